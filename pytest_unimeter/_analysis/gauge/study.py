"""The readings of a Gauge R&R study, and gathering them from an archive's bench runs."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import product

from pytest_unimeter._analysis.grouping import why_empty
from pytest_unimeter._analysis.wording import counted
from pytest_unimeter._archive.reading import Filter, Reader
from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.quantities import (
    RATIO,
    Quantity,
    parse_fraction,
    parse_number,
    parse_quantity,
    parse_unit,
)
from pytest_unimeter._model.records import Mode, Verdict


@dataclass
class Study:
    """Owns the repeated readings of one measurement, by part and operator."""

    name: str
    unit: str | None = None
    trials: dict[tuple[str, str], list[Decimal]] = field(default_factory=lambda: defaultdict(list))
    """By part and operator."""
    tolerance: Decimal | None = None
    """The width between the limits."""
    bare_unit: str = ""
    """What a number without a unit is in, such as "mΩ"."""

    @property
    def parts(self) -> list[str]:
        return list(dict.fromkeys(part for part, _ in self.trials))

    @property
    def operators(self) -> list[str]:
        return list(dict.fromkeys(operator for _, operator in self.trials))

    def parse(self, text: str) -> Quantity:
        """A reading or a tolerance. A number without a unit is taken to be in `bare_unit`."""
        _, known_unit = parse_unit(self.bare_unit) or (0, None)
        own_unit = None if known_unit else self.bare_unit
        is_bare = re.fullmatch(r"[-−+\d.,eE ]+", text)
        return parse_quantity(f"{text} {self.bare_unit}".strip() if is_bare else text, own_unit)

    def set_tolerance(self, text: str) -> None:
        with located("--tolerance"):
            width, unit = (parse_fraction(text), RATIO) if self.unit == RATIO else self.parse(text)
            if width <= 0 or unit not in (None, self.unit):
                raise ConfigError(
                    f"{quoted(text)} does not suit {self.name}. "
                    "Give the high limit less the low limit, in the unit of the readings."
                )
        self.tolerance = width

    def repeats(self) -> int:
        """How often each operator measured each part, which must be the same for all."""
        parts, operators = self.parts, self.operators
        usual = Counter(map(len, self.trials.values())).most_common(1)[0][0]
        for part, operator in product(parts, operators):
            if (found := len(self.trials.get((part, operator), ()))) != usual:
                raise ConfigError(
                    f"{self.name}: the study is unbalanced. Operator {quoted(operator)} has "
                    f"{counted(found, 'reading')} of part {quoted(part)}, where most have {usual}. "
                    "Every operator must measure every part equally often: "
                    "add the missing readings, or leave out the others."
                )
        if min(len(parts), len(operators), usual) < 2:
            raise ConfigError(
                f"{self.name}: the study has {counted(len(parts), 'part')}, "
                f"{counted(len(operators), 'operator')} and {counted(usual, 'trial')}. "
                "It needs at least two of each; ten, three and three are usual."
            )
        return usual


def from_archive(reader: Reader, selection: Filter, wanted: str | None) -> list[Study]:
    """A study for each measurement of the part, from the bench runs that have an operator."""
    selection = replace(selection, mode=Mode.BENCH)
    if not reader.count(selection):
        raise ConfigError(why_empty(reader, selection))
    studies: dict[tuple[str, str], Study] = {}
    widths: dict[str, set[Decimal | None]] = defaultdict(set)
    for record in reader.records(selection):
        if not record.dut.operator or record.verdict not in (Verdict.PASS, Verdict.FAIL):
            continue
        for each in record.measurements:
            if each.value is not None and not each.blame:
                study = studies.setdefault((each.name, each.unit), Study(each.name, each.unit))
                study.trials[record.dut.serial, record.dut.operator].append(
                    parse_number(each.value)
                )
                # A guard band is there because of the gauge, so it is no measure of the gauge.
                low = each.low if each.stated_low is None else each.stated_low
                high = each.high if each.stated_high is None else each.stated_high
                widths[each.name].add(_width(low, high))
    if not studies:
        raise ConfigError(
            "no bench run has both an operator and a reading. Run them with --unimeter-operator."
        )
    for study in studies.values():
        study.tolerance = next(iter(widths[study.name])) if len(widths[study.name]) == 1 else None
    return _chosen(list(studies.values()), wanted)


def _width(low: float | None, high: float | None) -> Decimal | None:
    return None if low is None or high is None else parse_number(high) - parse_number(low)


def _chosen(studies: list[Study], wanted: str | None) -> list[Study]:
    if chosen := [study for study in studies if wanted in (None, study.name)]:
        return chosen
    raise unknown("measurement", wanted, (study.name for study in studies))
