"""Stations as processes, forked from one that has done the imports, which take most of a start."""

import multiprocessing
import os
import sys

import pytest

from tests.suites import ONLY_OUR_PLUGIN, environment

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload([__name__, "pytest_unimeter._plugin.session"])


class ForkedStation:
    """Owns a `process` that runs pytest, and the pipe with its `output`."""

    def __init__(self, *arguments, cwd):
        reading, writing = _FORKS.Pipe(duplex=False)
        with reading, writing:
            given = writing, [*map(str, arguments)], cwd, environment()
            self.process = _FORKS.Process(target=_run_pytest, args=given, daemon=True)
            self.process.start()
            self.output = os.fdopen(os.dup(reading.fileno()), encoding="utf-8", errors="replace")

    def rest_of_output(self):
        """Waits for the process to end."""
        with self.output:
            text = self.output.read()
        self.process.join()
        return text


def _run_pytest(pipe, arguments, cwd, variables):
    for descriptor in (1, 2):
        os.dup2(pipe.fileno(), descriptor)
    sys.stdout = sys.stderr = os.fdopen(1, "w", buffering=1, encoding="utf-8", closefd=False)
    os.environ.clear()
    os.environ.update(variables)
    os.chdir(cwd)
    sys.exit(pytest.main([*ONLY_OUR_PLUGIN, *arguments]))
