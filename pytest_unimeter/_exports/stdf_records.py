"""The records of STDF V4 as bytes. Names in capitals are those of the specification.

It lets a record end before its optional fields, but some readers fail on that, so all are written.
"""

import struct
import zlib
from collections.abc import Sequence
from enum import IntFlag
from functools import lru_cache
from typing import NamedTuple

from pytest_unimeter._model.text import SPELL_OUT, visible

_HEAD = 1
_ALL_SITES = 255, 0
"""The HEAD_NUM and SITE_NUM of a summary over all sites."""
_LONGEST_TEXT = 255
_LARGEST_FLOAT = 3.4e38
_NO_COORDINATE = -32768
_NO_COUNT = 0xFFFFFFFF
_EMPTY = b"\0"
"""A text, or any other field of variable length, with nothing in it."""


class Outcome(IntFlag):
    """TEST_FLG, of a parametric or functional test."""

    PASSED = 0
    ALARM = 0x01
    NO_VALUE = 0x02
    UNRELIABLE = 0x04
    NOT_EXECUTED = 0x10
    ABORTED = 0x20
    NO_VERDICT = 0x40
    FAILED = 0x80


class Comparison(IntFlag):
    """PARM_FLG."""

    HIGH = 0x08
    LOW = 0x10
    LOW_LIMIT_PASSES = 0x40
    HIGH_LIMIT_PASSES = 0x80


class PartOutcome(IntFlag):
    """PART_FLG."""

    PASSED = 0
    RETEST = 0x01
    ABNORMAL_END = 0x04
    FAILED = 0x08
    NO_VERDICT = 0x10


class Lot(NamedTuple):
    """The texts of the MIR, in its order."""

    lot_id: str
    part_typ: str
    node_nam: str
    tstr_typ: str
    job_nam: str
    job_rev: str
    sblot_id: str
    oper_nam: str
    exec_typ: str
    exec_ver: str
    test_cod: str
    tst_temp: str
    user_txt: str
    aux_file: str = ""
    pkg_typ: str = ""
    famly_id: str = ""
    date_cod: str = ""
    facil_id: str = ""
    floor_id: str = ""
    proc_id: str = ""
    oper_frq: str = ""
    spec_nam: str = ""
    spec_ver: str = ""
    flow_id: str = ""
    setup_id: str = ""


def _record(kind: int, sub: int, *fields: bytes) -> bytes:
    body = b"".join(fields)
    return struct.pack("<HBB", len(body), kind, sub) + body


@lru_cache(maxsize=4096)
def _text(text: str) -> bytes:
    """A C*n field, which is ASCII. A text that is cut ends in a checksum, to stay distinct."""
    data = visible(text).encode("ascii", SPELL_OUT)
    if len(data) > _LONGEST_TEXT:
        data = data[: _LONGEST_TEXT - 9] + b"~%08x" % zlib.crc32(data)
    return bytes([len(data)]) + data


def _floats(*values: float | None) -> bytes:
    """R*4 fields. A flag elsewhere says where one is missing."""
    clipped = [max(-_LARGEST_FLOAT, min(value or 0, _LARGEST_FLOAT)) for value in values]
    return struct.pack(f"<{len(values)}f", *clipped)


def opening(start: int, is_production: bool, lot: Lot, sites: Sequence[int]) -> bytes:
    """The FAR, MIR and SDR."""
    far = _record(0, 10, bytes([2, 4]))  # CPU_TYPE 2 is little-endian.
    mode = b"P" if is_production else b"D"
    # SETUP_T, START_T, STAT_NUM, MODE_COD, RTST_COD, PROT_COD, BURN_TIM, CMOD_COD
    numbers = struct.pack("<IIBcccHc", start, start, 1, mode, b" ", b" ", 0xFFFF, b" ")
    sdr = _record(1, 80, bytes([_HEAD, 1, len(sites), *sites]), _EMPTY * 16)
    return far + _record(1, 10, numbers, *map(_text, lot), _EMPTY * 5) + sdr


def part_start(site: int) -> bytes:
    """A PIR."""
    return _record(5, 10, bytes([_HEAD, site]))


def parametric(
    number: int,
    site: int,
    outcome: Outcome,
    comparison: Comparison,
    *,
    name: str,
    alarm: str,
    value: float | None,
    unit: str,
    limits: tuple[float | None, float | None],
    specification: tuple[float | None, float | None],
) -> bytes:
    """A PTR. Each repeats its limits, since they may change within a file."""
    bits = zip((0x40, 0x80, 0x04, 0x08), (*limits, *specification), strict=True)
    missing = 0x02 | sum(bit for bit, end in bits if end is None)  # OPT_FLAG's bit 1 must be set.
    return _record(
        *(15, 10, struct.pack("<IBBBB", number, _HEAD, site, outcome, comparison), _floats(value)),
        *(_text(name), _text(alarm), bytes([missing, 0, 0, 0]), _floats(*limits), _text(unit)),
        *(_text("%g") * 3, _floats(*specification)),
    )


def functional(number: int, site: int, outcome: Outcome, name: str, result: str) -> bytes:
    """An FTR, without any of the vectors and pins that it has room for."""
    # OPT_FLAG marks CYCL_CNT to VECT_OFF as missing. The counts and texts up to OP_CODE are empty.
    numbers = struct.pack("<IBBBB35x", number, _HEAD, site, outcome, 0xFF)
    no_patterns = b"\xff\0\0"  # PATG_NUM and SPIN_MAP
    return _record(15, 20, numbers, _text(name), _EMPTY * 2, _text(result), no_patterns)


def remark(text: str) -> bytes:
    """A DTR."""
    return _record(50, 30, _text(text))


def part_end(
    site: int, outcome: PartOutcome, tests: int, bin_: int, seconds: float, serial: str, text: str
) -> bytes:
    """A PRR, whose hard and soft bin are the same."""
    milliseconds = min(round(seconds * 1000), 0xFFFFFFFF)
    numbers = _HEAD, site, outcome, min(tests, 0xFFFF), bin_, bin_, *[_NO_COORDINATE] * 2
    packed = struct.pack("<BBBHHHhhI", *numbers, milliseconds)
    return _record(5, 20, packed, _text(serial), _text(text), _EMPTY)


def summary_of_test(kind: str, number: int, name: str, runs: int, failures: int) -> bytes:
    """A TSR, of the kind "P" or "F". Its alarms, times and sums are marked as missing."""
    numbers = struct.pack("<BBcIIII", *_ALL_SITES, kind.encode(), number, runs, failures, _NO_COUNT)
    return _record(10, 30, numbers, _text(name), _EMPTY * 2, b"\xff", _floats(*[None] * 5))


def summary_of_bin(number: int, count: int, is_pass: bool, name: str) -> bytes:
    """An HBR and an SBR."""
    numbers = struct.pack("<BBHIc", *_ALL_SITES, number, count, b"P" if is_pass else b"F")
    return b"".join(_record(1, sub, numbers, _text(name)) for sub in (40, 50))


def closing(finish: int, parts: int, retests: int, aborts: int, good: int) -> bytes:
    """The PCR and MRR."""
    counts = struct.pack("<BBIIIII", *_ALL_SITES, parts, retests, aborts, good, _NO_COUNT)
    return _record(1, 30, counts) + _record(1, 20, struct.pack("<Ic", finish, b" "), _EMPTY * 2)
