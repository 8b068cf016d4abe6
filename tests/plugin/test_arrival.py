"""Each load arrives by itself: from a list, a pipe, a terminal and a handler."""

import os
import pty
import select
import threading
from contextlib import contextmanager

import pytest

from pytest_unimeter._simulators.serving import PtyServer
from tests.in_process import SuiteInProcess
from tests.outside import ROOT
from tests.rigs import part, stage_for
from tests.suites import Outcome, Suite, duts

# No instrument is needed to tell a real run from a simulated one.
JUDGING = "def test_it(unimeter): unimeter.record('bad', unimeter.dut.serial.count('F'), high=0.5)"
WAITING = "def pytest_unimeter_wait_for_dut(serials): print('@wait', serials)"
LABELS = r"""
    variants: {A: {part: PA}, B: {part: PB}}
    labels: {lot: 'LOT-(\w+)', operator: 'OP-(\w+)', variant: 'PN-(\w+)'}
"""


def suite_in(folder, station="", **files):
    return SuiteInProcess(folder, JUDGING, station or "station: S", **files)


def stored(suite):
    return [each.dut.serial for each in suite.records()]


def waits(outcome):
    return [line[6:] for line in outcome.text.splitlines() if line.startswith("@wait")]


@contextmanager
def running(suite, *arguments, **options):
    """The process gets `until`, which reads its output up to some words."""

    def until(words):
        seen = ""
        while words not in seen:
            seen += process.stdout.read(1) or pytest.fail(seen)
        return seen

    with suite.start(*arguments, **options) as process:
        watchdog = threading.Timer(90, process.kill)  # Else a missing prompt would hang the test.
        watchdog.start()
        process.until = until
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def test_the_harness_example_takes_a_list_one_part_at_a_time(tmp_path):
    suite, serials = Suite(tmp_path), ["WH000001", "WH000002", "WH000003"]
    suite.write("order.txt", "\n".join(serials))
    example = [ROOT / "example_suites/harness", f"--unimeter-archive={suite.archive}"]
    with PtyServer(stage_for("UT3515-S30", "modbus", "100 mΩ")) as meter:
        env = {"UNIMETER_PORT": meter.port}
        with running(suite, *example, "--unimeter-duts=order.txt", env=env) as run:
            for serial, value in zip(serials[1:], ("150 mΩ", "95 mΩ"), strict=True):
                assert f"Next: {serial}\n" in run.until("press Enter")
                assert serial not in stored(suite)
                meter.stage.connect(part(value))
                print(file=run.stdin, flush=True)
            run.communicate()
    assert [(each.dut.serial, each.shippable) for each in suite.records()] == [
        ("WH000001", True),
        ("WH000002", False),
        ("WH000003", True),
    ]
    assert run.returncode == 1


def test_a_list_ends_with_its_input_and_no_scan_stands_for_enter(tmp_path):
    suite = suite_in(tmp_path)
    outcome = suite.run(*duts("S1", "S2", "S3"), stdin="\nS9\n")
    assert (stored(suite), outcome.status) == (["S1", "S2"], 2)
    assert "Press Enter for each load" in outcome.text


def test_a_scanners_second_enter_starts_no_part(tmp_path):
    suite, (keyboard, device) = suite_in(tmp_path), pty.openpty()
    with running(suite, *duts("S1", "S2"), stdin=device) as run:
        run.until("press Enter")
        os.write(keyboard, b"S2\r\n\x04")  # Ctrl-D ends the input.
        run.communicate()
    os.close(keyboard)
    os.close(device)
    assert (stored(suite), run.returncode) == (["S1"], 2)


def test_a_list_calls_the_hook_before_every_load_unless_it_is_simulated(tmp_path):
    suite = suite_in(tmp_path, "nests: [A, B]", conftest=WAITING)
    outcome = suite.run(*duts("S1", "S2"), "--unimeter-dut=-", *duts("S3"))
    assert (waits(outcome), outcome.status) == (["['S1', 'S2']", "[None, 'S3']"], 0)
    simulated = suite.simulate(*duts("S4", "S5", "S6"))
    assert (waits(simulated), simulated.verdicts) == ([], ["PASS"] * 3)


