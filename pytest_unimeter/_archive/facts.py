"""The named facts about an attempt that reports, exports and `history` all give."""

from collections.abc import Collection

from pytest_unimeter._archive.formats import timestamp
from pytest_unimeter._model.records import Record
from pytest_unimeter._model.text import visible

Fact = str | int | bool | tuple[str, ...] | None

_INSTRUMENT_FACTS = ("model", "identity", "asset", "calibration_due")
_TAKEN_IN_JSON = ("report", "seconds", "measurements", "steps")


def own_facts(record: Record) -> dict[str, Fact]:
    dut = record.dut
    return {
        "serial": dut.serial,
        "attempt": dut.attempt,
        "verdict": record.verdict.value,
        "bin": record.bin,
        "bin_name": record.bin_name,
        "mode": record.mode.value,
        "simulated": dut.simulated,
        "station": record.station,
        "part": record.part,
        "revision": record.revision,
        "variant": dut.variant,
        "lot": dut.lot,
        "operator": dut.operator,
        "started": timestamp(record.started),
        "digest": record.digest,
        "version": record.version,
    }


def feature_facts(record: Record) -> dict[str, Fact]:
    """The facts of the features that a suite may do without."""
    return {
        "operation": record.operation,
        "after": record.after,
        "route": record.route,
        "nest": record.dut.nest,
        "load_id": record.load_id,
        "refused": record.refused,
        "approved_by": record.approved_by,
        "marginal": record.marginal,
        "fail_bin": record.fail_bin,
    }


def features_in_use(record: Record) -> dict[str, Fact]:
    """The `feature_facts` that apply to this attempt."""
    every = feature_facts(record)
    found = {name: every[name] for name in every if every[name] not in (None, ())}
    margins = {(each.marginal_low, each.marginal_high) for each in record.measurements}
    if not found["marginal"] and margins <= {(None, None)}:
        del found["marginal"]
    return found


def facts(record: Record, taken: Collection[str]) -> dict[str, Fact]:
    """The `own_facts`, the instruments' facts and the tests' properties.

    A property whose name is one of ours, or among `taken`, gets "user." in front of it.
    """
    found = own_facts(record)
    for instrument in record.instruments:
        for fact in _INSTRUMENT_FACTS:
            found[f"{visible(instrument.name)}.{fact}"] = getattr(instrument, fact)
    for given, value in record.properties.items():
        name = visible(given)
        while name in found or name in taken or name in _TAKEN_IN_JSON:
            name = f"user.{name}"
        found[name] = value
    return found


def as_text(fact: Fact | float) -> str:
    if isinstance(fact, bool):
        return "true" if fact else "false"
    if isinstance(fact, tuple):
        return ",".join(fact)
    return "" if fact is None else str(fact)
