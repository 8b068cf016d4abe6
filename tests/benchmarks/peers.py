"""The benchmark's job as it is done without this plugin: python peers.py NAME PORT BAUD DUTS DIR

Each peer triggers a scan, reads 30 values and the verdicts, judges them and stores the result.
Neither syncs it to disk. It prints the time at which each DUT ended.
"""

import json
import struct
import sys
import time
from pathlib import Path

import minimalmodbus

LOW, HIGH = 0.09, 0.11


def open_meter(port, baud):
    meter = minimalmodbus.Instrument(port, 1)
    meter.serial.baudrate, meter.serial.timeout = baud, 2
    return meter


def scan(meter):
    meter.read_registers(0x028C, 2)
    values = struct.unpack(">30f", struct.pack(">60H", *meter.read_registers(0x0250, 60)))
    return values, meter.read_registers(0x0290, 4)


def bare(meter, duts, folder):
    with (folder / "results.jsonl").open("a") as results:
        for serial in range(duts):
            values, verdicts = scan(meter)
            passed = all(LOW <= value <= HIGH for value in values)
            print(json.dumps([serial, passed, values, verdicts]), file=results, flush=True)
            assert passed
            yield time.monotonic()


def openhtf(meter, duts, folder):
    import openhtf as htf
    from openhtf.output.callbacks.json_factory import OutputToJSON
    from openhtf.util import console_output

    console_output.CLI_QUIET = True

    @htf.measures(*(htf.Measurement(f"ch{n}").in_range(LOW, HIGH) for n in range(1, 31)))
    def wires(test):
        for n, value in enumerate(scan(meter)[0], 1):
            test.measurements[f"ch{n}"] = value

    test = htf.Test(wires)
    test.add_output_callbacks(OutputToJSON(str(folder / "{dut_id}.{start_time_millis}.json")))
    for serial in range(duts):
        assert test.execute(test_start=lambda serial=serial: f"S{serial}")
        yield time.monotonic()


if __name__ == "__main__":
    name, port, baud, duts, folder = sys.argv[1:]
    del sys.argv[1:]  # OpenHTF reads the command line.
    peer = {"bare": bare, "openhtf": openhtf}[name]
    print(json.dumps(list(peer(open_meter(port, int(baud)), int(duts), Path(folder)))))
