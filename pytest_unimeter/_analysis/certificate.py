"""The page that certifies a unit, or says why it cannot."""

from pytest_unimeter._analysis.html_pages import render
from pytest_unimeter._model.records import Mode, Record, Verdict


def certificate(records: list[Record]) -> str:
    """Takes all attempts of one serial, oldest first. Only the last can certify it."""
    *earlier, last = records
    return render("certificate.html", record=last, earlier=earlier, objections=_objections(last))


def _objections(record: Record) -> list[str]:
    """Why the attempt cannot certify the unit."""
    # `unimeter simulate` stands behind a real port, so only its identity gives it away.
    simulators = [each.name for each in record.instruments if "SIMULATED" in each.identity]
    objections = {
        "It was simulated: no real part was measured.": record.dut.simulated,
        f"A simulator stood in for {', '.join(simulators)}: its identity says SIMULATED.": (
            simulators and not record.dut.simulated
        ),
        f"It was a {record.mode} run, not production.": record.mode is not Mode.PRODUCTION,
        f"Its verdict is {record.verdict}.": record.verdict is not Verdict.PASS,
    }
    return [objection for objection, holds in objections.items() if holds]
