"""pytest's side of --unimeter-record, --unimeter-replay and `unimeter prove`."""

import json
import os
import sys
import time
from collections.abc import Callable, Generator
from dataclasses import asdict, replace
from pathlib import Path

import pytest

from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._config.station import Station
from pytest_unimeter._model.errors import ConfigError, located, quoted
from pytest_unimeter._plugin.phases import Phases
from pytest_unimeter._production.intake import nests_of
from pytest_unimeter._production.options import Options
from pytest_unimeter._production.run import Run
from pytest_unimeter._replay.clock import Clock
from pytest_unimeter._replay.proving import ProvingRun
from pytest_unimeter._replay.recording import Recording, read_recording
from pytest_unimeter._replay.runs import ReplayRun, record_to
from pytest_unimeter._replay.tape import Position
from pytest_unimeter._suite.collected import PROOF_VARIABLE
from pytest_unimeter._suite.sources import Sources

_SECONDS_BETWEEN_LINES = 5


def keep_ports_closed(config: pytest.Config) -> None:
    """Call this before any conftest is imported, since one may `connect()` at once."""
    Bench.is_at_a_desk = True
    config.add_cleanup(lambda: setattr(Bench, "is_at_a_desk", False))


class Replaying:
    """A pytest plugin that owns the recordings given, and tells which test is running."""

    def __init__(self, config: pytest.Config, station: Station, options: Options) -> None:
        given, here = config.option, config.invocation_params.dir
        self._request = json.loads(os.environ.pop(PROOF_VARIABLE, "{}"))
        self._folder = None if given.unimeter_record is None else here / given.unimeter_record
        files = given.unimeter_replay or [*filter(None, [self._request.get("recording")])]
        self._recordings = [_read(here / name, station) for name in files]
        self._position = Position()
        self._clock = Clock(self._position)
        self._phases: Phases | None = None
        self._run: Run | None = None
        self.options, self.run_class = options, Run
        if self._request or files:
            if options.has_source or self._folder:
                raise ConfigError(
                    "--unimeter-replay takes its DUTs from their recordings. "
                    "Give no other serials, and no --unimeter-record."
                )
            self.run_class = ProvingRun if self._request else ReplayRun
            self.options = replace(
                options,
                has_source=True,
                production=not given.unimeter_bench,
                serials=[each.serial for each in self._recordings],
                simulated=True,
            )

    def begin(
        self, run: Run, phases: Phases, sources: Sources, show: Callable[[str], None]
    ) -> None:
        """The suite is collected, and the run is about to start."""
        self._run, self._phases = run, phases
        self._clock.install(sources)
        if self._folder:
            _require_folder(self._folder)
            record_to(self._folder, run, self._clock)
        if isinstance(run, ReplayRun):
            run.prepare(self._recordings, self._clock, show)
        if isinstance(run, ProvingRun):
            run.variant, run.progress = self._request.get("variant"), _Progress()
            for recording in self._recordings:
                if run.variant not in (None, recording.variant):
                    raise ConfigError(
                        f"the recording is not of variant {run.variant}. Leave out --variant."
                    )

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_protocol(self) -> Generator[None, object, object]:
        if self._phases and (evidence := self._phases.evidence):
            self._position.begin_test(evidence.test.name)
            self._clock.begin_test()
        has_ended = False
        try:
            result = yield
            has_ended = True
            return result
        finally:
            if run := self._run:
                is_interrupted = not has_ended or bool(run.interrupts.present)
                self._position.end_test(run.bench.nest_in_turn, is_interrupted=is_interrupted)

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(
        self, request: pytest.FixtureRequest
    ) -> Generator[None, object, object]:
        if request.scope == "function":
            return (yield)
        with self._position.sharing("session" if request.scope == "session" else "fixture"):
            return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_teardown(self) -> Generator[None]:
        """Which test ends a wider fixture depends on which tests run."""
        with self._position.sharing("fixture"):
            return (yield)

    def pytest_sessionfinish(self) -> None:
        run = self._run
        if isinstance(run, ProvingRun) and run.findings is not None:
            findings = json.dumps([*map(asdict, run.findings)])
            Path(self._request["findings"]).write_text(findings, encoding="utf-8")
            if verbs := ", ".join(sorted(run.unsimulated)):
                remedy = "If a real instrument gives one, prove the suite with --recording."
                print(f"The simulator has no result for {verbs}. {remedy}", file=sys.stderr)


class _Progress:
    """Counts on one line of a terminal. A log gets the first and last count, and a few between."""

    def __init__(self) -> None:
        self._due = 0.0

    def __call__(self, done: int, total: int) -> None:
        is_terminal, now = sys.stderr.isatty(), time.monotonic()
        if now >= self._due or done == total:
            self._due = now + (0.1 if is_terminal else _SECONDS_BETWEEN_LINES)
            end = "\r" if is_terminal and done < total else "\n"
            print(f"Replayed {done} of {total}", end=end, file=sys.stderr, flush=True)


def _read(path: Path, station: Station) -> Recording:
    recording = read_recording(path)
    with located(str(path)):
        if recording.nest not in nests_of(station):
            where = (
                f"nest {quoted(recording.nest)}" if recording.nest else "a fixture without nests"
            )
            raise ConfigError(f"it is from {where}, which this station lacks. Use its own station.")
    return recording


def _require_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ConfigError(
            f"--unimeter-record: cannot make {folder}: {error.strerror}. Choose another folder."
        ) from None
