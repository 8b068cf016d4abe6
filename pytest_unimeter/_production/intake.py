"""Putting the next load together from an operator's scans and choices."""

import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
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


def is_same_serial(station: Station, one: str, other: str) -> bool:
    """Without a pattern, letter case tells nothing, since Caps Lock inverts a scanner's letters."""
    return one == other if station.serial_pattern else one.lower() == other.lower()


def is_variant_label(station: Station, text: str) -> bool:
    pattern = station.labels.get("variant")
    return bool(pattern and pattern.fullmatch(text))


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
        """The serials scanned so far, in the order of the nests. None leaves its nest empty."""
        self.marked_empty: set[str | None] = set()
        """The positions of a tray that the operator has marked, wherever they are."""
        self.came_early = False
        """Whether one of the serials was already waiting on a pipe when the last load ended."""
        self.is_nest_in_doubt = False
        """Whether a scan may be missing or extra, so that the next serial must come twice."""
        self.last_scanned: str | None = None
        """The serial that ended the last load. If it comes next, it may just be read again."""
        self.ready = threading.Event()
        self.on_changeover: Callable[[Job], None] = lambda job: None
        self.while_idle = while_idle
        """The main thread calls this between short waits for `ready`, while it returns True."""
        self._station = station
        self._job_of_load = job
        self._offered: str | None = None
        """While the next nest is in doubt, the serial that a second scan would put there."""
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
    def filled_nests(self) -> list[str | None]:
        """The nests that have a serial or, where none has one, all that are not left empty."""
        if any(self.serials):
            return [nest for nest, serial in zip(self.nests, self.serials, strict=False) if serial]
        return [nest for nest in self.nests[len(self.serials) :] if nest not in self.marked_empty]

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
        """Take scans and choices during the block. Later, only `miss` changes the job."""
        with self._lock:
            self.ready.clear()
            self.wanted, self.serials, self._is_waiting = wanted, (), True
            self.marked_empty, self.came_early = set(), False
        try:
            yield
        finally:
            with self._lock:
                self._is_waiting = False

    def scan(self, text: str) -> Label | None:
        """Take a label, which is returned, or else the next nest's serial."""
        with self._lock:
            try:
                return self._take(text)
            except RefusedError as error:
                self.miss(text)
                if error.message.code == "nest_in_doubt":
                    self._offered = error.message.values["read"]
                raise

    def miss(self, text: str) -> None:
        """Note a scan that was not taken, even during a load. The operator may not have noticed."""
        station, label, is_serial = self._station, None, False
        with suppress(ConfigError):
            label = station.label_in(text)
            is_serial = unframed(text) == EMPTY_NEST or bool(station.check_serial(text))
        may_be_variant = label.kind == "variant" if label else not is_serial
        with self._lock:
            # Another product may be coming, which must not be judged by the last one's limits.
            if may_be_variant and "variant" in station.labels:
                self._change(self.job._replace(variant=None))
            # The operator may go on to the next part, whose serial must not get this one's nest.
            if len(self.nests) > 1 and not label:
                self.is_nest_in_doubt, self._offered = True, None

    def label_in(self, text: str) -> Label | None:
        cleaned = _cleaned(text)
        try:
            return self._station.label_in(cleaned)
        except ConfigError as error:
            raise RefusedError("label_unclear", read=cleaned, detail=error) from None

    def choose(self, kind: str, value: str | None) -> None:
        """Set the "lot", "operator" or "variant". None clears it."""
        with self._between_loads():
            value = _cleaned(value) if value else None
            job = self.job._replace(**{kind: value})
            refusal = None
            if any(self.serials) and job != self._job_of_load:
                refusal = RefusedError("label_in_load")
            elif kind == "variant" and value and self.variants and value not in self.variants:
                known = ", ".join(self.variants)
                refusal = RefusedError("variant_unknown", variant=value, known=known)
            if refusal:
                if kind == "variant":
                    self._change(self.job._replace(variant=None))
                raise refusal
            self._change(job)

    def skip(self) -> None:
        """Leave the next nest empty, for an operator who sees on the panel which one that is."""
        with self._between_loads():
            self._fill(None)
            self.is_nest_in_doubt = False

    def toggle_empty(self, nest: str) -> None:
        """Mark any position of a load without serials as empty, or as filled again."""
        with self._between_loads():
            filled = {*self.filled_nests} ^ {nest}
            may_change = self.may_go_without_serials and not any(self.serials)
            if not (may_change and filled and nest in self.nests):
                raise RefusedError("not_now")
            self.marked_empty, self.serials = {*self.nests} - filled, ()
            self._pass_marked()

    def take_back(self) -> None:
        """Undo the last scan or skip, or else all marks."""
        with self._between_loads():
            chosen = [
                at for at in range(len(self.serials)) if self.nests[at] not in self.marked_empty
            ]
            self.serials, self.is_nest_in_doubt = self.serials[: max(chosen, default=0)], False
            if not chosen:
                self.marked_empty = set()

    def start(self) -> None:
        """Test what has been scanned, with the other nests empty, or else parts without serials."""
        with self._between_loads():
            if any(self.serials) or self.may_go_without_serials:
                self.is_nest_in_doubt = False
                self.ready.set()

    def _take(self, text: str) -> Label | None:
        with self._between_loads():
            cleaned = _cleaned(text)
            if label := self.label_in(cleaned):
                self.choose(*label)
            elif unframed(cleaned) == EMPTY_NEST and self._station.nests:
                self._fill(None)
            elif self.wanted is not Wanted.SERIALS:
                raise RefusedError("scan_unwanted", read=cleaned)
            else:
                self._fill(checked_serial(self._station, cleaned))
            return label

    def _change(self, job: Job) -> None:
        if job != self.job:
            self.job = job
            self.on_changeover(job)

    def _fill(self, serial: str | None) -> None:
        if self.wanted is not Wanted.SERIALS:
            raise RefusedError("scan_unwanted")
        earlier = filter(None, self.serials)
        if serial and any(is_same_serial(self._station, serial, each) for each in earlier):
            raise RefusedError("serial_twice", serial=serial)
        is_reread, self.last_scanned = serial == self.last_scanned, None
        if serial and (self.is_nest_in_doubt or is_reread) and serial != self._offered:
            raise RefusedError("nest_in_doubt", read=serial, nest=self.next_nest)
        if not any(self.serials):
            self._job_of_load = self.job
        # A scanned `-` settles no doubt, since it too may have been meant for a later nest.
        if serial:
            self.is_nest_in_doubt, self._offered = False, None
        self.serials += (serial,)
        self._pass_marked()

    def _pass_marked(self) -> None:
        while len(self.serials) < len(self.nests) and self.next_nest in self.marked_empty:
            self.serials += (None,)
        if len(self.serials) == len(self.nests) and not any(self.serials):
            self.serials, self.marked_empty = (), set()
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
