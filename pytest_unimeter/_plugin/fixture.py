"""The `unimeter` fixture, and a fixture for each instrument."""

import functools
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar, cast

import pytest

from pytest_unimeter._instruments.driver import Driver
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.quantities import Value
from pytest_unimeter._model.readings import Reading
from pytest_unimeter._model.records import Dut, Measurement, Verdict
from pytest_unimeter._plugin.trial import RecordedError, Trial
from pytest_unimeter._production.views import NobodyError
from pytest_unimeter._station.given_values import Caller, judge_value
from pytest_unimeter._station.limits.declarations import declare

if TYPE_CHECKING:
    from pytest_unimeter._plugin.run import Run


_Method = TypeVar("_Method", bound=Callable[..., Any])


def _mistakes_recorded(method: _Method) -> _Method:
    """A test that catches a mistake, such as a misspelt keyword, would else pass unmeasured."""

    @functools.wraps(method)
    def call(self: "Unimeter", *args: object, **kwargs: object) -> object:
        __tracebackhide__ = True
        try:
            return method(self, *args, **kwargs)
        except Exception as error:
            if trial := self._run.phases.trial:
                trial.note_mistake(error, traceback.format_exc())
            raise

    return cast(_Method, call)


class Unimeter:
    """Measurements, values and questions from inside a test."""

    def __init__(self, run: "Run") -> None:
        self._run = run

    @property
    def dut(self) -> Dut:
        return self._trial.ledger.dut

    @_mistakes_recorded
    def measure(self, instrument: Driver | str | None = None, **limits: Any) -> Any:
        """Take the marked measurement now or, given keywords of `limits`, another one.

        Returns a `Measurement`, or for a scan a dict of them by channel. A miss does not raise:
        the test fails when it ends.
        """
        trial = self._trial
        if isinstance(instrument, Driver):
            instrument = self._run.bench.name_of(instrument)
        if limits:
            keywords = {"instrument": instrument, **limits}
            declaration = declare(
                keywords, trial.spec.item.path.parent, f"{_place_of_call()}: unimeter.measure()"
            )
            context = trial.spec.context.for_call(declaration, self._run.bench)
            taken = trial.take(self._run.planner.plan([declaration], context, self.dut.variant))
        elif trial.plan and all(instrument in (None, each.instrument.name) for each in trial.plan):
            taken = trial.take_marked()
        else:
            raise ConfigError("unimeter.measure() has no limits of its own. Give it some.")
        return _by_key(taken, trial.name)

    @_mistakes_recorded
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
        trial = self._trial
        where = _place_of_call()
        caller = Caller(trial.spec.context, trial.spec.item.path.parent, self.dut.variant, where)
        keywords = {"blame": blame, **limits}
        measurement = judge_value(self._run.planner, caller, name, value, unit, keywords)
        return trial.add([measurement])[0]

    @_mistakes_recorded
    def confirm(self, question: str) -> bool:
        """Ask the operator. No fails the test when it ends."""
        agreed: bool = self._put(question, self._run.operator.confirm)
        verdict, answer = (Verdict.PASS, "yes") if agreed else (Verdict.FAIL, "no")
        self._note_answer(question, answer, verdict)
        return agreed

    @_mistakes_recorded
    def ask(self, question: str) -> str:
        """Ask the operator for some text, and record it."""
        answer: str = self._put(question, self._run.operator.ask)
        self._note_answer(question, answer, Verdict.PASS)
        return answer

    @property
    def _trial(self) -> Trial:
        if (trial := self._run.phases.trial) is None:
            raise ConfigError("no test is running. Use the unimeter fixture inside a test.")
        if self._run.phases.in_session_fixture:
            raise ConfigError("a session fixture serves only the first DUT. Narrow its scope.")
        return trial

    def _put(self, question: str, to_operator: Callable[[str, Dut], Any]) -> Any:
        try:
            return to_operator(question, self.dut)
        except NobodyError as error:
            self._trial.step(Verdict.ERROR, f"{question} {error}", part=question)
            raise RecordedError(self._trial.cases) from None

    def _note_answer(self, question: str, answer: str, verdict: Verdict) -> None:
        said = f"{question} The operator said: {answer}"
        self._trial.step(verdict, said, said, part=question)


def _place_of_call() -> str:
    frame = next(
        each for each, _ in traceback.walk_stack(sys._getframe()) if each.f_globals is not globals()
    )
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


def fixtures(run: "Run") -> ModuleType:
    """A plugin that holds the fixtures. None does I/O, as pytest would keep its error all shift."""

    def record_testsuite_property(name: str, value: object) -> None:
        run.properties[str(name)] = str(value)

    values: dict[str, tuple[object, str]] = {
        "unimeter": (Unimeter(run), "Measurements, values and questions from inside a test."),
        "record_testsuite_property": (record_testsuite_property, "Add to every later report."),
    }
    for name, instrument in run.bench.instruments.items():
        if name in (*values, "request"):
            where = run.station.instruments[name].where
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
