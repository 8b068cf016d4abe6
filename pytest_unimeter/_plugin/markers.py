"""From each test's markers to its plan. A mistake here stops the run before it measures."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import pytest

from pytest_unimeter._instruments.settings import Values
from pytest_unimeter._limits.declarations import Declaration, declare
from pytest_unimeter._measuring.plan import PlanContext, Planner
from pytest_unimeter._model.channels import parse_channels
from pytest_unimeter._model.errors import ConfigError, located, unknown
from pytest_unimeter._model.quantities import CELSIUS
from pytest_unimeter._plugin import internals
from pytest_unimeter._plugin.guards.unsafe_setups import OUR_MARKERS, place
from pytest_unimeter._production.evidence import refusal_of_skip
from pytest_unimeter._production.nest_rules import refuse_shared_readings
from pytest_unimeter._production.run import Run
from pytest_unimeter._production.suite import PlannedTest, Suite


def count_markers(item: pytest.Item) -> int:
    return sum(mark.name in OUR_MARKERS for mark in item.iter_markers())


def _marked_skip(item: pytest.Function) -> str | None:
    """Why the test will be skipped for every DUT, where collection can already tell."""
    for mark in (*item.iter_markers("skip"), *item.iter_markers("skipif")):
        conditions = mark.args or [mark.kwargs.get("condition", True)]
        # A condition in quotes is evaluated only when the test is about to run.
        if mark.name == "skip" or any(each and not isinstance(each, str) for each in conditions):
            return f"by its {mark.name} marker"
    is_skipped = any(getattr(each, "__unittest_skip__", False) for each in (item.obj, item.cls))
    return "by unittest" if is_skipped else None


class MarkerReader:
    """Owns the collected items while it plans them: their names, and which requires which."""

    def __init__(self, items: Sequence[pytest.Item], run: Run, planner: Planner) -> None:
        self._planner = planner
        self._station, self._bench, self._options = run.station, run.bench, run.options
        self._items = [_function(item) for item in items]
        self._names = dict(zip(self._items, _unique_names(self._items), strict=True))
        self._answering_to: dict[str, list[int]] = {}
        for position, item in enumerate(self._items):
            for name in _aliases(item):
                self._answering_to.setdefault(name, []).append(position)

    def suite(self) -> Suite:
        self._refuse_clashes()
        tests = [self._planned(position, item) for position, item in enumerate(self._items)]
        suite = Suite(tests, self._station.variants)
        self._check_variants(suite)
        self._check_thermometer()
        _check_together_first(suite.tests)
        return suite

    def _refuse_clashes(self) -> None:
        for name, instrument in self._station.instruments.items():
            if any(internals.is_ambiguous(item, name) for item in self._items):
                raise ConfigError(
                    f"{instrument.where}: the name {name} clashes with another fixture or "
                    "parameter. Rename the instrument."
                )

    def _check_variants(self, suite: Suite) -> None:
        station, options, pattern = self._station, self._options, self._station.serial_pattern
        if not station.variants:  # Then only the suite says which exist.
            _refuse_misspelt_variants(suite)
        if not suite.variants or not options.production:
            return
        is_in_serials = pattern and "variant" in pattern.groupindex
        can_be_chosen = options.job.variant or options.panel or "variant" in station.labels
        if not is_in_serials and not can_be_chosen:
            raise ConfigError(
                f"{station.path}: the suite has variants, but no serial tells its own. "
                "Add a group (?P<variant>…) to serial_pattern, or give --unimeter-variant."
            )
        referenced = (name for each in station.references.values() for name in each.only_for)
        named = {options.job.variant: "--unimeter-variant"} | dict.fromkeys(
            referenced, station.path
        )
        for name in named.keys() - {None, *suite.variants}:
            raise ConfigError(f"{named[name]}: {unknown('variant', name, sorted(suite.variants))}")

    def _check_thermometer(self) -> None:
        station = self._station
        thermometer = self._bench.instruments.get(str(station.temperature))
        if thermometer and CELSIUS not in thermometer.units_under({}):
            raise ConfigError(
                f"{station.instruments[thermometer.name].where}: {thermometer.name} is named as "
                "`temperature`, but is not set to measure one. Set its function, or name an "
                "instrument that no test needs for anything else."
            )

    def _planned(self, position: int, item: pytest.Function) -> PlannedTest:
        where = place(item)
        declarations = [_declaration(mark, far, item) for far, mark in _marks(item, "limits")]
        with located(where):
            named = [n for n in internals.argument_names(item) if n in self._bench.instruments]
            instruments = named or [n for n in item.fixturenames if n in self._bench.instruments]
            distance, channels = _channels(item)
            context = PlanContext(
                test=self._names[item],
                module=_module(item),
                instruments=instruments,
                channels=channels,
                settings=self._settings(item, instruments),
            )
            variants = _variants(item)
            for variant in variants or ():
                self._station.check_variant(variant)
                if self._station.variants and variant not in self._station.variants:
                    raise unknown("variant", variant, self._station.variants)
            together = self._is_together(item)
            requires = tuple(self._requirements(position, item))
            scans = any(self._bench.instruments[name].channel_count for name in named)
            must_measure = bool(declarations) or (bool(channels) and (scans or distance <= 1))
            if must_measure and not declarations and "unimeter" not in item.fixturenames:
                raise ConfigError("the channels have no limits. Add a limits marker.")
        if self._station.strict and (skip := _marked_skip(item)):
            raise ConfigError(refusal_of_skip(where, skip))
        tabled = _tabled_variants(declarations, variants)
        plans = {name: self._planner.plan(declarations, context, name) for name in tabled}
        with located(where):
            for plan in plans.values():
                refuse_shared_readings(plan, self._station, together=together)
        return PlannedTest(
            where=where,
            folder=item.path.parent,
            context=context,
            plans=plans,
            together=together,
            must_use=()
            if declarations
            else tuple(n for n in named if self._bench.instruments[n].units),
            variants=variants,
            requires=requires,
            must_measure=must_measure,
            # pytest skips a test with no parameters, which usually means a list failed to load.
            may_be_skipped=not (must_measure or internals.has_no_parameters(item)),
        )

    def _is_together(self, item: pytest.Function) -> bool:
        # Without nests, a suite may have a marker of its own by this name.
        marks = [*item.iter_markers("together")] if self._station.nests else []
        if any(mark.args or mark.kwargs for mark in marks):
            raise ConfigError("together takes no arguments. Write it as @pytest.mark.together.")
        if marks and "unimeter" in item.fixturenames:
            raise ConfigError(
                "a `together` test has no one DUT, so neither it nor its fixtures can use "
                "`unimeter`. Use that in a test without the marker."
            )
        return bool(marks)

    def _settings(self, item: pytest.Function, instruments: Sequence[str]) -> dict[str, Values]:
        settings: dict[str, Values] = {}
        for _, mark in reversed(_marks(item, "settings")):
            given = dict(mark.kwargs)
            name = given.pop("instrument", None)
            if mark.args or not given:
                raise ConfigError('settings takes keywords. Write it as settings(speed="slow").')
            able = [n for n in instruments if self._bench.instruments[n].has_settings(given)]
            instrument = self._planner.instrument(name and str(name), able or instruments)
            for key, value in given.items():
                earlier = settings.get(instrument.name, {})
                settings[instrument.name] = {**earlier, **instrument.parse(key, value)}
        for name, values in settings.items():
            self._bench.instruments[name].check(values)
        return settings

    def _requirements(self, position: int, item: pytest.Function) -> Iterator[tuple[str, ...]]:
        for _, mark in _marks(item, "requires"):
            for name in _names_in(mark):
                found = self._answering_to.get(name, [])
                nearby = [each for each in found if self._items[each].path == item.path]
                if not found and self._options.production:
                    raise unknown("test", name, {each.originalname for each in self._items})
                if any(each >= position for each in nearby or found):
                    raise ConfigError(
                        f"it requires {name}, which has not run by then. Reorder them."
                    )
                yield tuple(self._names[self._items[each]] for each in nearby or found) or (name,)


def _refuse_misspelt_variants(suite: Suite) -> None:
    """A test for "A,B", or for "a" beside "A", would silently never run for the variant A."""
    for test in suite.tests:
        for name in sorted(test.variants or ()):
            words = {word.strip() for word in name.casefold().split(",")}
            for other in sorted(
                each for each in suite.variants - {name} if each.casefold() in words
            ):
                raise ConfigError(
                    f"{test.where}: its variant {name!r} is not the suite's variant {other!r}. "
                    'Spell each name alike, as an argument of its own: variants("A", "B").'
                )


def _check_together_first(tests: Sequence[PlannedTest]) -> None:
    for earlier, test in pairwise(tests):
        if test.together and not earlier.together:
            raise ConfigError(
                f"{test.where}: `together` tests come first in the suite, but this one follows "
                f"{earlier.name}. Reorder them."
            )


def _function(item: pytest.Item) -> pytest.Function:
    if not isinstance(item, pytest.Function):
        raise ConfigError(
            f"{item.nodeid} is not a test function. Add its file to `ignore` in the station file."
        )
    return item


def _module(item: pytest.Item) -> str:
    return item.nodeid.split("::")[0].removesuffix(".py").replace("/", ".") or item.path.stem


def _aliases(item: pytest.Function) -> set[str]:
    within_file = item.nodeid.partition("::")[2]
    files = (item.path.name, item.path.stem, _module(item))
    names = {item.name, within_file, item.nodeid, *(f"{file}::{within_file}" for file in files)}
    return names | {name.partition("[")[0] for name in names}


def _unique_names(items: Sequence[pytest.Function]) -> list[str]:
    longer: tuple[Callable[[pytest.Function], str], ...] = (
        lambda item: item.nodeid.partition("::")[2],
        lambda item: f"{item.path.stem}::{item.nodeid.partition('::')[2]}",
        lambda item: item.nodeid,
    )
    names = [item.name for item in items]
    for name_of in longer:
        counts = Counter(names)
        names = [name_of(i) if counts[n] > 1 else n for n, i in zip(names, items, strict=True)]
    return names


def _marks(item: pytest.Item, name: str) -> list[tuple[float, pytest.Mark]]:
    """The marks of this name, each with its distance from the test, the closest first."""
    found = item.iter_markers_with_node(name)
    return sorted(((_distance(item, node, mark), mark) for node, mark in found), key=lambda m: m[0])


def _distance(item: pytest.Item, node: object, mark: pytest.Mark) -> float:
    """pytest puts a parameter's marks on the function, and a base class's on its subclass."""
    if any(mark is each for each in internals.parameter_marks(item)):
        return 0
    level = next(n for n, each in enumerate(reversed(item.listchain()), 1) if each is node)
    lineage = node.obj.__mro__ if isinstance(node, pytest.Class) else ()
    for generation, base in enumerate(lineage):
        own = vars(base).get("pytestmark", [])
        marks = own if isinstance(own, list) else [own]
        if any(getattr(each, "mark", each) is mark for each in marks):
            return level + generation / len(lineage)
    return level


def _declaration(mark: pytest.Mark, distance: float, item: pytest.Item) -> Declaration:
    if mark.args:
        raise ConfigError(f"{place(item)}: limits takes keywords. Write limits(low=…, high=…).")
    return declare(mark.kwargs, item.path.parent, place(item), distance)


def _closest(item: pytest.Item, name: str) -> tuple[float, list[pytest.Mark]]:
    """The distance of the closest marks of this name, and those marks, which add up."""
    marks = _marks(item, name)
    distance = marks[0][0] if marks else 0
    return distance, [mark for each, mark in marks if each == distance]


def _channels(item: pytest.Item) -> tuple[float, tuple[int, ...] | None]:
    distance, marks = _closest(item, "channels")
    if any(mark.kwargs or not mark.args for mark in marks):
        raise ConfigError('channels takes a list. Write it as channels("1-10,15").')
    return distance, parse_channels([mark.args for mark in marks]) if marks else None


def _variants(item: pytest.Item) -> frozenset[str] | None:
    marks = _closest(item, "variants")[1]
    return frozenset(name for mark in marks for name in _names_in(mark)) or None


def _names_in(mark: pytest.Mark) -> tuple[str, ...]:
    if mark.kwargs or not mark.args or not all(isinstance(n, str) and n for n in mark.args):
        raise ConfigError(f'{mark.name} takes names. Write it as {mark.name}("A", "B").')
    return mark.args


def _tabled_variants(
    declarations: Sequence[Declaration], marked: frozenset[str] | None
) -> Sequence[str | None]:
    """The variants that need a plan each, or just None where one plan serves all."""
    found = [names for each in declarations if (names := each.variants()) is not None]
    if not found:
        return [None] if declarations else []
    return sorted(marked or set().union(*found))
