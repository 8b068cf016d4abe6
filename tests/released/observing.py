"""Runs the example suites of release 1.1.0 (commit 98ceb0f), and notes all that a program sees.

The suites differ from that commit only by the steps of docs/changelog.md.
The files in expected/ come from that release, and never from today's code. To write them again,
run this file with the Python of an environment in which that commit is installed.
"""

import csv
import io
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from click.testing import CliRunner

from pytest_unimeter._cli.main import main

HERE = Path(__file__).parent
RUNS = {
    "harness": ("harness", "WH000001 WH000002 WH000004"),
    "harness_on_the_bench": ("harness", ""),
    "harness_wrong_serial": ("harness", "WH000001 XY1"),
    "harness_variants": (
        "harness_variants",
        "DLA00001 DLB00001 DLC00001 DLA00002 DLB00002 DLC00002 DLX00001",
    ),
    "resistors": ("resistors", "R1 R2 R3"),
    "motor": ("motor", "SM00001 SM00002 SM00003 SM00004 SM00005"),
    "shunt": ("shunt", "SH00001 SH00002 SH00003 SH00004 SH00003"),
    "board": ("board", "PB00001 PB00002 PB00003 PB00004 PB00005"),
    "pyvisa_value": ("pyvisa_value", "C1"),
    "four_harnesses": ("four_harnesses", "WH0001 WH0002 WH0003"),
    "tray": ("tray", "R1 R2"),
    "plc_line": ("plc_line", "R00001 R00003"),
    "visa_dmm": ("visa_dmm", "HT0001 HT0002 HT0003"),
    "pymeasure_lcr": ("pymeasure_lcr", "CK0001 CK0002"),
    "relay_board": ("relay_board", "ST0001 ST0002"),
    "power_source": ("power_source", "LP0001 LP0002"),
    "route": ("route/continuity route/isolation route/final", "HT0002 HT0001"),
}
_NEVER_THE_SAME = {"started", "timestamp", "seconds", "time", "report", "version"}
_NEVER_THE_SAME |= {"digest", "run_id", "load_id"}
_ANY = "*"


def observe(run, scratch, run_pytest):
    """`run_pytest` takes arguments, a folder and variables, and gives the status and output."""
    suites, serials = map(str.split, RUNS[run])
    archive, gathered = scratch / "archive", scratch / "run.xml"
    command = ["-p", "no:cacheprovider"]
    command += ["--unimeter-simulate", f"--unimeter-archive={archive}", f"--junitxml={gathered}"]
    command += ["--unimeter-lot=L1", "--unimeter-operator=Ann"]
    command += [f"--unimeter-dut={serial}" for serial in serials]
    reports, printed = [], ""
    for suite in suites:
        # In its own place, the suite's sources would hold the conftests above it.
        folder = shutil.copytree(HERE / "example_suites" / suite, scratch / suite)
        with _outside_instruments(suite) as variables:
            status, text = run_pytest(command, folder, variables)
        reports += _reports(ElementTree.parse(gathered))
        printed += text
    seen = {"status": status, "--junitxml": reports}
    if serials:
        shown = re.findall(r"^ (?:PASS|FAIL|ERROR) .*|^\d+ DUTs?: .*", printed, re.M)
        seen["verdicts"] = shown
    if serials and archive.exists():
        seen |= _archived(archive, serials[-1], seen["--junitxml"])
    elif not serials:  # A bench run's serial is generated, and the noise follows the serial.
        seen["--junitxml"] = [each["properties"]["mode"] for each in seen["--junitxml"]]
    return seen


def _run_installed_release(arguments, folder, variables):
    command = [sys.executable, "-m", "pytest", "-p", "pytest_unimeter._plugin.entry", *arguments]
    env = os.environ | variables | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONUTF8": "1"}
    done = subprocess.run(command, cwd=folder, env=env, input=b"", capture_output=True)
    return done.returncode, done.stdout.decode()


@contextmanager
def _outside_instruments(suite):
    """Gives the environment variables that lead to them."""
    if suite != "pyvisa_value":
        yield {}
        return
    serve = [Path(sys.executable).with_name("unimeter"), "simulate", "UT3516+", "--tcp=0"]
    serve += ["--protocol=scpi", "--value=2.2 Ω"]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as other_meter:
        try:
            port = other_meter.stdout.readline().strip().rpartition(":")[2]
            yield {"VISA_RESOURCE": f"TCPIP::127.0.0.1::{port}::SOCKET"}
        finally:
            other_meter.terminate()


def _archived(archive, serial, gathered):
    def output(*words):
        result = CliRunner().invoke(main, [*words, f"--archive={archive}"], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout_bytes

    exported = {
        form: output("export", "--simulated", f"--format={form}")
        for form in ("csv", "json", "junit")
    }
    reports = [
        each for path in archive.glob("*/*.xml") for each in _reports(ElementTree.parse(path))
    ]
    return {
        "reports are as in --junitxml": sorted(map(str, reports)) == sorted(map(str, gathered)),
        "junit is as --junitxml": _reports(ElementTree.fromstring(exported["junit"])) == gathered,
        "csv": list(map(_steady, csv.DictReader(io.StringIO(exported["csv"].decode())))),
        "json": _steady(json.loads(exported["json"])),
        "history": _steady(json.loads(output("history", serial, "--all", "--json"))),
    }


def _reports(tree):
    return [
        _steady(
            {
                **suite.attrib,
                "properties": {
                    each.get("name"): each.get("value") for each in suite.iter("property")
                },
                "cases": [_case(case) for case in suite.iter("testcase")],
            }
        )
        for suite in tree.iter("testsuite")
    ]


def _case(case):
    parts = {part.tag: {**part.attrib, "text": part.text} for part in case}
    if "error" in parts:  # Its wording is advice for a person, and may improve.
        parts["error"] = parts["error"]["type"]
    if "system-out" in parts:  # After its first line comes a trace of the wire.
        parts["system-out"] = parts["system-out"]["text"].partition("\n")[0]
    return {**case.attrib, **parts}


def _steady(found):
    """`found`, with a star for times, paths and the wording of an ERROR."""
    if isinstance(found, list):
        return list(map(_steady, found))
    if not isinstance(found, dict):
        return found
    is_error = "ERROR" in (found.get("result"), found.get("verdict"))
    starred = _NEVER_THE_SAME | ({"message", "detail"} if is_error else set())
    return {
        key: _ANY if key.lstrip("\ufeff") in starred else _steady(value)
        for key, value in found.items()
    }


if __name__ == "__main__":
    for name in RUNS:
        with tempfile.TemporaryDirectory() as folder:
            text = json.dumps(
                observe(name, Path(folder), _run_installed_release), ensure_ascii=False
            )
        lines = re.sub(r'(?<=[\[,]) ?(?=\{")', "\n", text)
        (HERE / "expected" / f"{name}.json").write_text(f"{lines}\n", encoding="utf-8")
