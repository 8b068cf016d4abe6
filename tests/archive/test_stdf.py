"""The STDF export, as pystdf reads it."""

import io
import zlib
from dataclasses import replace

import pytest
from pystdf.IO import Parser
from pytest import approx  # noqa: PT013

from pytest_unimeter._archive.reading import Filter, open_reader
from pytest_unimeter._exports.stdf_export import as_stdf
from pytest_unimeter._model.records import Attachment, Dut, Log, Mode, Result, Verdict
from tests.archive.samples import (
    AWKWARD_SERIALS,
    MARCH,
    attempt,
    fill,
    fill_with_a_void,
    step,
    wire,
)

BAD = [wire(1, 0.2)]
GRADES = ((0.09, 0.1, "A"), (0.1, 0.11, "B"))


class Read(list):
    """The records of a file, each as its kind and its fields."""

    def __init__(self, data):
        parser = Parser(inp=io.BytesIO(data))
        parser.addSink(self)
        parser.parse()

    def after_send(self, _, sent):
        kind, values = sent
        self.append((type(kind).__name__.upper(), dict(zip(kind.fieldNames, values, strict=True))))

    def of(self, kind, names):
        return [tuple(map(fields.get, names.split())) for each, fields in self if each == kind]


def exported(folder, records, simulated=False):
    fill(folder, records)
    with open_reader(folder) as reader:
        return b"".join(as_stdf(reader, Filter(simulated=simulated)))


def test_a_file_of_one_lot(tmp_path):
    guarded = wire(2, 0.12, low=None, stated_high=0.115, exclusive="high", fail_bin=12)
    data = exported(
        tmp_path,
        [
            attempt("A", [wire(1), guarded], lot="L1", operation="final"),
            attempt(
                "A", [wire(1, bin=2, bin_name="B", bins=GRADES)], lot="L1", operation="final", day=1
            ),
            attempt("golden", mode=Mode.REFERENCE),
        ],
    )
    assert data[:6] == bytes.fromhex("0200 000a 0204")
    found = Read(data)
    assert " ".join(kind for kind, _ in found) == (
        "FAR MIR SDR PIR PTR PTR PRR PIR PTR PRR TSR TSR HBR SBR HBR SBR PCR MRR"
    )
    assert [name for _, fields in found for name in fields if fields[name] is None] == []
    assert found.of("MIR", "START_T MODE_COD LOT_ID PART_TYP NODE_NAM JOB_REV TEST_COD") == [
        (MARCH.timestamp(), "P", "L1", "WH-30", "EOL-1", "B", "final")
    ]
    assert found.of("PTR", "TEST_TXT UNITS TEST_FLG PARM_FLG OPT_FLAG")[:2] == [
        ("test_wires:CH1", "ohm", 0, 0b1100_0000, 0b0000_1110),
        ("test_wires:CH2", "ohm", 0b1000_0000, 0b0100_1000, 0b0100_0110),
    ]
    assert found.of("PTR", "RESULT LO_LIMIT HI_LIMIT")[0] == approx((0.1003, 0.09, 0.11))
    assert found.of("PTR", "HI_SPEC")[1] == approx((0.115,))
    assert found.of("PRR", "PART_ID SITE_NUM PART_FLG NUM_TEST HARD_BIN SOFT_BIN TEST_T") == [
        ("A", 1, 0b1000, 2, 12, 12, 250),
        ("A", 1, 0b0001, 1, 2, 2, 250),
    ]
    assert found.of("TSR", "TEST_NAM EXEC_CNT FAIL_CNT")[1] == ("test_wires:CH2", 1, 1)
    assert found.of("HBR", "HBIN_NUM HBIN_CNT HBIN_PF HBIN_NAM") == [
        (2, 1, "P", "B"),
        (12, 1, "F", ""),
    ]
    assert found.of("PCR", "PART_CNT RTST_CNT ABRT_CNT GOOD_CNT") == [(2, 1, 0, 1)]
    assert found.of("MRR", "FINISH_T") == [(MARCH.timestamp() + 86400,)]


def test_a_test_keeps_its_number_whatever_else_a_file_holds(tmp_path):
    alone = Read(exported(tmp_path / "one", [attempt(cases=[wire(7)])]))
    among = Read(exported(tmp_path / "two", [attempt(cases=[step(), wire(1), wire(7)])]))
    assert alone.of("PTR", "TEST_NUM") == among.of("PTR", "TEST_NUM")[1:] == [(1497558549,)]


def test_names_with_one_checksum_get_two_numbers(tmp_path):
    names = "plumless", "buckeroo"
    assert len({zlib.crc32(name.encode()) for name in names}) == 1
    found = Read(exported(tmp_path, [attempt(cases=[wire(name=name) for name in names])]))
    assert len(set(found.of("PTR", "TEST_NUM"))) == 2


def test_nothing_but_a_pass_looks_like_one(tmp_path):
    records = [
        attempt("good"),
        attempt("fail bin 1", [wire(1, 0.2, fail_bin=1)]),
        attempt("open", [wire(1, None)]),
        attempt("no reply", [wire(1, None, result=Result.ERROR)]),
        attempt("bad, then aborted", [*BAD, step(Verdict.ABORTED)]),
    ]
    found = Read(exported(tmp_path, records))
    assert found.of("PRR", "PART_FLG HARD_BIN") == [
        *((0, 1), (0b01000, 0), (0b01000, 0), (0b11100, 32767), (0b01100, 0))
    ]
    assert found.of("PTR", "TEST_FLG ALARM_ID")[2:4] == [(0x83, "overload"), (0xC6, "")]
    assert found.of("SBR", "SBIN_NUM SBIN_CNT SBIN_PF") == [
        (0, 3, "F"),
        (1, 1, "P"),
        (32767, 1, "F"),
    ]


