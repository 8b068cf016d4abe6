"""Imagined production, put straight to the alerts' rules."""

import random
from collections import Counter

from pytest_unimeter._plant.alerts.drift import Drift
from pytest_unimeter._plant.alerts.failures import FailureRun, FallingYield

LOW, NOMINAL, HIGH = 90, 100, 110


def false_alerts(seed, duts, cpk, bad_parts, digits=2):
    """How many of each kind start on a stable line of 30 channels, each with this Cpk.

    `bad_parts` is the share that has one wire far off, besides those that chance puts outside.
    """
    chance, sigma = random.Random(seed), 8 / (3 * cpk)
    means = [NOMINAL + chance.choice((-2, 2)) for _ in range(30)]
    drifts, run, falling = [Drift("", LOW, HIGH) for _ in means], FailureRun(), FallingYield()
    started, standing = Counter(), set()
    for number in range(duts):
        values = [round(chance.gauss(mean, sigma), digits) for mean in means]
        if chance.random() < bad_parts:
            values[chance.randrange(30)] *= chance.choice((0, 1.3, 1000))
        has_passed = min(values) >= LOW and max(values) <= HIGH
        now = {("drift", at) for at, value in enumerate(values) if drifts[at].take(value)}
        now |= {("run", 0)} if run.take(str(number), has_passed) else set()
        now |= {("yield", 0)} if falling.take(has_passed) else set()
        started.update(kind for kind, _ in now - standing)
        standing = now
    return started


def warning_of_wear(seed, cpk, duts_to_the_limit):
    """By how many DUTs the alert comes before the first failure. Negative if it comes after."""
    chance, drift = random.Random(seed), Drift("", LOW, HIGH)
    alerted = failed = None
    for number in range(-600, 2 * duts_to_the_limit):
        wear = (HIGH - NOMINAL) * max(0, number) / duts_to_the_limit
        value = chance.gauss(NOMINAL + wear, (HIGH - NOMINAL) / (3 * cpk))
        if drift.take(value) and alerted is None:
            alerted = number
        if value > HIGH and number > 0 and failed is None:
            failed = number
        if None not in (alerted, failed):
            return failed - alerted
    raise AssertionError("the wear was never named")


def duts_to_a_yield_alert(seed, before, after):
    """After a sudden fall, or None if 2,000 DUTs raise no alert."""
    chance, falling = random.Random(seed), FallingYield()
    for _ in range(1000):
        falling.take(chance.random() < before)
    return next((n for n in range(1, 2001) if falling.take(chance.random() < after)), None)
