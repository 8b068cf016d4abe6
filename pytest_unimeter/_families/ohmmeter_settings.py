"""The settings that the UNI-T and Applent resistance meters share: ranges, bins and the like."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Literal, TypeAlias, TypeVar

from pytest_unimeter._instruments.kinds import Choice, Described, Real, Whole
from pytest_unimeter._instruments.settings import (
    Lifetime,
    Row,
    Setting,
    Target,
    Way,
    command,
    registers,
)
from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._model.limits import Band, Limits
from pytest_unimeter._model.quantities import OHM, parse_quantity
from pytest_unimeter._model.readings import Reading
from pytest_unimeter._wire.floats import floats_to_words, words_to_decimals
from pytest_unimeter._wire.scpi import ScpiLink
from pytest_unimeter._wire.scpi_text import parse_number

T = TypeVar("T")

Beeper = Literal["off", "pass", "fail"]
ComparatorMode = Literal["SEQ", "ABS", "PER"]
Range: TypeAlias = Literal["auto", "nominal"] | int
Span: TypeAlias = tuple[float, float]
Spans: TypeAlias = tuple[Span, ...]

OPEN_END = 1e18
"""Stands for a missing limit: beyond any reading, yet below an overload."""
LIMIT = Real(-OPEN_END, OPEN_END, OHM, words="a value in Ω")


def beeper_row(passed: str, failed: str, register: int | None, width: int) -> Row[Beeper]:
    kind = Choice[Beeper]({"off": "OFF", "pass": passed, "fail": failed}, width)
    return Row(kind, "When the comparator beeps", scpi="COMP:BEEP", register=register)


def trigger_row(mnemonics: Mapping[T, str], register: int, width: int) -> Row[T]:
    kind, meaning = Choice(mnemonics, width), "What starts a reading"
    return Row(kind, meaning, scpi="TRIG:SOUR", register=register, lifetime=Lifetime.MEASURING)


def mode_row(by_code: Sequence[ComparatorMode], register: int, width: int) -> Row[ComparatorMode]:
    kind = Choice({mode: mode for mode in by_code}, width)
    meaning = "Whether limits are direct, or deviations from the nominal in Ω or %"
    return Row(kind, meaning, scpi="COMP:MODE", register=register, lifetime=Lifetime.MEASURING)


def nominal_row(register: int) -> Row[float]:
    meaning = "The comparator's nominal, which also picks the nominal range"
    return Row(LIMIT, meaning, scpi="COMP:NOM", register=register, lifetime=Lifetime.MEASURING)


def bin_count_row(kind: Whole, encode: Callable[[int], str], register: int | Way[int]) -> Row[int]:
    meaning = "How many bins are live; 0 switches the comparator off"
    scpi = command("COMP:STAT", encode, parse_bin_count)
    return Row(kind, meaning, scpi=scpi, register=register, lifetime=Lifetime.MEASURING)


def parse_bin_count(reply: str) -> int:
    """The manuals show the reply as a digit, and also as OFF, 3-BIN or 03-BINS."""
    return Whole(0, 10).from_text(re.sub("-BINS?$", "", reply.upper().replace("OFF", "0")))


@lru_cache(maxsize=1024)
def span_of(band: Band, open_end: float) -> Span:
    """A band as the comparator's SEQ mode holds it, with `open_end` for a missing limit."""
    low = -open_end if band.low is None else max(float(band.low), -OPEN_END)
    high = open_end if band.high is None else min(float(band.high), OPEN_END)
    return low, high


def bin_in(spans: Iterable[Span], reading: Reading) -> int:
    """The bin that a comparator with these limits gives a reading; 0 for none."""
    value = reading.value
    for position, (low, high) in enumerate(spans, 1):
        if value is not None and low <= value <= high:
            return position
    return 0


def ranging_nominal(limits: Iterable[Limits]) -> float:
    """The nominal that makes the nominal range mode pick a range that covers all the limits."""
    ends = (end for each in limits for end in each.outer[:2] if end is not None)
    return min(float(max(map(abs, ends))), OPEN_END)


def parse_span(given: object) -> Span:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ConfigError(f"{quoted(given)} is not a pair of limits. Give (low, high).")
    return LIMIT.parse(given[0]), LIMIT.parse(given[1])


