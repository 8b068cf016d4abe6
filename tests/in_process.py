"""Running pytest on a suite within this process, which saves starting Python each time."""

import io
import os
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from weakref import WeakKeyDictionary

import pytest

from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._plugin.user_code import file_of, is_users
from tests.outside import ROOT
from tests.suites import ENVIRONMENT, ONLY_OUR_PLUGIN, Outcome, Suite


class SuiteInProcess(Suite):
    def run(self, *arguments, **options):
        return run_in_process(*arguments, cwd=self.folder, **options)


def run_in_process(*arguments, cwd, stdin="", env=None):
    """As `run_pytest`. The modules that it imports from the parent of `cwd` are then forgotten."""
    for name, module in sys.modules.copy().items():
        # A command or an earlier test has loaded some suite's driver.
        if is_users(file := file_of(module)) and not file.startswith(f"{ROOT}{os.sep}"):
            del sys.modules[name]
    shown, known = io.StringIO(), set(sys.modules)
    with (
        pytest.MonkeyPatch.context() as patch,
        redirect_stdout(shown),
        redirect_stderr(shown),
        _piped_in(stdin),
    ):
        patch.chdir(cwd)
        patch.setattr(sys, "path", sys.path.copy())
        patch.setattr(sys, "dont_write_bytecode", True)  # Hardly any suite runs twice.
        patch.setattr("gc.collect", lambda: 0)  # pytest would go through all of our memory.
        patch.setattr(Bench, "guests", WeakKeyDictionary())  # Other tests' instruments.
        for name, value in (ENVIRONMENT | (env or {})).items():
            patch.setenv(name, value)
        status = pytest.main([*ONLY_OUR_PLUGIN, *map(str, arguments)])
    # A package goes after its modules, since Python 3.13 needs it for their repr.
    for name in sorted(sys.modules.keys() - known, reverse=True):
        if str(cwd.parent) in repr(sys.modules[name]):
            del sys.modules[name]
    return Outcome(status, shown.getvalue())


@contextmanager
def _piped_in(text):
    """The station reads the file descriptor. The text must fit into a pipe's buffer."""
    usual, (reading, writing) = os.dup(0), os.pipe()
    with os.fdopen(writing, "wb") as pipe:
        pipe.write(text.encode())
    os.dup2(reading, 0)
    os.close(reading)
    try:
        yield
    finally:
        os.dup2(usual, 0)
        os.close(usual)
