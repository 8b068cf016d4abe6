"""Which tests an attempt ran, and when it is a retest of another."""

import re
from collections.abc import Iterable
from typing import NamedTuple, Self

from pytest_unimeter._model.records import Measurement, Record, Step

Name = tuple[str, str]
"""A file and the name of a test or measurement in it. Two files may use one name."""

_TEST = re.compile(r"(?:[^\[:#]|::)*(\[.*?\](?=[:#]|$))?")
_STATION_MODULE = "unimeter"
"""The module of the station's own steps, such as a refusal."""


def name_of_test(case_name: str) -> str:
    """The test that a case belongs to: "test_wires[left]" for "test_wires[left]:CH7"."""
    return found[0] if (found := _TEST.match(case_name)) else case_name


def identify(case: Measurement | Step) -> tuple[str, str]:
    """A case's module and name. A step goes by its test, as a failed one has a name of its own."""
    return case.module, name_of_test(case.name) if isinstance(case, Step) else case.name


def names_in(cases: Iterable[tuple[str, str]]) -> frozenset[Name]:
    """The names of the cases that `identify` gave, and of the tests that they belong to."""
    # A module's folders are left out, as they depend on where pytest was started.
    return frozenset(
        (module.rpartition(".")[2], each)
        for module, name in cases
        if module != _STATION_MODULE
        for each in (name, name_of_test(name))
    )


class Stage(NamedTuple):
    """Where on its route an attempt found a unit."""

    part: str | None
    operation: str | None
    station: str
    names: frozenset[Name]
    """The tests and measurements that ran."""

    @classmethod
    def of(cls, record: Record) -> Self:
        names = names_in(identify(case) for case in record.cases if case.verdict)
        return cls(record.part, record.operation, record.station, names)

    def repeats(self, earlier: "Stage") -> bool:
        """Whether an attempt at this stage tests again what `earlier` stands for."""
        if self.part != earlier.part:
            return False
        if earlier.operation is not None:
            return self.operation == earlier.operation
        # Without an operation's name, a hipot test and a final test must be told apart otherwise.
        has_run_the_same = bool(earlier.names) and earlier.names <= self.names
        return self.station == earlier.station or has_run_the_same