def spans_to_words(spans: Iterable[Span]) -> list[int]:
    return floats_to_words(*(end for span in spans for end in span))


def words_to_spans(words: Sequence[int]) -> Spans:
    ends = [float(end) for end in words_to_decimals(words)]
    return tuple(zip(ends[::2], ends[1::2], strict=True))


def same_span(wanted: Span, found: Span) -> bool:
    return LIMIT.same(wanted[0], found[0]) and LIMIT.same(wanted[1], found[1])


def _same_spans(wanted: Spans, found: Spans) -> bool:
    return all(map(same_span, wanted, found))


class RangeSetting(Setting[Range]):
    """The range mode and the range number as one setting, since either undoes the other."""

    def __init__(
        self, meaning: str, number: Row[int], mode: Row[str], full_scales: Sequence[Decimal] = ()
    ) -> None:
        by_scale = ", or a full scale in Ω" if full_scales else ""
        way = Way(self._read, self._write)
        kind = Described[Range](f"auto, nominal, {number.kind.description}{by_scale}", self._parse)
        super().__init__(kind, meaning, dict.fromkeys(number.ways, way))
        self.number, self._mode, self.full_scales = number, mode, full_scales

    def parse(self, target: Target, given: object) -> Range:
        try:
            value = self._parse(given)
            return self.number.parse(target, value) if isinstance(value, int) else value
        except ValueError:
            raise ConfigError(
                f"{quoted(given)} is not a range. Use {self.kind.description}."
            ) from None

    def _parse(self, given: object) -> Range:
        if (word := str(given).strip().casefold()) in ("auto", "nominal"):
            return "auto" if word == "auto" else "nominal"
        value, unit = parse_quantity(given)
        return self.full_scales.index(value) if unit else self.number.kind.parse(given)

    def _read(self, target: Target) -> Range:
        mode = self._mode.read(target)
        return self.number.read(target) if mode == "hold" else self._parse(mode)

    def _write(self, target: Target, value: Range) -> None:
        self._mode.write(target, "hold" if isinstance(value, int) else value)
        if isinstance(value, int):
            self.number.write(target, value)


def range_mode(scpi: str, register: int, width: int) -> Row[str]:
    modes = {"auto": "AUTO", "hold": "HOLD|MANual", "nominal": "NOMinal"}
    return Row(Choice(modes, width), scpi=scpi, register=register)


class BinLimits(Setting[Spans]):
    """The limits of the first bins, in the units of the comparator's mode.

    SCPI takes a query for each bin. With `sparing`, only the bins that were last written are read.
    """

    def __init__(
        self,
        count: int,
        register: int,
        admit: Callable[[Target, Spans], Spans] = lambda target, spans: spans,
        sparing: bool = False,
    ) -> None:
        kind = Described(f"up to {count} pairs", self._parse, _same_spans)
        ways = {
            "scpi": Way(self._query, self._send),
            "modbus": registers(register, 4 * count, spans_to_words, words_to_spans),
        }
        meaning = "The (low, high) of each bin, from bin 1"
        super().__init__(kind, meaning, ways, Lifetime.MEASURING, admit)
        self.count, self._sparing = count, sparing

    def _parse(self, given: object) -> Spans:
        if not isinstance(given, list | tuple) or not 1 <= len(given) <= self.count:
            raise ValueError(given)
        return tuple(map(parse_span, given))

    def _query(self, target: Target) -> Spans:
        link, count = target.speaking(ScpiLink), target.notes.get("bins written", self.count)
        return tuple(link.query(f"COMP:BIN? {n}", _parse_span_reply) for n in range(1, count + 1))

    def _send(self, target: Target, spans: Spans) -> None:
        if self._sparing:
            target.notes["bins written"] = len(spans)
        for position, span in enumerate(spans, 1):
            low, high = map(LIMIT.to_text, span)
            target.speaking(ScpiLink).send(f"COMP:BIN {position},{low},{high}")


def _parse_span_reply(line: str) -> Span:
    low, high = line.split(",")
    return float(parse_number(low)), float(parse_number(high))
