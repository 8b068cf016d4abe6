import errno
import functools
import io
import re
from dataclasses import replace
from xml.etree import ElementTree

import junitparser
import pytest
import xmlschema
from hypothesis import given, settings

from pytest_unimeter._archive.formats import decode, encode
from pytest_unimeter._archive.reports.junit import (
    as_junit,
    properties,
    report_bytes,
)
from pytest_unimeter._archive.reports.run_report import RunReport
from pytest_unimeter._model.errors import ArchiveError
from pytest_unimeter._model.records import Dut, Log, Result, Verdict
from pytest_unimeter._model.text import UniqueNames
from pytest_unimeter._model.version import __version__
from tests.archive.samples import (
    AWKWARD_SERIALS,
    attempt,
    examples,
    fill_with_a_void,
    routed,
    step,
    varied,
    wire,
)
from tests.archive.strategies import any_record
from tests.archive.test_store import files_limited_to
from tests.outside import shared


@functools.cache
def schema(name):
    return xmlschema.XMLSchema(shared(f"junit-schemas/{name}.xsd"))


def valid_report(record):
    data = report_bytes(record)
    for name in ("junit-10", "surefire-test-report"):
        schema(name).validate(io.BytesIO(data))
    return ElementTree.fromstring(data)


def valid_gathering(data):
    schema("junit-10").validate(io.BytesIO(data))
    return junitparser.JUnitXml.fromstring(data)


def pairs(measurement):
    line = valid_report(attempt(cases=[measurement])).findtext("*/system-out").splitlines()[0]
    documented = {}
    exec(examples("report-format.md", "python")[0], documented)
    return documented["read_pairs"](line)


@pytest.mark.parametrize("record", [*varied(), *routed(), *map(attempt, AWKWARD_SERIALS[6:15])])
def test_reports_are_valid_and_junitparser_reads_them(record):
    valid_report(record)
    [suite] = junitparser.JUnitXml.fromstring(report_bytes(record))
    assert [case.name for case in suite] == [case.name for case in record.cases]
    assert [case.is_passed for case in suite] == [case.verdict == "PASS" for case in record.cases]
    assert {each.name: each.value or "" for each in suite.properties()} == properties(record)


@settings(max_examples=40)
@given(any_record)
def test_any_text_gives_a_valid_report_that_is_green_only_for_a_pass(record):
    report = valid_report(record)
    is_green = not report.findall("*/failure") + report.findall("*/error")
    assert is_green == (record.verdict is Verdict.PASS)


def test_a_report_is_rebuilt_byte_for_byte():
    record = attempt(cases=[wire(1, zero, low=zero) for zero in (-0.0, 0, 0.0)])
    assert report_bytes(decode(encode(record))) == report_bytes(record)


@pytest.mark.parametrize(
    ("verdict", "cases", "element"),
    [
        (Verdict.FAIL, [wire()], "failure"),
        (Verdict.FAIL, [step(Verdict.FAIL, message="")], "failure"),
        (Verdict.ERROR, [wire(value=1.0)], "error"),
        (Verdict.ERROR, [wire(value=1.0, blame="station")], "error"),
        (Verdict.ABORTED, [], "error"),
        (Verdict.ABORTED, [step(None)], "error"),
    ],
)
def test_a_case_carries_every_verdict_but_pass(verdict, cases, element):
    report = valid_report(attempt(cases=cases, verdict=verdict))
    [carrier] = report.findall(f"testcase/{element}")
    assert carrier.get("message")
    assert report.get(f"{element}s") == "1"


def test_the_first_line_of_output_is_the_contracts():
    report = valid_report(attempt(cases=[wire(7, detail="more")]))
    assert report.findtext("testcase/system-out").splitlines() == [
        "value=0.1003 unit=ohm low=0.09 high=0.11 result=PASS bin=1 channel=7 instrument=scanner",
        "more",
    ]


def test_an_overload_that_passes_has_no_value():
    found = pairs(wire(value=None, result=Result.PASS, high=None, bin=1))
    assert found["result"] == "PASS"
    assert not {"value", "high"} & set(found)


def test_zero_is_a_value_and_percent_is_a_unit():
    found = pairs(wire(value=0.0, low=0.0, unit="%"))
    assert (found["value"], found["low"], found["unit"]) == ("0.0", "0.0", "%")


@pytest.mark.parametrize("name", ["grade A", "x result=PASS", "1%", "%20", "it's", "甲\u3000级"])
def test_text_cannot_break_the_pairs(name):
    found = pairs(wire(value=1.0, bin_name=name))
    assert (found["bin_name"], found["result"]) == (name, "HIGH")


def test_a_tests_property_never_replaces_one_of_ours():
    added = {"verdict": "PASS", "user.verdict": "2", "scanner.asset": "x", "lot": "y", "fw": "1"}
    found = properties(attempt(cases=[wire(value=1.0)], properties=added))
    assert (found["verdict"], found["scanner.asset"], found["lot"]) == ("FAIL", "M-17", "")
    assert (found["user.verdict"], found["user.user.verdict"], found["fw"]) == ("PASS", "2", "1")


