"""The results, ranges and bins of the UNI-T and Applent resistance meters."""

import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

from pytest_unimeter._instruments.kinds import Choice, Described, Real, Whole
from pytest_unimeter._instruments.settings import Row, Scope, Setting, Target, Way, registers
from pytest_unimeter._model.errors import ConfigError, WireError, quoted
from pytest_unimeter._model.limits import Band, Limits
from pytest_unimeter._model.quantities import OHM, format_quantity, parse_quantity
from pytest_unimeter._model.readings import OVER_RANGE, Reading, is_scpi_nan
from pytest_unimeter._wire.floats import floats_to_words, words_to_decimals
from pytest_unimeter._wire.scpi import NUMBER, ScpiLink, parse_number

Range: TypeAlias = Literal["auto", "nominal"] | int
Span: TypeAlias = tuple[float, float]
Spans: TypeAlias = tuple[Span, ...]

READING_SECONDS = 3.0
ZEROING_SECONDS = 15.0
RESULT_LINE = re.compile(rf"{NUMBER} *,.*BIN.*", re.I | re.A)
"""Matches a result that can be told from the reply to a setting's query."""

OPEN_END = 1e18
"""Stands for a missing limit: beyond any reading, yet below an overload."""
_OVERLOAD = Decimal("1e19")
_SMALLEST, _LARGEST = Decimal("1e-15"), Decimal("1e11")
_ZEROED_BELOW = Decimal("0.001")
_BIN_FIELD = re.compile(r"BIN *(\d\d?)", re.I | re.A)


LIMIT = Real(-OPEN_END, OPEN_END, OHM, words="a value in Ω")


def checked(value: Decimal, full_scale: Decimal, unit: str = OHM) -> Decimal | None:
    """A value that a meter can have read on this range, or None for its overload code."""
    is_number = value.is_finite() and not is_scpi_nan(value)
    if is_number and value >= _OVERLOAD:
        return None
    if not is_number or (value and not _SMALLEST <= abs(value) <= _LARGEST):
        raise WireError(
            f"it sent {value:.6g}, which no meter can have measured",
            "Check the sense leads, and that no gateway swaps the words of a float",
        )
    if abs(value) > OVER_RANGE * full_scale:
        raise WireError(
            f"it sent {value:.6g}, far beyond its range of {format_quantity(full_scale, unit)}",
            "Check the sense leads, the range, and the model in the station file",
        )
    return value


class Result(NamedTuple):
    """One measurement, as a SCPI line gives it."""

    value: Decimal
    bin: int | None
    has_other_field: bool = False
    """Whether the line has a field that is neither the value nor the bin."""


def parse_result(line: str) -> Result:
    """A line such as "+9.9651e+01, BIN 01". The bin may be missing, and one field may be added."""
    value, *fields = (field.strip() for field in line.removesuffix(",").split(","))
    bins = [int(found[1]) for field in fields if (found := _BIN_FIELD.fullmatch(field))]
    if len(bins) > 1 or len(fields) - len(bins) > 1:
        raise ValueError(line)
    return Result(parse_number(value), bins[0] if bins else None, len(fields) > len(bins))


def parse_bin_count(reply: str) -> int:
    """The manuals show the reply as a digit, and also as OFF, 3-BIN or 03-BINS."""
    return Whole(0, 10).from_text(re.sub("-BINS?$", "", reply.upper().replace("OFF", "0")))


def fetch_over_scpi(link: ScpiLink) -> Result:
    """The latest result, without a trigger."""
    return link.query("FETC?", parse_result, result=True)


def trigger_over_scpi(link: ScpiLink, seconds: float) -> Result:
    """Trigger once, then fetch the same result again, since a line has no checksum."""
    triggered = link.query_sole_result("TRG", parse_result, "TRIG:SOUR?", seconds)
    fetched = fetch_over_scpi(link)
    bins = {triggered.bin, fetched.bin} - {None}
    require_confirmed(len(bins) < 2 and is_same_value(triggered.value, fetched.value))
    if triggered.value != fetched.value:  # One has a digit more, which may be the line's doing.
        require_confirmed(fetch_over_scpi(link) == fetched)
    return fetched._replace(bin=next(iter(bins), None))


def is_same_value(first: Decimal, second: Decimal) -> bool:
    """Whether two texts are equal, or one has a digit more and may have been cut to the other."""
    coarse, fine = sorted((first, second), key=digit_count)
    if digit_count(fine) != digit_count(coarse) + 1:
        return first == second
    return abs(fine - coarse) < Decimal(1).scaleb(int(coarse.as_tuple().exponent))


def digit_count(value: Decimal) -> int:
    return len(value.as_tuple().digits)


def require_confirmed(is_same: bool) -> None:
    if not is_same:
        raise WireError(
            "the result changed between the trigger and its confirmation",
            "Check the cable, and that nothing else triggers the meter",
        )


def require_zeroed(value: Decimal | None, where: str = "the short") -> None:
    """A meter may report success before its zeroing has ended, so a reading must bear it out."""
    if value is None or abs(value) > _ZEROED_BELOW:
        shown = "an overload" if value is None else format_quantity(value, OHM)
        raise zeroing_failed(f"{where} still reads {shown}")


def zeroing_failed(why: str) -> WireError:
    return WireError(f"zeroing failed: {why}", "Short the leads firmly, and zero again")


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
        super().__init__(kind, meaning, ways, Scope.MEASURING, admit)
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
