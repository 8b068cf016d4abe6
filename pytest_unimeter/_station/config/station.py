"""A station, as its file describes it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._model.text import clean_serial
from pytest_unimeter._station.config.yaml_nodes import Node


class GivenSetting(NamedTuple):
    value: object
    where: str


@dataclass(frozen=True, kw_only=True)
class InstrumentConfig:
    name: str
    where: str
    model: str
    protocol: str
    port: str | None = None
    baud: int = 9600
    address: int | None = None
    timeout: float | None = None
    echo: bool = False
    comparator: bool = True
    settings: Mapping[str, GivenSetting] = field(default_factory=dict)
    asset: str | None = None
    calibration_due: date | None = None
    simulate: Node | None = None
    """Read only for a simulated run, so that a real one loads no simulator."""


class Reference(NamedTuple):
    every: float
    """In seconds."""
    fails: frozenset[str]
    """Empty for a golden part."""
    variant: str | None


@dataclass(frozen=True, kw_only=True)
class Station:
    path: Path
    source: bytes
    """The file as it is stored, with variables unexpanded."""
    name: str
    instruments: Mapping[str, InstrumentConfig]
    archive: Path
    part: str | None = None
    revision: str | None = None
    serial_pattern: re.Pattern[str] | None = None
    temperature: str | Decimal | None = None
    """An instrument's name, or °C."""
    references: Mapping[str, Reference] = field(default_factory=dict)
    max_attempts: int | None = None
    strict: bool = False
    dut_timeout: float | None = None
    """In seconds."""

    def check_serial(self, scanned: str) -> str:
        serial, pattern = clean_serial(scanned), self.serial_pattern
        if pattern and serial not in self.references and not pattern.fullmatch(serial):
            raise ConfigError(
                f"read {quoted(serial, 210)}, but expected a serial like {pattern.pattern}. "
                "Scan the DUT's own label."
            )
        return serial

    def is_barcode(self, text: str, serial: str) -> bool:
        """Whether `text` is a scanned serial, as against an operator's answer."""
        matches = self.serial_pattern and self.serial_pattern.fullmatch(text)
        return bool(matches) or text == serial or text in self.references

    def check_variant(self, name: str) -> None:
        """A test for a variant that no serial can have would never run."""
        pattern = self.serial_pattern
        if not pattern or name in (each.variant for each in self.references.values()):
            return
        rest = pattern.pattern.partition("(?P<variant>")[2]
        for end in (found.start() for found in re.finditer(r"\)", rest)):
            with suppress(re.error):  # The group ends at the first bracket that makes it whole.
                if not re.fullmatch(rest[:end], name, pattern.flags):
                    raise ConfigError(
                        f"no serial can have the variant {quoted(name)}, as serial_pattern allows "
                        f"{rest[:end]}. Correct the name."
                    )
                return

    def variant_of(self, serial: str) -> str | None:
        if (reference := self.references.get(serial)) and reference.variant:
            return reference.variant
        found = self.serial_pattern.fullmatch(serial) if self.serial_pattern else None
        return found.groupdict().get("variant") if found else None
