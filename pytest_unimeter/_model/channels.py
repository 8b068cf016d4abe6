"""Channel lists, such as "1-10,15"."""

import re
from collections.abc import Iterable, Iterator

from pytest_unimeter._model.errors import ConfigError, quoted

_SPAN = re.compile(r"\s*(?:CH)?\s*(\d{1,3})\s*(?:[-–]\s*(?:CH)?\s*(\d{1,3})\s*)?", re.I | re.A)
_HIGHEST = 999
_LONGEST_TEXT = 1000


def parse_channels(given: object) -> tuple[int, ...]:
    """Read text, a number, a range or a list of these as sorted channel numbers."""
    is_list = isinstance(given, list | tuple | set | frozenset)
    parts: Iterable[object] = given if is_list else [given]  # type: ignore[assignment]
    channels: set[int] = set()
    for part in parts:
        for channel in _expand(part):
            if not 1 <= channel <= _HIGHEST:
                raise ConfigError(f"there is no channel {quoted(channel)}. Channels count from 1.")
            channels.add(channel)
    if not channels:
        raise _unreadable(given)
    return tuple(sorted(channels))


def _expand(part: object) -> Iterator[int]:
    if isinstance(part, int) and not isinstance(part, bool):
        yield part
    elif isinstance(part, range) and part:
        yield from part
    elif isinstance(part, list | tuple | set | frozenset):
        yield from parse_channels(part)
    elif isinstance(part, str) and len(part) <= _LONGEST_TEXT:
        for text in part.split(","):
            span = _SPAN.fullmatch(text)
            if not span or int(span[1]) > int(span[2] or span[1]):
                raise _unreadable(part)
            yield from range(int(span[1]), int(span[2] or span[1]) + 1)
    else:
        raise _unreadable(part)


def _unreadable(given: object) -> ConfigError:
    return ConfigError(f'cannot read {quoted(given)} as channels. Write them as "1-10,15".')


def spans(channels: Iterable[int]) -> list[tuple[int, int]]:
    """The first and last channel of each unbroken run."""
    runs: list[tuple[int, int]] = []
    for channel in sorted(channels):
        first = runs.pop()[0] if runs and runs[-1][1] == channel - 1 else channel
        runs.append((first, channel))
    return runs


def format_channels(channels: Iterable[int]) -> str:
    return ",".join(str(a) if a == b else f"{a}-{b}" for a, b in spans(channels))
