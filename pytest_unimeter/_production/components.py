"""`unimeter.component`: which serials may be built into a DUT, and asking until one may."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from pytest_unimeter._archive.units import Archives, StationArchives
from pytest_unimeter._model.errors import ArchiveError, ConfigError, quoted
from pytest_unimeter._model.records import Component, Mode, Record, Verdict
from pytest_unimeter._model.text import serial_from_scan
from pytest_unimeter._production.attempt import Attempt
from pytest_unimeter._production.evidence import Evidence
from pytest_unimeter._production.messages import Message, RefusedError
from pytest_unimeter._production.views import ComponentRequest, NobodyError, Operator
from pytest_unimeter._units.ledger import Ledger
from pytest_unimeter._units.release import release


@dataclass(frozen=True)
class ComponentSpec:
    """What a test asks for."""

    name: str
    pattern: str | re.Pattern[str] | None = None
    part: str | None = None
    unique: bool = True
    image: Path | None = None
    labels: Mapping[str, re.Pattern[str]] = field(default_factory=dict)
    """The station's patterns for lots, badges and variants. Only `pattern` can overrule them."""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise ConfigError('a component needs a name. Write unimeter.component("cell").')
        if not isinstance(self.part, str | None) or self.part == "":
            raise ConfigError("a component's part must be text. Give its part number in quotes.")
        try:
            re.compile("" if self.pattern is None else self.pattern).fullmatch("")
        except (re.error, TypeError) as error:
            raise ConfigError(
                f"the pattern of {quoted(self.name)} is no regular expression: {error}. Correct it."
            ) from None


class Components:
    """Owns the claims of the load in the fixture, which no archive has yet."""

    def __init__(self, archive: Path, route_archive: str | None) -> None:
        self._archives = StationArchives(archive, route_archive)
        self._load_id: str | None = None
        self._claimed_by: dict[str, str] = {}

    def take(
        self, evidence: Evidence, wanted: ComponentSpec, serial: object, operator: Operator
    ) -> Component | None:
        """Add a component to the DUT. None if the test must end, with the reason in `evidence`."""
        attempt, name = evidence.attempt, wanted.name
        if not isinstance(serial, str | int | None) or isinstance(serial, bool):
            raise ConfigError(
                f"the serial of {quoted(name)} is {type(serial).__name__}. Give text."
            )
        try:
            if serial is None:
                component = self._scanned(attempt, wanted, operator)
            else:
                component = self._checked(attempt, wanted, str(serial))
        except RefusedError as error:
            evidence.step(Verdict.FAIL, str(error), suffix=name)
        except (NobodyError, ArchiveError) as error:
            evidence.step(Verdict.ERROR, f"the {name} cannot be taken: {error}", suffix=name)
        else:
            if component.unique:
                self._claims(attempt.opening)[component.serial] = attempt.dut.serial
            attempt.components.append(component)
            attempt.has_proof = True
            evidence.step(Verdict.PASS, f"{name} {component.serial}", suffix=name)
            return component
        return None

    def look_up(
        self, opening: Record, wanted: ComponentSpec, serial: str
    ) -> tuple[Component, Message | None]:
        """Ask the archives. A replay answers this from its recording."""
        return self._archives.ask(lambda at: look_up(at, opening, wanted, serial))

    def _scanned(self, attempt: Attempt, wanted: ComponentSpec, operator: Operator) -> Component:
        taken = [(each.name, each.serial) for each in attempt.components]
        request = ComponentRequest(wanted.name, taken, image=wanted.image)
        while True:
            try:
                return self._checked(attempt, wanted, operator.scan_component(request, attempt.dut))
            except RefusedError as error:
                request = request._replace(refusal=error.message)

    def _checked(self, attempt: Attempt, wanted: ComponentSpec, read: str) -> Component:
        """Raises `RefusedError` for a serial that may not be built in."""
        name, opening = wanted.name, attempt.opening
        try:
            serial = serial_from_scan(read)
        except ConfigError as error:
            raise RefusedError("component_unreadable", read=read, detail=error) from None
        if serial == attempt.dut.serial:
            raise RefusedError("component_own", read=serial, name=name)
        if wanted.pattern is not None and not re.fullmatch(wanted.pattern, serial):
            pattern = re.compile(wanted.pattern).pattern
            raise RefusedError("component_pattern", read=serial, name=name, pattern=pattern)
        kinds = (kind for kind, label in wanted.labels.items() if label.fullmatch(serial))
        if wanted.pattern is None and (kind := next(kinds, None)):
            raise RefusedError("component_label", read=serial, name=name, kind=kind)
        if wanted.unique and any(each.serial == serial for each in attempt.components):
            raise RefusedError("component_twice", read=serial, name=name)
        if wanted.unique and (unit := self._claims(opening).get(serial)):
            raise RefusedError("component_taken", read=serial, name=name, unit=unit)
        nearby = (*(each.serial for each in attempt.components), *self._claims(opening))
        twins = (each for each in nearby if each != serial and each.lower() == serial.lower())
        if wanted.pattern is None and (twin := next(twins, None)):
            raise RefusedError("component_case", read=serial, stored=twin)
        component, refusal = self.look_up(opening, wanted, serial)
        # Like the gates, the archives refuse nothing on the bench or for a reference part.
        if refusal and opening.mode is Mode.PRODUCTION:
            raise RefusedError(refusal.code, **refusal.values)
        return component

    def _claims(self, opening: Record) -> dict[str, str]:
        if opening.load_id is None or opening.load_id != self._load_id:
            self._load_id, self._claimed_by = opening.load_id, {}
        return self._claimed_by


def look_up(
    archives: Archives, opening: Record, wanted: ComponentSpec, serial: str
) -> tuple[Component, Message | None]:
    """The component with what its own records say, and why it should not be built in."""
    ledger, unit = Ledger(archives, simulated=opening.dut.simulated), opening.dut.serial
    component = Component(name=wanted.name, serial=serial, unique=bool(wanted.unique))
    found = release(ledger, serial, part=wanted.part, within=(unit,))
    if not found.reasons:
        records = [each.whole for each in reversed(found.passes)]
        graded = next((each for each in records if _is_graded(each)), records[0])
        lot = next((each.dut.lot for each in records if each.dut.lot), None)
        component = replace(
            component, part=found.part, lot=lot, bin=graded.bin, bin_name=graded.bin_name
        )
    values = {"read": serial, "name": wanted.name}
    if wanted.pattern is None and (twin := ledger.other_spelling(serial, unit)):
        return component, Message("component_case", read=serial, stored=twin)
    if wanted.unique and (others := ledger.other_holders(serial, opening.operation, unit)):
        return component, Message("component_taken", **values, unit=others[0])
    if wanted.part and not any(each.record.part == wanted.part for each in found.life.production):
        return component, Message("component_unknown", **values, part=wanted.part)
    if wanted.part and found.reasons:
        return component, Message("component_unfit", **values, detail=" ".join(found.reasons))
    return component, None


def _is_graded(record: Record) -> bool:
    """A later operation without bins passes every part as bin 1, and must not hide the grade."""
    return any(each.bins or each.bin_name for each in record.measurements)