@pytest.mark.parametrize("count", [3, 2000])
def test_a_pipe_drops_the_serials_that_were_waiting(tmp_path, count):
    suite = suite_in(tmp_path)
    outcome = suite.run("--unimeter-duts=-", stdin="".join(f"S{n}\n" for n in range(count)))
    assert (stored(suite), outcome.status) == (["S0"], 2)
    assert outcome.text.count("Dropped: S") == count - 1


def test_on_a_pipe_only_a_serial_that_was_waiting_waits_for_the_hook(tmp_path):
    with running(suite_in(tmp_path, conftest=WAITING), "--unimeter-duts=-") as run:
        print("S1\nS2", file=run.stdin, flush=True)
        seen = run.until("S2  bin 1\n")
        outcome = Outcome(None, seen + run.communicate("S3\n")[0])
    assert (waits(outcome), outcome.verdicts, run.returncode) == (["['S2']"], ["PASS"] * 3, 0)


def test_a_pipe_goes_on_after_a_serial_that_had_only_begun(tmp_path):
    suite = suite_in(tmp_path)
    with running(suite, "--unimeter-duts=-") as run:
        print("S1\nS", end="", file=run.stdin, flush=True)
        run.until("S1  bin 1")
        assert "Dropped: S2." in run.communicate("2\nS3\n")[0]
    assert (stored(suite), run.returncode) == (["S1", "S3"], 2)


def test_a_misread_moves_no_serial_to_its_neighbours_nest(tmp_path):
    suite = suite_in(tmp_path, "nests: [A, B, C]")
    outcome = suite.run("--unimeter-duts=-", stdin="S1\nNOREAD\nS3\nS2\nS2\nS3\n")
    assert [(each.dut.nest, each.dut.serial) for each in suite.records()] == [
        ("A", "S1"),
        ("B", "S2"),
        ("C", "S3"),
    ]
    assert "If S3 is in nest B, scan it once more" in outcome.text


@pytest.mark.parametrize(
    ("scans", "tested"),
    [
        ("S1 S2 S2 S3 S3 S4", "S1 S2 S3 S4"),  # It was read again.
        ("S1 S2 S2 S2 S3", "S1 S2 S2 S3"),  # It has moved to the first nest.
        ("S1 GOLD GOLD S3", "S1 GOLD GOLD S3"),
    ],
)
def test_a_loads_last_serial_that_comes_again_shifts_no_nest(tmp_path, scans, tested):
    suite = suite_in(tmp_path, "nests: [A, B]\nreferences: {GOLD: {every: 8 h}}", conftest=WAITING)
    suite.run("--unimeter-duts=-", stdin=scans.replace(" ", "\n"))
    assert stored(suite) == tested.split()


def test_a_load_in_doubt_is_not_tested_when_the_input_ends(tmp_path):
    suite = suite_in(tmp_path, "nests: [A, B, C]")
    outcome = suite.run("--unimeter-duts=-", stdin="S1\nNOREAD\nS3\n")
    assert (outcome.verdicts, outcome.status) == ([], 2)
    assert "Scan that load again" in outcome.text


def test_at_a_terminal_a_barcode_that_is_read_twice_fills_one_nest(tmp_path):
    # The station's clock stands still, so that this computer's speed does not matter.
    still = """
        import types, pytest_unimeter._plugin.console as console
        console.time = types.SimpleNamespace(monotonic=lambda: 0)
    """
    suite, (keyboard, device) = suite_in(tmp_path, "nests: [A, B]", conftest=still), pty.openpty()
    with running(suite, "--unimeter-duts=-", stdin=device) as run:
        for scans, reply in [
            (b"S1\nS2\n", "S2  bin 1"),
            (b"", "for nest A"),
            (b"S2\n", "S2 was read twice"),
            (b"NOREAD\nS4\n", "If S4 is in nest A"),
            (b"S4\n", "If S4 is in nest A"),  # Nor does it settle a doubt.
            (b"-\nS4\n", "S4  bin 1"),
        ]:
            os.write(keyboard, scans)
            run.until(reply)
    os.close(keyboard)
    os.close(device)
    filled = [(each.dut.nest, each.dut.serial) for each in suite.records()]
    assert filled == [("A", "S1"), ("B", "S2"), ("B", "S4")]