def test_a_pass_never_supersedes_the_failure_of_another_operation(tmp_path):
    route = ("hipot", BAD), ("hipot", BAD), ("final", BAD), ("final", [wire()])
    found = Read(
        exported(tmp_path, [attempt(cases=cases, operation=name) for name, cases in route])
    )
    assert [flags & 1 for (flags,) in found.of("PRR", "PART_FLG")] == [0, 1, 0, 0]
    assert found.of("MIR", "TEST_COD") == [("",)]
    assert "operation=hipot" in found.of("PRR", "PART_TXT")[0][0]


@pytest.mark.parametrize(
    ("nests", "sites"),
    [(["30", "2"], [30, 2]), (["D", "B"], [4, 2]), (["right", None, "left"], [2, 0, 1])],
)
def test_nests_are_sites(tmp_path, nests, sites):
    found = Read(exported(tmp_path, [attempt(dut=Dut(str(n), nest=n)) for n in nests]))
    for kind in ("PIR", "PTR", "PRR"):
        assert found.of(kind, "SITE_NUM") == [(site,) for site in sites]
    assert found.of("SDR", "SITE_NUM") == [(sorted(sites),)]


def test_text_steps_logs_tries_and_attachments(tmp_path):
    firmware = replace(wire(name="firmware"), value=None, text="0.9", result=Result.MISMATCH)
    record = attempt(
        cases=[firmware, step(None, message="no label"), wire(1, 1e300)],
        logs=(Log("humidity", 41.5, "%"),),
        tries=(wire(1, 0.13),),
        attachments=(Attachment("photo.jpg", "ab" * 32, 1, b"x"),),
    )
    found = Read(exported(tmp_path, [record]))
    assert found.of("FTR", "TEST_TXT RSLT_TXT TEST_FLG") == [
        ("firmware", "0.9", 0x80),
        ("test_label", "no label", 0x50),
    ]
    assert [text for (text,) in found.of("DTR", "TEXT_DAT")] == [
        "try test_wires:CH1: 130 mOhm",
        "log humidity: 41.5 %",
        f"attachment {'ab' * 32}: photo.jpg",
    ]


def test_serials_stay_apart_and_simulated_ones_say_so(tmp_path):
    serials = [*AWKWARD_SERIALS, "线" * 99 + "a", "线" * 99 + "b"]
    records = [attempt(serial, simulated=True) for serial in serials]
    found = Read(exported(tmp_path, records, simulated=True))
    assert len(set(found.of("PRR", "PART_ID"))) == len(serials)
    assert found.of("MIR", "MODE_COD USER_TXT") == [("D", "SIMULATED")]


def test_a_file_of_no_attempts_is_whole(tmp_path):
    assert [kind for kind, _ in Read(exported(tmp_path, []))] == ["FAR", "MIR", "SDR", "PCR", "MRR"]


def test_the_fields_that_a_file_requires_are_never_empty(tmp_path):
    records = [attempt(station=name, operation="final") for name in ("EOL-2", "EOL-1")]
    found = Read(exported(tmp_path, records))
    assert found.of("MIR", "LOT_ID PART_TYP NODE_NAM JOB_NAM") == [
        ("none", "WH-30", "EOL-1,EOL-2", "WH-30 final")
    ]
    assert len(found.of("MIR", "SETUP_ID")[0][0]) == 64


def test_the_bin_for_not_judged_gives_way_to_a_fail_bin(tmp_path):
    records = [attempt("A", [wire(1, 0.2, fail_bin=32767)]), attempt("B", [step(Verdict.ERROR)])]
    assert Read(exported(tmp_path, records)).of("SBR", "SBIN_NUM SBIN_CNT SBIN_NAM") == [
        (32766, 1, "not judged"),
        (32767, 1, ""),
    ]


@pytest.mark.parametrize("names", [("test_a:R", "test_a"), ("test_a", "test_a:step")])
def test_an_assert_beside_a_measurement_counts_each_run(tmp_path, names):
    measured, failed = wire(name=names[0]), step(Verdict.FAIL, name=names[1])
    cases = [*[[measured]] * 7, [measured, failed], [wire(name="test_b")]]
    found = Read(exported(tmp_path, [attempt(str(n), each) for n, each in enumerate(cases)]))
    assert ("F", names[1], 8, 1) in found.of("TSR", "TEST_TYP TEST_NAM EXEC_CNT FAIL_CNT")
    assert found.of("FTR", "TEST_FLG") == [(0,)] * 7 + [(0x80,)]


def test_a_voided_attempt_is_there_but_counts_as_no_good_part(tmp_path):
    fill_with_a_void(tmp_path)
    found = Read(exported(tmp_path, []))
    assert found.of("PRR", "PART_ID PART_FLG HARD_BIN NUM_TEST") == [
        *(("C1", 0, 4, 2), ("M1", 0b11000, 32767, 0), ("M2", 0, 1, 1))
    ]
    assert found.of("DTR", "TEXT_DAT")[:3] == [
        *(("void by Li: wrong scan",), ("component cell: C1",), ("component tape: REEL 9",))
    ]
