"""Running pytest on a suite within this process, which saves starting Python each time."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from weakref import WeakKeyDictionary

import pytest

from pytest_unimeter._bench.bench import Bench
from tests.suites import ENVIRONMENT, ONLY_OUR_PLUGIN, Outcome, Suite


class SuiteInProcess(Suite):
    def run(self, *arguments):
        shown, known = io.StringIO(), set(sys.modules)
        with pytest.MonkeyPatch.context() as patch, redirect_stdout(shown), redirect_stderr(shown):
            patch.chdir(self.folder)
            patch.setattr(sys, "path", sys.path.copy())
            patch.setattr(sys, "dont_write_bytecode", True)  # Tests edit files within a second.
            patch.setattr("gc.collect", lambda: 0)  # pytest would go through all of our memory.
            patch.setattr(Bench, "guests", WeakKeyDictionary())  # Other tests' instruments.
            for name, value in ENVIRONMENT.items():
                patch.setenv(name, value)
            status = pytest.main([*ONLY_OUR_PLUGIN, *map(str, arguments)])
        # A package goes after its modules, since Python 3.13 needs it for their repr.
        for name in sorted(sys.modules.keys() - known, reverse=True):
            if str(self.folder.parent) in repr(sys.modules[name]):
                del sys.modules[name]
        return Outcome(status, shown.getvalue())
