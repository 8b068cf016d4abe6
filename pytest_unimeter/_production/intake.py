"""Putting the next load together from an operator's scans and choices."""

import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from enum import Enum, auto
from typing import NamedTuple

from pytest_unimeter._config.serials import EMPTY_NEST
from pytest_unimeter._config.station import Label, Station
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.text import clean_serial, unframed
from pytest_unimeter._production.messages import RefusedError


class Job(NamedTuple):
    """What holds for every DUT until the next changeover."""

    lot: str | None = None
    operator: str | None = None
    variant: str | None = None


class Wanted(Enum):
    """What the operator gives for a load, besides labels."""

    SERIALS = auto()
    START = auto()
    """One key, since the parts have no serials."""
    NOTHING = auto()
    """A list or a hook brings the loads."""


def nests_of(station: Station) -> list[str | None]:
    """A fixture without nests has one place, which has no name."""
    return [*station.nests] or [None]


def checked_serial(station: Station, text: str) -> str:
    try:
        return station.check_serial(_cleaned(text))
    except RefusedError:
        raise
    except ConfigError as error:
        raise RefusedError(
            "serial_wrong", read=text.strip(), expected=station.serial_hint, detail=error
        ) from None


class Intake:
    """Owns the job, and the serials of the load that is being scanned. Any thread may use it.

    Each method that changes something raises `RefusedError` where it does not.
    """

    def __init__(
        self,
        station: Station,
        job: Job,
        variants: Collection[str],
        while_idle: Callable[[], bool] = lambda: False,
    ) -> None:
        """`variants` are those that can be chosen. Where there are none, any name will do."""
        self.job = job
        self.nests = nests_of(station)
        self.variants = sorted(variants)
        self.wanted = Wanted.NOTHING
        self.serials: tuple[str | None, ...] = ()
        """Those scanned so far, in the order of the nests. None leaves its nest empty."""
        self.ready = threading.Event()
        self.while_idle = while_idle
        """The main thread calls this between short waits for `ready`, while it returns True."""
        self._station = station
        self._is_waiting = False
        self._lock = threading.RLock()

    @property
    def is_open(self) -> bool:
        """Whether scans and choices are taken just now, as they never are during a load."""
        return self._is_waiting and not self.ready.is_set()

    @property
    def next_nest(self) -> str | None:
        return self.nests[min(len(self.serials), len(self.nests) - 1)]

    @property
    def may_go_without_serials(self) -> bool:
        """Whether `start` may be the first thing for this load, so that ids are generated."""
        wiring = [channels for nest in self._station.nests.values() for channels in nest.values()]
        is_tray = bool(wiring) and all(len(channels) == 1 for channels in wiring)
        return self.wanted is Wanted.START or (
            self.wanted is Wanted.SERIALS and is_tray and not self._station.serial_pattern
        )

    @contextmanager
    def open(self, wanted: Wanted) -> Iterator[None]:
        """Take scans and choices during the block. The job then stands until the next."""
        with self._lock:
            self.ready.clear()
            self.wanted, self.serials, self._is_waiting = wanted, (), True
        try:
            yield
        finally:
            with self._lock:
                self._is_waiting = False

    def scan(self, text: str) -> Label | None:
        """Take a label, which is returned, or else the next nest's serial."""
        with self._between_loads():
            cleaned = _cleaned(text)
            if label := self.label_in(cleaned):
                self.choose(*label)
            elif unframed(cleaned) == EMPTY_NEST and self._station.nests:
                self.skip()
            elif self.wanted is not Wanted.SERIALS:
                raise RefusedError("scan_unwanted", read=cleaned)
            else:
                self._fill(checked_serial(self._station, cleaned))
            return label

    def label_in(self, text: str) -> Label | None:
        cleaned = _cleaned(text)
        try:
            return self._station.label_in(cleaned)
        except ConfigError as error:
            raise RefusedError("label_unclear", read=cleaned, detail=error) from None

    def choose(self, kind: str, value: str | None) -> None:
        """Set the "lot", "operator" or "variant". None clears it."""
        with self._between_loads():
            if any(self.serials):
                raise RefusedError("label_in_load")
            value = _cleaned(value) if value else None
            if kind == "variant" and value and self.variants and value not in self.variants:
                # Another product is coming, which must not be judged by the last one's limits.
                self.job = self.job._replace(variant=None)
                raise RefusedError("variant_unknown", variant=value, known=", ".join(self.variants))
            self.job = self.job._replace(**{kind: value})

    def skip(self) -> None:
        """Leave the next nest empty."""
        with self._between_loads():
            if self.wanted is not Wanted.SERIALS:
                raise RefusedError("scan_unwanted")
            self._fill(None)

    def take_back(self) -> None:
        """Undo the last scan or skip."""
        with self._between_loads():
            self.serials = self.serials[:-1]

    def start(self) -> None:
        """Test what has been scanned, with the other nests empty, or else parts without serials."""
        with self._between_loads():
            if any(self.serials) or (self.may_go_without_serials and not self.serials):
                self.ready.set()

    def _fill(self, serial: str | None) -> None:
        if serial and serial in self.serials:
            raise RefusedError("serial_twice", serial=serial)
        self.serials += (serial,)
        if len(self.serials) == len(self.nests) and not any(self.serials):
            self.serials = ()
        elif len(self.serials) == len(self.nests):
            self.ready.set()

    @contextmanager
    def _between_loads(self) -> Iterator[None]:
        with self._lock:
            if not self.is_open:
                raise RefusedError("station_busy")
            yield


def _cleaned(text: str) -> str:
    try:
        return clean_serial(text)
    except ConfigError as error:
        raise RefusedError("serial_unreadable", read=text, detail=error) from None
