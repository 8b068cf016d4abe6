"""A record as a JUnit report that is valid under both junit-10.xsd and Surefire's schema."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from operator import attrgetter
from xml.etree.ElementTree import Element, tostring

import junit_xml

from pytest_unimeter._archive.facts import Fact, as_text, facts, features_in_use
from pytest_unimeter._archive.fields import MEASUREMENT_FIELDS, field_types
from pytest_unimeter._archive.formats import timestamp
from pytest_unimeter._model.records import Measurement, Record, Step, Verdict
from pytest_unimeter._model.text import UniqueNames, visible

CLOSING = b"</testsuites>\n"

_DECLARATION = b'<?xml version="1.0" encoding="utf-8"?>\n'
_CONDITIONS = tuple(name for name in MEASUREMENT_FIELDS if name != "value")
_conditions = attrgetter(*_CONDITIONS)
# A percent sign alone stays, since it is a unit.
_BREAKS_A_PAIR = re.compile(r"""[\s="'\\]|%(?=[0-9A-Fa-f]{2})""")
_OF_A_COMPONENT = ("serial", "part", "lot", "bin", "bin_name", "unique")
_ERRORS = (Verdict.ERROR, Verdict.ABORTED)


def properties(record: Record) -> dict[str, str]:
    features = features_in_use(record)
    names = UniqueNames()
    features |= {names.claim(visible(name)): value for name, value in _listed(record)}
    found = facts(record, taken=features) | features
    return {name: visible(as_text(fact)) for name, fact in found.items()}


def _listed(record: Record) -> Iterator[tuple[str, str]]:
    """As properties, what must not be a test case, since readers would count it as one."""
    for log in record.logs:
        yield f"log.{log.name}", log.text or f"{as_text(log.value)} {log.unit}".strip()
    for earlier in record.tries:
        yield f"try.{earlier.name}", _pairs(earlier)
    for attachment in record.attachments:
        yield f"attachment.{attachment.name}", f"sha256={attachment.sha256} size={attachment.size}"
    for component in record.components:
        known = {name: getattr(component, name) for name in _OF_A_COMPONENT}
        yield f"component.{component.name}", _as_pairs(known)
    if void := record.void:
        yield "void", _as_pairs({"at": timestamp(void.at), "by": void.by, "note": void.note})


def _as_pairs(known: Mapping[str, Fact]) -> str:
    stated = ((key, as_text(value)) for key, value in known.items() if value is not None)
    return " ".join(f"{key}={_as_word(key, text)}" for key, text in stated)


def report_bytes(record: Record) -> bytes:
    return _DECLARATION + serialised(suite(record))


def as_junit(records: Iterable[Record]) -> Iterator[bytes]:
    """Several reports under one root."""
    yield opening()
    yield from (serialised(suite(record)) for record in records)
    yield CLOSING


def opening(**totals: int) -> bytes:
    """The start of a file of several suites, which `CLOSING` ends."""
    counts = "".join(f' {name}="{count}"' for name, count in totals.items())
    return _DECLARATION + f"<testsuites{counts}>\n".encode()


def serialised(element: Element) -> bytes:
    return tostring(element, encoding="unicode").encode()


def suite(record: Record) -> Element:
    attempt = visible(f"{record.dut.serial}#{record.dut.attempt}")
    cases = [_case(case, attempt) for case in (*record.cases, *_verdict_case(record))]
    marks = {" (simulated)": record.dut.simulated, " (void)": record.void}
    source = junit_xml.TestSuite(
        attempt + "".join(mark for mark, applies in marks.items() if applies),
        cases,
        timestamp=timestamp(record.started),
        properties=properties(record),
    )
    return _build(source, record.seconds)


def error_suite(message: str) -> Element:
    """For a fault outside any DUT."""
    step = Step(name="run", module="unimeter", verdict=Verdict.ERROR, message=message)
    return _build(junit_xml.TestSuite("unimeter", [_case(step, "station")]), 0)


def _verdict_case(record: Record) -> list[Step]:
    """A case that carries the verdict where no other does, since many readers see only cases."""
    verdict = record.verdict
    carriers = _ERRORS if verdict in _ERRORS else (verdict,)
    if verdict is Verdict.PASS or any(case.verdict in carriers for case in record.cases):
        return []
    message = f"the verdict is {verdict}"
    return [Step(name="unimeter:verdict", module="unimeter", verdict=verdict, message=message)]


def _case(case: Measurement | Step, attempt: str) -> junit_xml.TestCase:
    verdict = case.verdict
    detail = visible(case.detail, keep="\n\t") if case.detail else ""
    pairs = _pairs(case) if isinstance(case, Measurement) else ""
    built = junit_xml.TestCase(
        visible(case.name), f"{visible(case.module)}.{attempt}", elapsed_sec=case.seconds
    )
    if verdict in (Verdict.PASS, None):
        built.stdout = _lines(pairs, detail) if detail else pairs
        if verdict is None:
            built.add_skipped_info(visible(case.message, keep="\n") or "skipped")
        return built
    built.stdout = pairs
    kind = str(case.result if isinstance(case, Measurement) else verdict)
    # Without a message, junit-xml would write a passing case.
    message = visible(case.message, keep="\n") or kind
    add = built.add_failure_info if verdict is Verdict.FAIL else built.add_error_info
    add(message, _lines(message, pairs, detail), kind)
    return built


def _lines(*lines: str) -> str:
    return "\n".join(filter(None, lines))


def _pairs(measurement: Measurement) -> str:
    conditions = _condition_pairs(_conditions(measurement))
    value = measurement.value
    return conditions if value is None else f"value={_number(value)} {conditions}"


@lru_cache(maxsize=1024)  # The conditions repeat from DUT to DUT, and numbers are slow to format.
def _condition_pairs(conditions: tuple[str | float | None, ...]) -> str:
    given = zip(_CONDITIONS, conditions, strict=True)
    stated = ((key, value) for key, value in given if value is not None and value is not False)
    return " ".join(f"{key}={_as_word(key, value)}" for key, value in stated)


def _as_word(key: str, value: str | float) -> str:
    if isinstance(value, str):
        return _BREAKS_A_PAIR.sub(
            lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), visible(value)
        )
    kind = field_types(Measurement)[key].kind
    return _number(value) if kind is float else as_text(kind(value))


def _number(value: float) -> str:
    """Equal numbers, such as 0, 0.0 and -0.0, must read the same in a rebuilt report."""
    return str(float(value) + 0.0)


def _build(source: junit_xml.TestSuite, seconds: float) -> Element:
    """junit-xml's document, less what the schemas forbid, with a line for each entry."""
    root: Element = source.build_xml_doc()
    del root.attrib["disabled"]
    root.set("time", _seconds(seconds))
    root.text = root.tail = "\n"
    for listing in root.iter("properties"):
        listing.text = listing.tail = "\n"
        for entry in listing:
            entry.tail = "\n"
    for element, case in zip(root.iter("testcase"), source.test_cases, strict=True):
        element.set("time", _seconds(case.elapsed_sec))
        element.tail = "\n"
    for skipped in root.iter("skipped"):
        del skipped.attrib["type"]
    return root


@lru_cache(maxsize=64)
def _seconds(seconds: float) -> str:
    return f"{max(0.0, seconds):.3f}"
