"""What a recording can hold, and what it says of a file that was edited into nonsense."""

import json
import math
import sys
from collections import deque
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from enum import Enum, IntFlag
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

from pytest_unimeter import ConfigError, Reading
from pytest_unimeter._replay.recording import LARGEST_RECORDING, as_json, read_recording
from pytest_unimeter._replay.values import NotKeptError, from_data, to_data


class Mode(Enum):
    IDLE, RUN = 1, 2


class Bits(IntFlag):
    READY, HOT = 1, 2


class Pair(NamedTuple):
    volts: float
    mode: Mode


@dataclass(frozen=True)
class Status:
    code: int

    def __post_init__(self):
        Status.made = getattr(Status, "made", 0) + 1


def through_a_file(value):
    return from_data(json.loads(as_json(to_data(value))))


@pytest.mark.parametrize(
    "value",
    [
        *(None, True, 2**70, 0.1, math.inf, math.nan, 1 + 2j, Decimal("1.10"), 'µ"\n', b"\0\xff"),
        *([1, [2]], (1, "a"), {1}, deque([1]), {"reading": 1}, {1: "a"}, {(1, 2): 3}, {}),
        *(date(2026, 1, 2), datetime(2026, 1, 2, tzinfo=UTC), SimpleNamespace(a=1)),
        *(Mode.RUN, Pair(1.5, Mode.IDLE), Status(7), np.array([[1, 2]], "int8"), np.array([0.5])),
        *(Bits.HOT, Bits.READY | Bits.HOT, Bits(0), Bits(9)),
        Reading(Decimal("0.12345678901234567890"), "V", 3, passed=False, bin=0),
        Reading(None, "ohm", full_scale=Decimal("20.0")),
        [{"a": list(range(99))}] * 3,
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_value_comes_back_as_it_was(value):
    made = Status.made
    assert repr(through_a_file(value)) == repr(value)
    assert Status.made == made


def test_what_cannot_be_kept_is_named():
    endless = []
    endless.append(endless)
    for value, words in ((object(), "type object"), ({"a": [print]}, "builtin"), (endless, "deep")):
        with pytest.raises(NotKeptError, match=words):
            through_a_file(value)


def test_a_type_that_is_named_is_neither_imported_nor_called():
    for name in ("tabnanny:check", "os:system", "subprocess:Popen"):
        assert from_data({"fields": {"args": "x"}, "type": name}) == SimpleNamespace(args="x")
    assert "tabnanny" not in sys.modules


def test_secrets_are_starred(monkeypatch):
    monkeypatch.setenv("DUT_PASSWORD", "hunter22")
    given = ["login hunter22", b"pw=hunter22", {"url": "https://ann:other@mes"}]
    assert through_a_file(given) == ["login ***", b"pw=***", {"url": "https://ann:***@mes"}]


def with_call(**keys):
    return json.dumps(
        {"format": 1, "serial": "A", "calls": [{"instrument": "i", "call": "c", **keys}]}
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"format": 1\n"serial": "A"}', "no valid JSON.*line 2"),
        ("[" * 100_000, "no valid JSON"),
        ("[]", "no recording"),
        ('{"format": 2}', "Upgrade"),
        ('{"format": 1}', "needs a serial"),
        ('{"format": 1, "serial": 7}', "serial cannot be 7"),
        ('{"format": 1, "serial": "A", "cases": [1]}', "needs a name"),
        (with_call(reslt=1), "call 1: unknown key 'reslt'. Did you mean 'result'"),
        (with_call(result={"a": 1}), "A mapping is written as"),
        (with_call(result={"reading": "5 V", "unit": "V"}), "a reading is a plain number"),
        (with_call(result={"reading": 5}), "cannot read"),
        (with_call(result={"array": ["x"], "dtype": "object"}), "an array holds numbers"),
        (with_call(instrument="(clock)", result=1.5), "a list of times"),
        (with_call(error={"cause": "x"}), "a cause and a remedy"),
        (" " * (LARGEST_RECORDING + 1), "larger than 20 MB"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_in_a_file_is_named(tmp_path, text, words):
    (path := tmp_path / "A.json").write_text(text)
    with pytest.raises(ConfigError, match=rf"A\.json: .*{words}"):
        read_recording(path)


def test_a_file_that_notepad_has_saved_is_read(tmp_path):
    (path := tmp_path / "A.json").write_text(with_call(result="µ"), encoding="utf-8-sig")
    assert read_recording(path).calls[0].result == "µ"
