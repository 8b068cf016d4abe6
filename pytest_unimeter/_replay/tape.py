"""Taking down what a load's tests are told, and making a recording of it for each DUT."""

import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._model.errors import InstrumentError
from pytest_unimeter._model.records import Dut, Measurement, Record, Step
from pytest_unimeter._model.secrets import starred
from pytest_unimeter._production.attempt import STATION
from pytest_unimeter._replay.recording import (
    CLOCK,
    LARGEST_RECORDING,
    TRIGGER,
    Entry,
    Recording,
    as_json,
    owner_of,
    without_defaults,
)
from pytest_unimeter._replay.values import NOT_KEPT, Data

_ROOM_FOR_CALLS = LARGEST_RECORDING * 3 // 4
"""The rest is for the cases, and for what a person adds."""
_HOOK_STEPS = ("start", "select")
"""How the steps are named that hold what a hook has raised."""
_SMALL_CALL = 10_000
"""Leaving out the result of a call of no more bytes than this would make no room."""
_MOST_TIMES = 20_000
"""How many times are kept for one line of a test. A busy wait reads millions."""
_BYTES_OF_A_TIME = 22


class Position:
    """Owns where in the suite a call comes from. The plugin keeps it up to date."""

    def __init__(self) -> None:
        self.test: str | None = None
        self.shared: str | None = None
        """While a fixture that other tests may need is running, "fixture" or "session"."""
        self.last_tests: dict[str, tuple[str | None, float | None]] = {}
        """By nest, the last test that ran, and when it was interrupted if it was."""
        self._began = 0.0

    @property
    def owner(self) -> str | None:
        return owner_of(self.test, self.shared)

    @property
    def seconds(self) -> float:
        return round(time.perf_counter() - self._began, 6)

    def begin_test(self, name: str) -> None:
        """The name holds the test's parameters, of which one may be a secret."""
        self.test, self._began = starred(name), time.perf_counter()

    def end_test(self, nest: str, *, is_interrupted: bool) -> None:
        self.last_tests[nest] = self.test, self.seconds if is_interrupted else None
        self.test = None

    @contextmanager
    def sharing(self, how: str) -> Iterator[None]:
        before, self.shared = self.shared, how
        try:
            yield
        finally:
            self.shared = before


