"""Production as the analysis meets it."""

import random
from array import array
from dataclasses import replace
from datetime import timedelta

from pytest_unimeter._analysis.capability import Series
from pytest_unimeter._analysis.grouping import take_survey
from pytest_unimeter._archive.reading import Filter, open_reader
from pytest_unimeter._model.records import Dut, Result, Verdict
from tests.archive.samples import MARCH, attempt, fill, step, wire

WORN, DRIFTING, TIGHTENED = 7, 19, 24


def minutes_apart(*records):
    return [
        replace(record, started=MARCH + timedelta(minutes=minute))
        for minute, record in enumerate(records)
    ]


def one_each(values, **changes):
    """A DUT for each value."""
    return minutes_apart(
        *(attempt(f"S{at}", [wire(1, value, **changes)]) for at, value in enumerate(values))
    )


def loads(count, nests, value):
    """A load every 30 s, whose DUTs read `value(nest, load)`."""
    for load in range(count):
        for nest in nests:
            yield attempt(
                dut=Dut(f"{load}-{nest}", nest=nest),
                cases=[wire(1, value(nest, load))],
                started=MARCH + timedelta(seconds=30 * load),
                load_id=str(load),
            )


def survey(reader, by=(), **filters):
    selection = Filter(**{"simulated": False, **filters})
    return take_survey(reader, selection, by, lambda outlines, count: outlines)


def survey_of(folder, records, by=(), **filters):
    fill(folder, records)
    with open_reader(folder) as reader:
        return survey(reader, by, **filters)


def yields(figures):
    return figures["units"], figures["first_pass_yield"], figures["final_yield"]


def series_of(values, low=0.09, high=0.11):
    times = array("d", range(len(values)))
    return Series(wire(low=low, high=high), values=array("d", values), times=times)


def shift(duts, channels=range(1, 31), **changes):
    """One probe wears out, one channel drifts, and one limit is tightened half way."""
    chance = random.Random(1)
    started = MARCH
    for number in range(duts):
        for _ in range(2):
            started += timedelta(seconds=chance.uniform(20, 28))
            cases = [_reading(chance, channel, number / duts) for channel in channels]
            if chance.random() < 0.004:
                cases = [step(Verdict.ERROR, name="test_wires", message="no reply")]
            lot = f"L{41 + 3 * number // duts}"
            record = attempt(
                f"WH{number:06}", cases, lot=lot, started=started, seconds=3.4, **changes
            )
            yield record
            if record.verdict is Verdict.PASS or chance.random() < 0.15:
                break


def _reading(chance, channel, progress):
    value = chance.gauss(0.1 + (channel * 7 % 5 - 2) * 0.0004, 0.0014 + channel % 4 * 0.0002)
    if channel == WORN:
        value += chance.expovariate(1) * 0.007 * progress**2
    if channel == DRIFTING:
        value += 0.005 * progress
    high = 0.106 if channel == TIGHTENED and progress > 0.5 else 0.11
    if chance.random() < 0.0002:
        return wire(channel, None, high=high)
    result = Result.HIGH if value > high else Result.LOW if value < 0.09 else Result.PASS
    return wire(channel, round(value, 5), high=high, result=result, bin=int(result is Result.PASS))
