"""The kinds of number that Modbus devices keep in one or two registers."""

import math
import struct
from collections.abc import Sequence

from pytest_unimeter._model.errors import ConfigError, quoted, unknown
from pytest_unimeter._wire.floats import words_to_decimals

_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
_ROUNDING_ERROR = 1e-6
"""A scaled value may miss a whole number by this much: 1.15 * 100 is 114.99999999999999."""


def register_count(kind: str) -> int:
    if kind not in _FORMATS:
        raise unknown("kind of number", kind, _FORMATS)
    return struct.calcsize(_FORMATS[kind]) // 2


def words_to_number(words: Sequence[int], kind: str, swapped: bool) -> float:
    """`swapped` means that the low word comes first."""
    words = words[::-1] if swapped else words
    if kind == "float32":
        return float(words_to_decimals(words)[0])
    number: int = struct.unpack(_FORMATS[kind], struct.pack(f">{len(words)}H", *words))[0]
    return number


def number_to_words(value: float, kind: str, swapped: bool) -> list[int]:
    count, number = register_count(kind), float(value)
    unfit = ConfigError(f"{quoted(value)} does not fit the kind {kind}. Correct either")
    if not math.isfinite(number):
        raise unfit
    if kind != "float32":
        if abs(number - round(number)) > _ROUNDING_ERROR:
            raise ConfigError(f"{quoted(value)} is no whole number, as {kind} needs. Round it")
        number = round(number)
    try:
        words = list(struct.unpack(f">{count}H", struct.pack(_FORMATS[kind], number)))
    except (struct.error, OverflowError):
        raise unfit from None
    return words[::-1] if swapped else words
