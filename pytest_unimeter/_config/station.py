"""A station, as its file describes it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import field
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from pytest_unimeter._config.instrument_config import InstrumentConfig
from pytest_unimeter._config.serials import EMPTY_NEST
from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._model.frozen import Frozen
from pytest_unimeter._model.text import alike, clean_serial, serial_from_scan, unframed


class Reference(NamedTuple):
    """A golden or known-bad part that must be tested at intervals, to prove the station."""

    every: float
    """The most seconds from one of its tests to the next."""
    fails: frozenset[str]
    """The names of what must fail; empty for a golden part."""
    variant: str | None
    only_for: frozenset[str] = frozenset()
    """The variants that need it; empty where all do."""

    def is_required_for(self, variant: str | None) -> bool:
        """Whether a DUT must wait while this reference is due. One of no known variant must."""
        if not self.only_for or variant is None:
            return True
        return any(alike(variant, each) for each in self.only_for)


class Product(NamedTuple):
    """What the records call a product, or one variant of it."""

    part: str | None = None
    revision: str | None = None


class Label(NamedTuple):
    """What a scanned label sets."""

    kind: str
    """One of "lot", "operator" and "variant"."""
    value: str


class Station(Frozen, kw_only=True):
    """All that a station file says, checked and with its variables filled in."""

    path: Path
    source: bytes = field(repr=False)
    """The file as it was read. It may hold passwords, so never show or store it."""
    name: str
    instruments: Mapping[str, InstrumentConfig]
    archive: Path
    part: str | None = None
    revision: str | None = None
    serial_pattern: re.Pattern[str] | None = None
    temperature: str | Decimal | None = None
    """The name of the instrument that measures the temperature, or a fixed one in °C."""
    references: Mapping[str, Reference] = field(default_factory=dict)
    max_attempts: int | None = None
    strict: bool = True
    dut_timeout: float | None = None
    """The most seconds that one DUT may take. Infinite for `off`, and None if it is not given."""
    operation: str | None = None
    route: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    route_archive: str | None = field(default=None, repr=False)
    """An absolute folder, or a URL. A URL may hold a password, so never show it."""
    nests: Mapping[str, Mapping[str, tuple[int, ...]]] = field(default_factory=dict)
    """For each nest, the wired channels of each divided scanner, in the nest's own order."""
    variants: Mapping[str, Product] = field(default_factory=dict)
    labels: Mapping[str, re.Pattern[str]] = field(default_factory=dict)
    serial_example: str | None = None
    approval_required: bool | None = None
    """None if it is not given. Then it is required once the suite has been approved."""
    include: tuple[Path, ...] = ()
    ignore: tuple[str, ...] = ()
    """Patterns of names, or with a slash of paths that count from the station file."""
    image: Path | None = None
    sync: tuple[str, ...] = field(default=(), repr=False)
    """URLs, which may hold passwords."""
    keep_reports: float | None = None
    """In seconds."""

    @property
    def serial_hint(self) -> str:
        """What a serial looks like, for a person. Empty if any text will do."""
        return self.serial_example or (self.serial_pattern.pattern if self.serial_pattern else "")

    def product_of(self, variant: str | None) -> Product:
        """What `variants` does not give comes from `product`."""
        own = self.variants.get(variant or "", Product())
        return Product(own.part or self.part, own.revision or self.revision)

    def label_in(self, scanned: str) -> Label | None:
        """What a scan sets, if it is a label. Refuses one that has a second meaning."""
        text = clean_serial(unframed(scanned))
        found = [
            Label(kind, match[1] or "")
            for kind, pattern in self.labels.items()
            if (match := pattern.fullmatch(text))
        ]
        if not found:
            return None
        label = found[0]
        if len(found) > 1 or self._is_serial(text):
            other = f"a label for the {found[1].kind}" if len(found) > 1 else "a serial"
            raise ConfigError(
                f"{quoted(text)} is both a label for the {label.kind} and {other}. "
                f"Have the patterns in {self.path.name} told apart."
            )
        if not label.value.strip():
            raise ConfigError(f"the label {quoted(text)} names no {label.kind}. Scan another.")
        return label

    def check_serial(self, scanned: str) -> str:
        serial, pattern = serial_from_scan(scanned), self.serial_pattern
        if serial == EMPTY_NEST:
            raise ConfigError(
                f"{EMPTY_NEST} marks an empty nest, and is no serial. Give the DUT's own label, or "
                f"--unimeter-duts {EMPTY_NEST} to scan serials."
            )
        if label := self.label_in(serial):
            raise ConfigError(
                f"{quoted(serial)} is a label for the {label.kind}, not a serial. "
                "Give the DUT's own label."
            )
        if pattern and serial not in self.references and not pattern.fullmatch(serial):
            raise ConfigError(
                f"read {quoted(serial, 210)}, but expected a serial like {self.serial_hint}. "
                "Scan the DUT's own label."
            )
        return serial

    def is_barcode(self, text: str, serial: str) -> bool:
        """Whether `text` is a scanned serial or label, as against an operator's answer."""
        text = unframed(text)
        is_label = any(pattern.fullmatch(text) for pattern in self.labels.values())
        return is_label or text == serial or self._is_serial(text)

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

    def _is_serial(self, text: str) -> bool:
        matches = self.serial_pattern and self.serial_pattern.fullmatch(text)
        return bool(matches) or text in self.references
