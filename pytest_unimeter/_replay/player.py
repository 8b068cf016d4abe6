"""Answering a test's calls from a recording."""

import json
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

from pytest_unimeter._model.errors import UnimeterError, quoted
from pytest_unimeter._model.secrets import STARS
from pytest_unimeter._replay.clock import Clock
from pytest_unimeter._replay.recording import TRIGGER, Entry, Recording
from pytest_unimeter._replay.values import Data, NotKeptError, from_data, with_secret

_MOST_REPEATS = 1000
_ANY_TEST = object()
"""Owns the calls of a fixture that tests share, since any of them may be the first to run."""

Edit = Callable[[Entry, int | None], Data]
"""Gives the result to answer with. It gets the entry, and any channel that the call has named."""


class UnansweredError(UnimeterError):
    """The recording has no answer. The message says for which call, and why."""


class Player:
    """Owns the recording that is being replayed, and which of its calls have been answered.

    A test's calls of one kind, with the same arguments, get their answers in the recorded order.
    """

    def __init__(self, clock: Clock, on_lack: Callable[[], None]) -> None:
        """`on_lack` is called before a call is found to have no answer."""
        self._position, self._clock, self._on_lack = clock.position, clock, on_lack
        self.recording: Recording | None = None
        self.load(None)

    def load(self, recording: Recording | None, edit: Edit | None = None) -> None:
        """A test may react to an edited result, so with `edit` it may repeat or vary its calls."""
        self.recording, self._edit = recording, edit
        self._waiting: defaultdict[Hashable, deque[Entry]] = defaultdict(deque)
        self._answered: set[Entry] = set()
        self._last: dict[Hashable, Entry] = {}
        self._repeats: Counter[Hashable] = Counter()
        for entry in recording.calls if recording else ():
            arguments = _arguments_of(entry)
            for owner in (entry.owner, _ANY_TEST) if entry.shared == "fixture" else (entry.owner,):
                for given in {None if STARS in arguments else arguments, *([None] if edit else [])}:
                    self._waiting[owner, *_name_of(entry), given].append(entry)

    def find(self, asked: Entry) -> Entry | None:
        """The next entry that answers this call, if there is one."""
        test, name = self._position.test, _name_of(asked)
        for given in (_arguments_of(asked), None):
            for owner in (self._position.owner, _ANY_TEST):
                if entry := self._first_of((owner, *name, given)):
                    self._answered.add(entry)
                    self._last[test, *name] = entry
                    if entry.test == test:
                        self._clock.reach(entry.seconds)
                    return entry
        return None

    def require(self, asked: Entry) -> Entry:
        if entry := self.find(asked):
            return entry
        key = (self._position.test, *_name_of(asked))
        self._repeats[key] += 1
        if self._edit and key in self._last and self._repeats[key] <= _MOST_REPEATS:
            return self._last[key]
        self._on_lack()
        further = "further " if key in self._last else ""
        why = ", as it was cut short" if self.recording and self.recording.is_cut_short else ""
        where = f" in {self._position.test}" if self._position.test else ""
        raise UnansweredError(f"the recording has no {further}{in_words(asked)}{where}{why}")

    def result_of(self, entry: Entry, channel: int | None = None) -> Any:
        try:
            data = self._edit(entry, channel) if self._edit else entry.result
            return from_data(with_secret(data, entry.secret) if entry.secret else data)
        except (NotKeptError, ValueError) as error:
            what = in_words(replace(entry, args=[], kwargs={}))
            raise UnansweredError(f"the result of {what} was not kept: {error}") from None

    def _first_of(self, key: Hashable) -> Entry | None:
        waiting = self._waiting.get(key)
        while waiting and waiting[0] in self._answered:
            waiting.popleft()
        return waiting[0] if waiting else None


def _name_of(entry: Entry) -> tuple[str, str, str]:
    return entry.instrument, entry.call, entry.kind


def _arguments_of(entry: Entry) -> str:
    return json.dumps([entry.args, entry.kwargs], sort_keys=True)


def in_words(entry: Entry) -> str:
    if entry.call == TRIGGER:
        return f"trigger of {entry.instrument}"
    given = [*map(quoted, entry.args), *(f"{k}={quoted(v)}" for k, v in entry.kwargs.items())]
    name = f"{entry.instrument.strip('()')}.{entry.call}"
    forms = {"call": f"{name}({', '.join(given)})", "set": f"{name} = {''.join(given)}"}
    return forms.get(entry.kind, name)