def test_each_feature_in_use_has_its_properties():
    plain = properties(attempt(run_id="1"))
    failed, passed, refused = (
        {name: value for name, value in properties(each).items() if name not in plain}
        for each in routed()
    )
    route = {"operation": "final", "after": "continuity,hipot"}
    unit = {**route, "nest": "B", "approved_by": "Li"}
    assert refused == {**route, "refused": "route"}
    assert failed == {**unit, "load_id": "load-1", "fail_bin": "12"}
    assert passed.pop("try.test_wires:CH1").startswith("unit=ohm low=0.09 high=0.11 result=OVERL")
    assert passed.pop("try.test_wires:CH1#2").startswith("value=0.3 ")
    assert re.fullmatch("sha256=40aff2e9.{56} size=256", passed.pop("attachment.../photo.jpg"))
    assert passed.pop("attachment.CON").endswith("size=0")
    logs = {"log.humidity": "41.5 %", "log.note": "=2+2", "log.note#2": "再"}
    assert passed == {**unit, "load_id": "load-2", "marginal": "true", **logs}
    assert properties(attempt(cases=[wire(marginal_high=0.105)]))["marginal"] == "false"


def test_each_repeat_of_a_log_is_numbered_in_one_step(monkeypatch):
    looked_up = []

    class Watched(dict):
        def __contains__(self, name):
            looked_up.append(name)
            return super().__contains__(name)

    names = UniqueNames()
    names._last_number = Watched()
    monkeypatch.setattr(f"{properties.__module__}.UniqueNames", lambda: names)
    found = properties(attempt(logs=(Log("x#3", 0), *(Log("x", n) for n in range(1, 100)))))
    assert [found[f"log.x{end}"] for end in ("", "#2", "#3", "#4", "#100")] == [*"1203", "99"]
    assert 100 <= len(looked_up) < 300


def test_a_tests_property_yields_only_to_a_feature_that_is_in_use():
    own = {"operation": "mine", "nest": "mine", "marginal": "mine", "run_id": "mine"}
    found = properties(attempt(properties=own, operation="final", run_id="1"))
    assert found.items() >= {**own, "operation": "final", "user.operation": "mine"}.items()


def test_the_pairs_of_text_and_of_the_newer_limits():
    (high, mismatch), (marginal, _), _ = (each.measurements for each in routed())
    assert (
        pairs(high).items() >= {"wired_channel": "8", "exclusive": "high", "fail_bin": "12"}.items()
    )
    assert pairs(marginal).items() >= {"marginal": "true", "marginal_high": "0.108"}.items()
    assert pairs(mismatch) == {
        "unit": "",
        "result": "MISMATCH",
        "bin": "0",
        "text": "1.2 <b>",
        "matches": r"1\.\d",
    }


def test_components_and_a_void_are_properties(tmp_path):
    voided = fill_with_a_void(tmp_path)[1]
    assert valid_report(voided).get("name") == "M1#1 (void)"
    assert {
        "route": "build,final",
        "component.cell": "serial=C1 part=CELL lot=L7 bin=4 bin_name=R2/V2 unique=true",
        "component.tape": "serial=REEL%209 unique=false",
        "void": "at=2026-03-10T08:00:00.000000Z by=Li note=wrong%20scan",
    }.items() <= properties(voided).items()


def test_control_characters_are_spelled_out():
    assert properties(attempt("01\x1d21"))["serial"] == r"01\x1d21"


def test_the_documented_report_is_what_is_written():
    cases = [wire(1), wire(7, 0.1324, message="CH7 132.4 mΩ above 110 mΩ")]
    record = attempt(cases=cases, version=__version__)
    record = replace(record, dut=Dut("WH000001", 1, lot="L1"), digest="9868c2a5…")
    assert examples("report-format.md", "xml") == [report_bytes(record).decode()]


def test_a_junit_export_is_valid():
    assert len(list(valid_gathering(b"".join(as_junit(varied()))))) == 7


def test_a_gathering_is_an_error_until_it_is_closed(tmp_path):
    path = tmp_path / "run.xml"
    path.write_bytes(report_bytes(attempt()))
    run_report = RunReport(path)
    for record in varied()[:2]:
        run_report.add(record)
    run_report.add_error("the printer jammed")
    assert valid_gathering(path.read_bytes()).errors == 1
    assert b"the run did not finish" in path.read_bytes()
    run_report.close()
    run_report.close()
    run = valid_gathering(path.read_bytes())
    assert [suite.name for suite in run] == ["WH000001#0", "WH000001#0", "unimeter"]
    assert (run.tests, run.failures, run.errors) == (9, 2, 1)
    assert list(tmp_path.iterdir()) == [path]


def test_an_empty_gathering_is_an_error(tmp_path):
    path = tmp_path / "new" / "run.xml"
    RunReport(path).close()
    assert valid_gathering(path.read_bytes()).errors == 1


def test_a_gathering_that_lost_a_report_stays_an_error(tmp_path):
    run_report = RunReport(tmp_path / "run.xml")
    run_report.add(attempt())
    with files_limited_to(10), pytest.raises(ArchiveError, match="disk with room") as raised:
        run_report.add(varied()[0])
    run_report.close()
    assert raised.value.__cause__.errno == errno.EFBIG
    assert b"the run did not finish" in (tmp_path / "run.xml").read_bytes()


def test_a_gathering_writes_through_a_link(tmp_path):
    (tmp_path / "link.xml").symlink_to("run.xml")
    run_report = RunReport(tmp_path / "link.xml")
    run_report.add(attempt())
    run_report.close()
    assert valid_gathering((tmp_path / "run.xml").read_bytes()).errors == 0


def test_a_gathering_names_a_path_that_it_cannot_write(tmp_path):
    with pytest.raises(ArchiveError, match=f"cannot write {tmp_path}"):
        RunReport(tmp_path)
