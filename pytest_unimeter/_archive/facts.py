"""The named facts about an attempt that reports, exports and `history` all give."""

from pytest_unimeter._archive.formats import timestamp
from pytest_unimeter._model.records import Record
from pytest_unimeter._model.text import visible

Fact = str | int | bool | None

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


def facts(record: Record) -> dict[str, Fact]:
    """With those of the instruments and the tests. A test's never replaces one of ours."""
    found = own_facts(record)
    for instrument in record.instruments:
        for fact in _INSTRUMENT_FACTS:
            found[f"{visible(instrument.name)}.{fact}"] = getattr(instrument, fact)
    for given, value in record.properties.items():
        name = visible(given)
        while name in found or name in _TAKEN_IN_JSON:
            name = f"user.{name}"
        found[name] = value
    return found


def as_text(fact: Fact | float) -> str:
    if isinstance(fact, bool):
        return "true" if fact else "false"
    return "" if fact is None else str(fact)