class Tape:
    """Owns the calls of the present load, and those of the session's fixtures."""

    def __init__(self, bench: Bench, position: Position) -> None:
        self._bench, self._position = bench, position
        self._calls: list[tuple[str, Entry]] = []
        """Each with the nest in whose turn it came, or "" if it served them all."""
        self._size = self._size_of_the_session = 0
        self._times: dict[tuple[str | None, ...], Entry] = {}
        """The clock's entries, by nest, owner, clock and line."""
        self._threads_in_a_call: set[int] = set()

    def begin_load(self) -> None:
        self._calls = [each for each in self._calls if each[1].shared == "session"]
        self._size = self._size_of_the_session
        self._times.clear()
        self._threads_in_a_call.clear()
        self._position.last_tests.clear()

    @contextmanager
    def taking_down(self, entry: Entry, *, only_errors: bool = False) -> Iterator[None]:
        """The block makes the call, and gives the entry its result."""
        entry.test, entry.shared = self._position.test, self._position.shared
        self._threads_in_a_call.add(threading.get_ident())
        try:
            yield
        except Exception as error:
            entry.error = _as_data(error)
            self._keep(entry)
            raise
        finally:
            self._threads_in_a_call.discard(threading.get_ident())
        if not only_errors:
            self._keep(entry)

    def note_time(self, clock: str, line: str, value: float) -> None:
        """Keep what a test has read from a clock. Hooks and drivers do not run in a replay."""
        position = self._position
        if not position.test or threading.get_ident() in self._threads_in_a_call:
            return
        key = self._bench.nest_in_turn, position.owner, clock, line
        if not (entry := self._times.get(key)):
            entry = self._times[key] = Entry(instrument=CLOCK, call=clock, args=[starred(line)])
            entry.test, entry.shared, entry.result = position.test, position.shared, [value]
            self._keep(entry)
        # A time can be estimated and a call cannot, so times leave half of the room to calls.
        elif len(entry.result) < _MOST_TIMES and self._size < _ROOM_FOR_CALLS // 2:
            entry.result.append(value)
            self._take_room(_BYTES_OF_A_TIME, entry)

    def recording_of(self, record: Record) -> Recording:
        dut = record.dut
        own = (e for nest, e in self._calls if nest in ("", dut.nest) or e.shared == "session")
        by_hooks = (
            s for s in record.steps if s.module == STATION and s.name.startswith(_HOOK_STEPS)
        )
        aborted, timed_out = (_reason_for(name, record) for name in ("aborted", "timeout"))
        last = self._position.last_tests if aborted or timed_out else {}
        last_test, interrupted_at = last.get(dut.nest or "") or last.get("", (None, None))
        return Recording(
            serial=dut.serial,
            variant=dut.variant,
            nest=dut.nest,
            lot=dut.lot,
            operator=dut.operator,
            station=record.station,
            started=record.started.isoformat(timespec="seconds"),
            simulated=dut.simulated,
            verdict=record.verdict.value,
            identities={each.name: each.identity for each in self._bench.describe()},
            hook_error=next((step.message for step in by_hooks), None),
            aborted=aborted,
            timed_out=timed_out,
            last_test=last_test,
            interrupted_at=interrupted_at,
            is_cut_short=self._size > _ROOM_FOR_CALLS,
            cases=[*map(summary_of, record.cases)],
            calls=[self._as_it_concerns(entry, dut) for entry in own],
        )

    def _keep(self, entry: Entry) -> None:
        if self._size > _ROOM_FOR_CALLS:
            return
        entry.seconds = self._position.seconds if entry.test else 0
        if (size := _size_of(entry)) > _ROOM_FOR_CALLS - self._size and size > _SMALL_CALL:
            entry.result = {NOT_KEPT: f"too large for a file of {LARGEST_RECORDING // 10**6} MB"}
            size = _size_of(entry)
        self._take_room(size, entry)
        if self._size <= _ROOM_FOR_CALLS:
            self._calls.append((self._bench.nest_in_turn, entry))

    def _take_room(self, size: int, entry: Entry) -> None:
        self._size += size
        if entry.shared == "session":
            self._size_of_the_session += size

    def _as_it_concerns(self, entry: Entry, dut: Dut) -> Entry:
        """A trigger's readings without other nests', and without verdicts that nobody doubted.

        The comparator judged by the limits of that day, and would contradict any edit.
        """
        if entry.call != TRIGGER or not isinstance(entry.result, list):
            return entry
        instrument = self._bench.instruments[entry.instrument]
        wired = instrument.nests.wiring[dut.nest] if dut.nest and instrument.is_divided else None
        dropped = () if entry.distrusted else ("passed", "bin")
        readings = [
            {key: value for key, value in each.items() if key not in dropped}
            for each in entry.result
            if wired is None or each.get("channel") in wired
        ]
        return replace(entry, result=readings)


def summary_of(case: Measurement | Step) -> Mapping[str, Data]:
    """What a replay must come to, if neither the suite nor the recording has changed."""
    if isinstance(case, Step):
        return {"name": case.name, "result": case.verdict or "skipped"}
    given = {"value": case.value, "text": case.text, "low": case.low, "high": case.high}
    known = {key: each for key, each in (given | {"bin": case.bin}).items() if each is not None}
    return {"name": case.name, "result": case.result, **known}


def _reason_for(interruption: str, record: Record) -> str | None:
    steps = (s for s in record.steps if s.module == STATION and s.name.startswith(interruption))
    return next((step.message.removesuffix(". Test the DUT again.") for step in steps), None)


def _size_of(entry: Entry) -> int:
    return len(as_json(without_defaults(entry), "    ").encode(errors="replace")) + 30


def _as_data(error: Exception) -> dict[str, Data]:
    if not isinstance(error, InstrumentError):
        return {"type": type(error).__name__, "message": starred(str(error))}
    told: Sequence[str] = ("port", "cause", "remedy", "trace")
    return {
        name: text for name in told if (text := starred(getattr(error, name))) or name != "trace"
    }
