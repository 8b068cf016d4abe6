"""`make bench`: python -m tests.benchmarks [PART ...]. It needs Linux and the extra `bench`."""

import os
import platform
import sys
from statistics import mean, median

import pytest

from tests.benchmarks.contest import SCANNERS, beside_released, contest

ROUNDS = 7
NEEDED_BYTES = 171
JUNIT = "--junitxml=../run.xml"


def interleaved(rounds, **measures):
    """The median of each measure, taking turns so that all meet the same machine."""
    samples = {name: [] for name in measures}
    for _ in range(rounds):
        for name, measure in measures.items():
            samples[name] += measure()
    return {name: median(values) for name, values in samples.items()}


def race(baud, duts, names, firmware=None):
    with beside_released(baud, firmware) as (job, released):
        runs = {name: lambda name=name: job.each_dut(name, duts) for name in names}
        runs["version 1.1"] = lambda: released.each_dut("ours", duts)
        times = interleaved(ROUNDS, **runs)
    print(f"Each DUT, {f'paced at {baud} baud' if baud else 'instant instrument'}:")
    for name, seconds in times.items():
        print(f"  {name:13}{seconds * 1000:8.2f} ms   ours is {times['ours'] / seconds:.3f} x this")


def instant():
    race(None, 300, ["ours", "bare", "openhtf", "plain pytest"])


def paced():
    for scanner, firmware in SCANNERS.items():
        print(f"On {scanner}:")
        race(115200, 100, ["ours", "bare", "openhtf"], firmware)
        race(9600, 15, ["ours", "bare", "openhtf"], firmware)


def wire():
    for scanner, firmware in SCANNERS.items():
        with contest(firmware=firmware) as job:
            counts = job.bytes_for_each_dut(1000)
        print(
            f"Bytes for each DUT, on {scanner}: median {median(counts):.0f}, most {max(counts)}, "
            f"mean {mean(counts):.1f}, which is {mean(counts) / NEEDED_BYTES:.3f} x {NEEDED_BYTES}"
        )


def race_after_a_pause(baud, firmware):
    with beside_released(baud, firmware) as (job, released):
        times = interleaved(
            3,
            ours=lambda: job.after_a_pause(7),
            released=lambda: released.after_a_pause(7),
            bare=lambda: job.each_dut("bare", 8),
        )
    ours, before, bare = times.values()
    print(
        f"  {f'{baud} baud' if baud else 'instant':13}{ours * 1000:8.1f} ms, "
        f"{ours / bare:.3f} x the bare loop's {bare * 1000:.1f} ms, "
        f"{ours / before:.3f} x version 1.1's {before * 1000:.1f} ms"
    )


def pause():
    for scanner, firmware in SCANNERS.items():
        print(f"From a serial to its verdict, after a pause, on {scanner}:")
        for baud in (None, 115200, 9600):
            race_after_a_pause(baud, firmware)
    with contest(model="UT3516+") as job:
        exchanges = job.scpi_exchanges_after_a_pause(3)
    print(f"Exchanges for one SCPI reading: {exchanges}; a bare script sends only TRG")


def start():
    with beside_released() as (job, released):
        times = interleaved(
            151,
            plain=lambda: [job.empty_test("-p", "no:unimeter")],
            installed=lambda: [job.empty_test()],
            ours=lambda: [job.start_to_first_verdict()],
            released=lambda: [released.start_to_first_verdict()],
            plain_reporting=lambda: [job.empty_test("-p", "no:unimeter", JUNIT)],
            reporting=lambda: [job.start_to_first_verdict(JUNIT)],
        )
    plain = times["plain"]
    print(f"Plain pytest with one empty test: {plain * 1000:.0f} ms")
    print(f"  with the plugin installed but unused: {times['installed'] / plain - 1:+.1%}")
    print(f"  start to first verdict: {times['ours'] * 1000:.0f} ms, {times['ours'] / plain:.2f} x")
    print(f"  in version 1.1: {times['released'] * 1000:.0f} ms, {times['released'] / plain:.2f} x")
    print(f"  with --junitxml for both: {times['reporting'] / times['plain_reporting']:.2f} x")


def memory():
    with contest() as job:
        chatter = "print('x' * 200); logging.getLogger().warning('y' * 200)"
        times, resident = job.ours(50_000, body=chatter)
        # The machine's own speed drifts over these minutes, so the end has a yardstick of its own.
        anew, _ = job.ours(1000, "--unimeter-archive=anew", body=chatter)
    first, last = median(times[:1000]) * 1000, median(times[-1000:]) * 1000
    print(f"Over 50,000 DUTs that print and log: {(resident[-1] - resident[0]) / 1e6:+.1f} MB")
    print(f"  in the second half: {(resident[-1] - resident[len(resident) // 2]) / 1e6:+.1f} MB")
    growth = (f"{(each - resident[0]) / 1e6:+.1f}" for each in resident[5::5])
    print("  after each tenth of the run:", *growth)
    print(f"  the first thousand take {first:.2f} ms each, and the last {last:.2f} ms")
    print(f"  a new process and archive, just after that, take {median(anew) * 1000:.2f} ms")
    tenths = (median(times[start : start + 5000]) for start in range(0, len(times), 5000))
    print("  each tenth of the run:", *(f"{seconds * 1000:.1f}" for seconds in tenths))


def size():
    with contest() as job:

        def each_dut(tests):
            return job.ours(8, tests=tests)[0]

        times = interleaved(3, small=lambda: each_dut(10), large=lambda: each_dut(100))
    small, large = times["small"], times["large"]
    print(
        f"10 scans a DUT: {small * 1000:.0f} ms; 100: {large * 1000:.0f} ms, {large / small:.1f} x"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (instant, paced, wire, pause, start, size, memory)}
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}, pytest {pytest.__version__}"
    )
    for name in sys.argv[1:] or parts:
        parts[name]()
        sys.stdout.flush()
