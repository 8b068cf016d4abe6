"""One DUT's recording, and its file."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from itertools import count
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin

from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.text import clean_serial, decode_text
from pytest_unimeter._replay.values import Data, NotKeptError, from_data

FORMAT = 1
LARGEST_RECORDING = 20_000_000
"""The most bytes of a file."""
OPERATOR, ARCHIVE, CLOCK = "(operator)", "(archive)", "(clock)"
"""Who else answers a test, beside the instruments. No instrument can have such a name."""
TRIGGER = "trigger"
"""The call by which the station measures for a test's limits."""

_LONGEST_LINE = 160
_SPECIAL_RESULTS = ("itself", "missing", "verb", "generator", "block", "ended")
_ERROR_KEYS = ({"cause", "remedy"}, {"message"})
"""An entry's error has one of these sets of keys."""


@dataclass(kw_only=True, eq=False)
class Entry:
    """One call, and what came of it. Its values are JSON data."""

    test: str | None = None
    """None for a hook's call, or the station's own."""
    instrument: str
    call: str
    kind: str = "call"
    """A value of `Kind`, or "station" for a call by the station itself."""
    args: list[Data] = field(default_factory=list)
    kwargs: dict[str, Data] = field(default_factory=dict)
    result: Data = None
    secret: str | None = None
    """The environment variable for whose value the stars in the result stand."""
    gives: str | None = None
    """One of `_SPECIAL_RESULTS`, where the call gave no plain value."""
    error: dict[str, Data] | None = None
    """The `cause` and `remedy` of an instrument's fault, or the `message` of anything else."""
    comparator: bool = False
    """Whether the instrument held the limits during this trigger."""
    distrusted: bool = False
    """Whether the station found fault with this trigger's readings."""
    shared: str | None = None
    """"fixture" or "session", if it came from a fixture that other tests may need too."""
    seconds: float | int = 0
    """When it ended, from the start of its test."""

    @property
    def owner(self) -> str | None:
        return owner_of(self.test, self.shared)


def owner_of(test: str | None, shared: str | None) -> str | None:
    """Whose call it is. A session fixture runs only once, so its calls must answer no test."""
    return "(session)" if shared == "session" else test


@dataclass(kw_only=True)
class Recording:
    """All that one DUT's tests were told, and what they made of it."""

    format: int = FORMAT
    serial: str
    variant: str | None = None
    nest: str | None = None
    lot: str | None = None
    operator: str | None = None
    station: str = ""
    started: str = ""
    simulated: bool = False
    verdict: str = ""
    identities: dict[str, Data] = field(default_factory=dict)
    hook_error: str | None = None
    """What a start hook, or `select_nest`, has raised."""
    aborted: str | None = None
    timed_out: str | None = None
    """Either is the reason for which the DUT was interrupted."""
    last_test: str | None = None
    interrupted_at: float | int | None = None
    """In seconds from the start of `last_test`. None if that test had ended."""
    is_cut_short: bool = False
    """Whether calls are left out, as the file would have been too large."""
    cases: list[Data] = field(default_factory=list)
    """The name, result, value and limits of each, against which a replay is held."""
    calls: list[Entry] = field(default_factory=list)


def as_json(data: Data, indent: str = "") -> str:
    """What is short stands on one line, and so does a row of numbers of any length."""
    text = json.dumps(data, ensure_ascii=False, allow_nan=False)
    items = [*data.values()] if isinstance(data, dict) else data
    if len(text) <= _LONGEST_LINE or not isinstance(items, list):
        return text
    if isinstance(data, list) and not any(isinstance(each, dict) for each in items):
        return text
    inner = indent + "  "
    if isinstance(data, list):
        lines, ends = [as_json(each, inner) for each in data], "[]"
    else:
        lines, ends = [f"{json.dumps(k)}: {as_json(v, inner)}" for k, v in data.items()], "{}"
    return f"{ends[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{ends[1]}"


def without_defaults(item: Entry | Recording) -> dict[str, Data]:
    blank = vars(Entry(instrument="", call="") if isinstance(item, Entry) else Recording(serial=""))
    kept = {
        name: each
        for name, each in vars(item).items()
        if name == "format" or not _same(each, blank[name])
    }
    if isinstance(item, Recording):
        kept["calls"] = [*map(without_defaults, item.calls)]
    return kept


