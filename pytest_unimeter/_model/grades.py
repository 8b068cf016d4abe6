"""How the bins of a DUT's measurements add up to the DUT's own bin.

Measurements whose bins have the same names make one grade, in which the worst wins. Each
combination of different grades, such as resistance and voltage, is a bin of its own.
"""

from collections.abc import Iterable, Sequence
from itertools import product

BinNames = Sequence[str | None]
"""The names of one measurement's bins, best first. None stands for a bin without a name."""


def bin_of(graded: Iterable[tuple[BinNames, int]]) -> tuple[int, str | None]:
    """A DUT's bin and its name, from each measurement's bins and the position of its value."""
    number, names = 0, []
    for size, position, name in _grades(graded):
        number = number * size + position - 1
        names.append(name)
    return number + 1, _joined(names)


def all_bins(measured: Iterable[BinNames]) -> list[str | None]:
    """The name of each bin that `bin_of` can give for these measurements, from bin 1 on."""
    grades: dict[frozenset[str], BinNames] = {}
    for names in filter(_is_graded, measured):
        grades[_key(names)] = max(grades.get(_key(names), ()), names, key=len)
    return [_joined(combination) for combination in product(*grades.values())]


def _grades(graded: Iterable[tuple[BinNames, int]]) -> Iterable[tuple[int, int, str | None]]:
    """For each grade, in the order of the suite: its size, and the position and name of its bin."""
    grades: dict[frozenset[str], tuple[int, int, str | None]] = {}
    for names, position in graded:
        if not _is_graded(names):
            continue
        size, worst, name = grades.get(_key(names), (0, 0, None))
        if position > worst:
            worst, name = position, names[position - 1]
        grades[_key(names)] = max(size, len(names)), worst, name
    return grades.values()


def _is_graded(names: BinNames) -> bool:
    return len(names) > 1 or any(names)


def _key(names: BinNames) -> frozenset[str]:
    return frozenset(filter(None, names))


def _joined(names: Iterable[str | None]) -> str | None:
    return "/".join(filter(None, names)) or None
