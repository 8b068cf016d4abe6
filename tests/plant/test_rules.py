"""The alerts' rules on imagined lines. The benchmark measures them on many more."""

import random
import re
from datetime import UTC, datetime

import pytest

from pytest_unimeter._plant.alerts.board import Alert
from pytest_unimeter._plant.alerts.drift import Drift
from pytest_unimeter._plant.alerts.failures import FallingYield
from pytest_unimeter._plant.alerts.wording import text_of
from pytest_unimeter._plant.words import WORDS
from tests.plant.lines import duts_to_a_yield_alert, false_alerts, warning_of_wear


def states(rule, values):
    """Each change between no alert and an alert, with its position."""
    standing = [False, *(bool(rule.take(each)) for each in values)]
    return [(at, now) for at, now in enumerate(standing[1:]) if now != standing[at]]


def readings(*stretches, sigma=1):
    chance = random.Random(1)
    return [chance.gauss(mean, sigma) for mean, count in stretches for _ in range(count)]


@pytest.mark.parametrize("digits", [2, 0])
def test_a_stable_line_with_some_bad_parts_raises_no_alert(digits):
    assert not false_alerts(1, 2000, cpk=1.33, bad_parts=0.05, digits=digits)


@pytest.mark.parametrize("duts", [300, 3000, 10_000])
def test_a_probe_that_wears_is_named_before_its_first_failure(duts):
    assert all(warning_of_wear(seed, 2, duts) > 0 for seed in range(3))


def test_a_drift_stands_until_the_probe_is_changed():
    (start, _), (end, _) = states(Drift("", 90, 110), readings((100, 500), (104, 2000), (100, 500)))
    assert 500 < start < 550
    assert 2500 < end < 2550


@pytest.mark.parametrize(
    ("low", "high", "before", "after"),
    [(90, 110, 106, 100), (None, 110, 100, 50), (0, 200, 100, 105), (None, None, 100, 200)],
    ids=["to the middle", "from its only limit", "a small part of the way", "without limits"],
)
def test_a_harmless_move_is_no_drift(low, high, before, after):
    assert not states(Drift("", low, high), readings((before, 500), (after, 500)))


def test_a_drift_to_a_low_limit_gives_its_figures():
    drift = Drift("V", 90, None)
    facts = [drift.take(each) for each in readings((100, 200), (95, 50), sigma=0)][-1]
    assert facts == {"now": 95, "before": 100, "limit": 90, "unit": "V"}


def test_a_fall_to_85_percent_is_soon_named():
    assert all(duts_to_a_yield_alert(seed, 0.99, 0.85) < 150 for seed in range(10))


def test_a_yield_alert_gives_the_yield_of_the_last_parts():
    falling = FallingYield()
    states(falling, [True] * 500 + [n % 10 not in (1, 4, 7) for n in range(49)])
    alert = Alert("yield", "EOL-1", since=datetime.now(UTC), facts=falling.take(True))
    assert re.search(r"is 70.00\s% in the last 50 parts, and was 100", text_of(alert, WORDS["en"]))


def test_a_low_yield_is_not_forgiven_but_its_end_is_seen():
    good, bad = [n % 100 != 99 for n in range(600)], [n % 6 != 5 for n in range(3000)]
    (start, _), (end, _) = states(FallingYield(), [*good, *bad, *good])
    assert 600 < start < 650
    assert 3600 < end < 3650