@pytest.mark.parametrize("end", [b"\n", b""])
def test_a_variants_label_during_a_test_clears_the_variant(tmp_path, end):
    holding = """
        import pathlib, time
        def pytest_unimeter_dut_start():
            print("testing", flush=True)
            while not pathlib.Path("go").exists():
                time.sleep(0.01)
    """
    suite, (keyboard, device) = suite_in(tmp_path, LABELS, conftest=holding), pty.openpty()
    with running(suite, "--unimeter-duts=-", "--unimeter-variant=A", stdin=device) as run:
        os.write(keyboard, b"S1\n")
        run.until("testing")
        os.write(keyboard, b"PN-B" + end)
        echo = b""
        while b"PN-B" not in echo and select.select([keyboard], [], [], 30)[0]:
            echo += os.read(keyboard, 100)
        (tmp_path / "go").touch()
        run.until("The variant is no longer A")
        os.write(keyboard, b"S2\n")
        run.until("S2  bin 0")
    os.close(keyboard)
    os.close(device)
    assert [(each.dut.variant, each.refused) for each in suite.records()] == [
        ("A", None),
        (None, "variant"),
    ]


def test_a_restart_with_the_same_options_keeps_the_lot_and_operator(tmp_path):
    suite = suite_in(tmp_path, LABELS)

    def shift(lot, scans):
        options = ["--unimeter-duts=-", f"--unimeter-lot={lot}", "--unimeter-variant=A"]
        text, dut = suite.run(*options, stdin=scans).text, suite.records()[-1].dut
        return dut.lot, dut.operator, dut.variant, "before the restart" in text

    assert shift("1", "S1\nLOT-2\nOP-ann\nPN-B\n") == ("1", None, "A", False)
    assert shift("1", "S2\n") == ("2", "ann", None, True)
    assert shift("3", "S3\n") == ("3", None, "A", False)


@pytest.mark.parametrize(
    ("station", "given", "outcomes"),
    [
        ("", ["S1", "S1", "S1", "S2", "S1"], "PASS serial serial PASS PASS"),
        ("", ["S1", "", "S1"], "PASS serial serial"),
        (
            "nests: [A, B]",
            [["S1", "S2"], ["", "S3"], ["S1", "S4"]],
            "PASS PASS serial PASS serial PASS",
        ),
        ("nests: [A, B]", [["K1", "k1"]], "serial serial"),
        ("nests: [A, B]\nserial_pattern: .+", [["K1", "k1"]], "PASS PASS"),
        ("", ["F1", "F1"], "FAIL serial"),
        ("max_attempts: 3", ["F1", "F1", "S1", "S1"], "FAIL FAIL PASS serial"),
        ("references: {G: {every: 8 h}}", ["G", "G"], "PASS PASS"),
        ("nests: [A, B]", [["S1", "S2"], ["S3", "S2"]], "PASS PASS PASS serial"),
        ("nests: [A, B]", [["S1"], "S2", [None, "S3"]], "serial serial PASS"),
    ],
)
def test_a_handler_gives_each_nest_a_new_serial(tmp_path, station, given, outcomes):
    conftest = f"given = iter({given})\ndef pytest_unimeter_next_dut(): return next(given, None)"
    suite = suite_in(tmp_path, station, conftest=conftest)
    suite.run("--unimeter-handler")
    assert [each.refused or each.verdict for each in suite.records()] == outcomes.split()


def test_caps_lock_puts_no_serial_into_two_nests(tmp_path):
    suite = suite_in(tmp_path, "nests: [A, B]")
    listed = suite.run(*duts("K1", "k1"))
    assert (listed.status, "twice in one load" in listed.text) == (4, True)
    assert "twice in one load" in suite.run("--unimeter-duts=-", stdin="K1\nk1\n-\n").text
    assert stored(suite) == ["K1"]


@pytest.mark.parametrize(("station", "outcome"), [("", "serial"), ("serial_pattern: .+", "PASS")])
def test_caps_lock_makes_no_second_unit(tmp_path, station, outcome):
    suite = suite_in(tmp_path, station)
    for serial in ("HT01", "ht01", "HT01"):
        suite.run(*duts(serial))
    assert [each.refused or each.verdict for each in suite.records()] == ["PASS", outcome, "PASS"]
