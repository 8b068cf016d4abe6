"""Applies the rules on verdicts and readings to one station's attempts."""

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from pytest_unimeter._analysis.figures import Contribution
from pytest_unimeter._analysis.first_readings import Readings
from pytest_unimeter._model.records import Record, Verdict
from pytest_unimeter._plant.alerts.board import Alert, Facts, Kind
from pytest_unimeter._plant.alerts.drift import Drift
from pytest_unimeter._plant.alerts.failures import FailureRun, FallingYield

Rule = TypeVar("Rule")
Topic = tuple[Kind, str, str, str | None]
"""The kind, subject, product and nest of an alert."""

_IDLE_ATTEMPTS = 2000
"""A product or measurement is forgotten once a station has gone without it for about so long."""
_WHOLE_STATION: Topic = ("run", "", "", None)


class ProductionWatch:
    """Owns the state of each rule for one station, and the alerts that they give."""

    def __init__(self) -> None:
        self._rules: dict[Topic, Any] = {}
        self._idle_rules: dict[Topic, Any] = {}
        """The rules of the previous period. One that this period does not use is forgotten."""
        self._alerts: dict[Topic, Alert] = {}
        self._attempts = 0

    @property
    def alerts(self) -> Iterable[Alert]:
        return self._alerts.values()

    def take(self, attempt: Contribution) -> None:
        record = attempt.outline.record
        has_passed, product = record.verdict is Verdict.PASS, product_of(record)
        self._take_verdict(record, has_passed)
        if attempt.visit:
            topic: Topic = ("yield", product, product, None)
            self._note(topic, self._rule(topic, FallingYield).take(has_passed), record)
        if attempt.readings:
            self._take_readings(attempt.readings, product)
        self._attempts += 1
        if self._attempts % _IDLE_ATTEMPTS == 0:
            self._alerts = {key: each for key, each in self._alerts.items() if key in self._rules}
            self._rules, self._idle_rules = {}, self._rules

    def _take_verdict(self, record: Record, has_passed: bool) -> None:
        serial, nest = record.dut.serial, record.dut.nest
        facts = self._rule(_WHOLE_STATION, FailureRun).take(serial, has_passed)
        self._note(_WHOLE_STATION, facts, record)
        if nest is not None:
            topic: Topic = ("run", nest, "", nest)
            facts = self._rule(topic, FailureRun).take(serial, has_passed)
            # Where every nest fails, one alert says it all.
            if topic in self._alerts or _WHOLE_STATION not in self._alerts:
                self._note(topic, facts, record)

    def _take_readings(self, readings: Readings, product: str) -> None:
        record = readings.outline.record
        columns = map(readings.column, ("name", "value", "unit", "low", "high"))
        for name, value, unit, low, high in zip(*columns, strict=True):
            if value is None or not math.isfinite(value):
                continue
            topic: Topic = ("drift", name, product, record.dut.nest)
            drift = self._rules.get(topic) or self._idle_rules.get(topic)
            if drift is None or drift.limits != (unit, low, high):
                drift = Drift(unit, low, high)
            self._rules[topic] = drift
            self._note(topic, drift.take(value), record)

    def _rule(self, topic: Topic, new: Callable[[], Rule]) -> Rule:
        rule: Rule = self._rules.get(topic) or self._idle_rules.get(topic) or new()
        self._rules[topic] = rule
        return rule

    def _note(self, topic: Topic, facts: Facts | None, record: Record) -> None:
        earlier = self._alerts.pop(topic, None)
        if facts:
            since = earlier.since if earlier else record.started
            alert = Alert(topic[0], record.station, *topic[1:], since=since, facts=facts)
            self._alerts[topic] = alert


def product_of(record: Record) -> str:
    return " · ".join(filter(None, (record.part, record.dut.variant, record.operation)))
