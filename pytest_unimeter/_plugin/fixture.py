"""The `unimeter` fixture, and a fixture for each instrument."""

import inspect
import os
import re
import threading
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import pytest

from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._instruments.driver import Driver
from pytest_unimeter._limits.declarations import declare
from pytest_unimeter._measuring.given_values import Caller, judge_value
from pytest_unimeter._measuring.plan import Planner
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.pictures import checked_picture
from pytest_unimeter._model.quantities import Value
from pytest_unimeter._model.readings import Reading
from pytest_unimeter._model.records import Component, Dut, Measurement, Verdict
from pytest_unimeter._plugin.exceptions import Failed
from pytest_unimeter._plugin.runner import PytestRunner
from pytest_unimeter._production.attempt import as_property
from pytest_unimeter._production.evidence import Evidence, has_error
from pytest_unimeter._production.nest_rules import refuse_shared_readings
from pytest_unimeter._production.run import Run
from pytest_unimeter._production.views import NobodyError
from pytest_unimeter._suite.sources import Sources

Answer = TypeVar("Answer", bool, str)


class Unimeter:
    """Measurements, values and questions from inside a test."""

    def __init__(self, run: Run, runner: PytestRunner, planner: Planner, sources: Sources) -> None:
        self._sources = sources
        self._run, self._runner, self._planner = run, runner, planner
        for name in ("measure", "record", "curve", "log", "attach", "confirm", "ask", "component"):
            setattr(self, name, runner.phases.recording_mistakes(getattr(self, name)))

    @property
    def dut(self) -> Dut:
        return self._evidence.attempt.dut

    def measure(self, instrument: Driver | str | None = None, **limits: Any) -> Any:
        """Take the marked measurement now or, given keywords of `limits`, another one.

        Returns a `Measurement`, or for a scan a dict of them by channel. A miss does not raise:
        the test fails when it ends.
        """
        evidence, bench = self._evidence, self._run.bench
        test, marked = evidence.test, evidence.plan
        if isinstance(instrument, Driver):
            instrument = bench.name_of(instrument)
        if limits:
            where = f"{_place_of_call()}: unimeter.measure()"
            declaration = declare({"instrument": instrument, **limits}, test.folder, where)
            context = test.context.for_call(declaration, bench)
            plan = self._planner.plan([declaration], context, self.dut.variant)
            refuse_shared_readings(plan, self._run.station, together=False)
            taken = evidence.take(plan)
        elif marked and all(instrument in (None, each.instrument.name) for each in marked):
            taken = evidence.take_marked()
        else:
            raise ConfigError("unimeter.measure() has no limits of its own. Give it some.")
        if has_error(taken):
            raise Failed(taken)
        return _by_key(taken, test.name)

    def record(
        self,
        name: str,
        value: Value | Reading,
        unit: str | None = None,
        *,
        blame: str | None = None,
        **limits: Any,
    ) -> Measurement:
        """Judge a value from anywhere. Bare numbers, also among the limits, are in `unit`."""
        caller = self._caller()
        judged = judge_value(self._planner, caller, name, value, unit, {"blame": blame, **limits})
        return self._evidence.add([judged])[0]

    def curve(
        self,
        name: str,
        x: Iterable[Any],
        y: Iterable[Any],
        unit: str | None = None,
        *,
        x_unit: str | None = None,
        mask: str | os.PathLike[str] | Iterable[Iterable[Value | None]],
        **keywords: Any,
    ) -> Measurement:
        """Judge samples by a mask, as one measurement whose value is their smallest margin."""
        from pytest_unimeter._measuring.curves import Series, judge_curve

        caller = self._caller()
        series = Series(x, x_unit), Series(y, unit)
        judged, samples = judge_curve(self._planner, caller, name, *series, mask, keywords)
        if samples:
            self._evidence.attempt.keep(samples)
            for view in self._run.views:
                view.sampled(samples)
        return self._evidence.add([judged])[0]

    def log(self, name: str, value: object, unit: str | None = None) -> None:
        """Keep a number, a `Reading` or some text with the record, without judging it."""
        from pytest_unimeter._production.unjudged import log_of

        self._evidence.attempt.keep(log_of(name, value, unit))

    def attach(self, name: str, content: bytes | str | os.PathLike[str]) -> None:
        """Store a file with the record. `content` is the file's bytes, or its path."""
        from pytest_unimeter._production.unjudged import attachment_of

        self._evidence.attempt.keep(attachment_of(name, content))

    def confirm(self, question: str, image: str | os.PathLike[str] | None = None) -> bool:
        """Ask the operator a question. The answer "no" fails the test when it ends."""
        answer = self._put(question, image, self._run.operator.confirm)
        self._evidence.attempt.has_proof = True
        return answer

    def ask(self, question: str, image: str | os.PathLike[str] | None = None) -> str:
        """Ask the operator for some text, and record it."""
        return self._put(question, image, self._run.operator.ask)

    def component(
        self,
        name: str,
        pattern: str | re.Pattern[str] | None = None,
        part: str | None = None,
        serial: str | None = None,
        unique: bool = True,
        image: str | os.PathLike[str] | None = None,
    ) -> Component:
        """Record a part that is built into the DUT. Without `serial`, the operator scans it.

        With `part`, it must be one that could be certified. A wrong `serial` fails the test.
        """
        from pytest_unimeter._production.components import ComponentSpec

        evidence, run = self._evidence, self._run
        wanted = ComponentSpec(
            name, pattern, part, unique, self._picture(image), run.station.labels
        )
        if not (taken := run.components.take(evidence, wanted, serial, run.operator)):
            raise Failed(evidence.cases)
        return taken

    @property
    def _evidence(self) -> Evidence:
        if threading.current_thread() in self._run.bench.stray_threads:
            cause = "it used `unimeter`. Join it in that test."
            self._runner.leftovers.end_for_stray_thread(cause)
            raise SystemExit(cause)  # This ends just the thread.
        if (evidence := self._runner.phases.evidence) is None:
            raise ConfigError("no test is running. Use the unimeter fixture inside a test.")
        if self._runner.leftovers.in_session_fixture:
            raise ConfigError("a session fixture serves only the first DUT. Narrow its scope.")
        if not isinstance(evidence, Evidence):
            raise ConfigError("a `together` test has no one DUT. Use unimeter in a later test.")
        return evidence

    def _caller(self) -> Caller:
        test, rows = self._evidence.test, self._evidence.attempt.rows
        return Caller(test.context, test.folder, self.dut.variant, _place_of_call(), rows)

    def _picture(self, image: object) -> Path | None:
        """Only a source of the suite is shown, so that the panel serves no other file."""
        if image is None:
            return None
        if not isinstance(image, str | os.PathLike):
            raise ConfigError(f"the image is {type(image).__name__}. Give the name of its file.")
        path = checked_picture(self._evidence.test.folder / image)
        return self._sources.require(path).path.absolute()

    def _put(
        self, question: str, image: object, to_operator: Callable[[str, Dut, Path | None], Answer]
    ) -> Answer:
        try:
            answer = to_operator(question, self.dut, self._picture(image))
        except NobodyError as error:
            self._evidence.step(Verdict.ERROR, f"{question} {error}", suffix=question)
            raise Failed(self._evidence.cases) from None
        words = answer if isinstance(answer, str) else "yes" if answer else "no"
        said = f"{question} The operator said: {words}"
        self._evidence.step(Verdict.FAIL if answer is False else Verdict.PASS, said, said, question)
        return answer