def _same(value: object, default: object) -> bool:
    return type(value) is type(default) and value == default


def write_recording(recording: Recording, folder: Path, attempt: int) -> Path:
    """It never replaces a file. Raises OSError."""
    content = (as_json(without_defaults(recording)) + "\n").encode(errors="backslashreplace")
    stem = f"{re.sub('[^A-Za-z0-9-]', '_', recording.serial)[:40]}_{attempt}"
    folder.mkdir(parents=True, exist_ok=True)
    for number in count(1):
        path = folder / f"{stem}{f'-{number}' * (number > 1)}.json"
        with suppress(FileExistsError), path.open("xb") as file:
            file.write(content)
            break
    return path


def read_recording(path: Path) -> Recording:
    """A mistake in it is found here, before any test runs."""
    with located(str(path)):
        try:
            with path.open("rb") as file:
                content = file.read(LARGEST_RECORDING + 1)
        except OSError as error:
            raise ConfigError(f"{error.strerror}. Give a file of --unimeter-record.") from None
        if len(content) > LARGEST_RECORDING:
            raise ConfigError(f"no recording is larger than {LARGEST_RECORDING // 10**6} MB.")
        text = decode_text(content)
        try:
            return _recording(json.loads(text, parse_constant=lambda word: {"float": word}))
        except ConfigError:
            raise
        except (ValueError, RecursionError) as error:
            raise ConfigError(f"it is no valid JSON: {error}. Correct that.") from None


def _recording(data: Data) -> Recording:
    if not isinstance(data, dict) or "format" not in data:
        raise ConfigError("it is no recording. Give a file of --unimeter-record.")
    if isinstance(data["format"], int) and data["format"] != FORMAT:
        raise ConfigError(f"its format is {quoted(data['format'])}. Upgrade pytest-unimeter.")
    recording = _checked(Recording, data)
    recording.serial = clean_serial(recording.serial)
    if not all(
        isinstance(each, dict) and isinstance(each.get("name"), str) for each in recording.cases
    ):
        raise ConfigError("each of its cases needs a name. Correct that, or remove `cases`.")
    recording.calls = [*_entries(data.get("calls", ()))]
    return recording  # type: ignore[no-any-return]


def _entries(calls: Sequence[Data]) -> Iterator[Entry]:
    for number, data in enumerate(calls, 1):
        with located(f"call {number}"):
            entry = _checked(Entry, data)
            if entry.gives not in (None, *_SPECIAL_RESULTS):
                raise unknown("`gives`", entry.gives, _SPECIAL_RESULTS)
            if entry.error is not None and not any(k <= entry.error.keys() for k in _ERROR_KEYS):
                raise ConfigError("its error needs a cause and a remedy, or a message.")
            if entry.instrument == CLOCK and not _holds_times(entry):
                raise ConfigError("a clock's call needs one line, and a list of times. Remove it.")
            try:
                from_data(entry.result)
            except NotKeptError:
                pass  # That is an ERROR only for a test that asks for it.
            except ValueError as error:
                raise ConfigError(f"{error}.") from None
        yield entry


def _holds_times(entry: Entry) -> bool:
    is_of_a_line = [*map(type, entry.args)] == [str] and isinstance(entry.result, list)
    return is_of_a_line and all(type(each) in (int, float) for each in entry.result)


def _checked(kind: type[Any], data: Data) -> Any:
    """An instance of a dataclass, from an object that has its fields, each of its JSON type."""
    if not isinstance(data, dict):
        raise ConfigError(f"{quoted(data)} is no JSON object. Correct it.")
    types = {each.name: each.type for each in fields(kind)}
    for name, value in data.items():
        if name not in types:
            raise unknown("key", name, types)
        if not _fits(value, types[name]):
            raise ConfigError(f"{name} cannot be {quoted(value)}. Correct it.")
    try:
        return kind(**data)
    except TypeError:
        needed = "a serial" if kind is Recording else "an instrument and a call"
        raise ConfigError(f"it needs {needed}. Add that.") from None


def _fits(value: object, annotation: Any) -> bool:
    if annotation is Any:
        return True
    choices = get_args(annotation) if isinstance(annotation, UnionType) else [annotation]
    return any(isinstance(value, get_origin(each) or each) for each in choices)
