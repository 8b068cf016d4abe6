"""A suite with a user's driver, which is recorded for real and then replayed or proved."""

import json
import os
import textwrap
from unittest.mock import patch

from pytest_unimeter._replay.findings import Finding
from pytest_unimeter._suite.collected import PROOF_VARIABLE
from tests.in_process import SuiteInProcess
from tests.suites import duts

STATION = "instruments: {it: {driver: 'drivers:It'}}\n"
HEAD = """
import os
from contextlib import contextmanager
from pytest_unimeter.drivers import Driver, Reading

class It(Driver):
    units = ("V",)

    def open(self):
        assert not os.path.exists("unplugged"), "a driver's code has run"
        return "ACME"

    def make_safe(self): pass
    def measure(self): return 5.0
"""
NO_WAITING = "def pytest_unimeter_wait_for_dut(): pass\n"


class Desk(SuiteInProcess):
    def __init__(self, folder, tests, verbs="", station=STATION, hooks=""):
        drivers = HEAD + textwrap.indent(textwrap.dedent(verbs), "    ")
        conftest = NO_WAITING + textwrap.dedent(hooks)
        super().__init__(folder, tests, station, drivers=drivers, conftest=conftest)

    def record(self, *serials, options=()):
        outcome = self.run(*duts(*serials or ["A"]), "--unimeter-record=.taken", *options)
        (self.folder / "unplugged").touch()
        return outcome

    def file(self, serial="A"):
        return self.folder / ".taken" / f"{serial}_1.json"

    def replay(self, *serials, options=()):
        files = (f"--unimeter-replay={self.file(serial)}" for serial in serials or ["A"])
        return self.run(*files, *options)

    def edit(self, name, old, new):
        text = (self.folder / name).read_text(encoding="utf-8")
        assert old in text
        (self.folder / name).write_text(text.replace(old, new), encoding="utf-8")


def findings_of(suite, scratch, recording=None):
    """pytest's half of `unimeter prove`, within this process."""
    file = scratch / ".findings"
    request = {"recording": recording and str(recording), "findings": str(file)}
    with patch.dict(os.environ, {PROOF_VARIABLE: json.dumps(request)}):
        outcome = suite.run("-qq", f"--unimeter-archive={scratch / '.archive'}")
    assert file.exists(), outcome
    return [Finding(**each) for each in json.loads(file.read_bytes())]