def _place_of_call() -> str:
    """The file and line from which the suite has called the fixture."""
    frames = (each for each, _ in traceback.walk_stack(inspect.currentframe()))
    frame = next(each for each in frames if each.f_globals.get("__package__") != __package__)
    return f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno}"


def _by_key(taken: list[Measurement], test: str) -> Any:
    if len(taken) == 1 and taken[0].channel is None:
        return taken[0]
    by_key: dict[int | str, Measurement] = {}
    for each in [each for each in taken if each.channel] or taken:
        key = each.channel or each.name.removeprefix(f"{test}:")
        if key not in by_key or by_key[key].verdict is Verdict.PASS:
            by_key[key] = each
    return by_key


def fixtures(unimeter: Unimeter, bench: Bench, properties: dict[str, str]) -> ModuleType:
    """A plugin that holds the fixtures. They do no I/O, as pytest would cache the error."""

    def record_testsuite_property(name: str, value: object) -> None:
        properties.update([as_property(name, value)])

    values: dict[str, tuple[object, str]] = {
        "unimeter": (unimeter, "Measurements, values and questions from inside a test."),
        "record_testsuite_property": (record_testsuite_property, "Add to every later report."),
    }
    for name, instrument in bench.instruments.items():
        if name in (*values, "request"):
            where = bench.configs[name].where
            raise ConfigError(f"{where}: the name {name} clashes with another fixture. Rename it.")
        values[name] = instrument.driver, f"The station's {instrument.driver.model}."
    plugin = ModuleType("unimeter_fixtures")
    for name, (value, meaning) in values.items():
        setattr(plugin, f"fixture_{name}", _constant(name, value, meaning))
    return plugin


def _constant(name: str, value: object, meaning: str) -> object:
    def provide() -> object:
        return value

    provide.__doc__ = meaning
    return pytest.fixture(provide, name=name, scope="session")
