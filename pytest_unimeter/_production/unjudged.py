"""What a test keeps with the record without judging it: logs and attachments."""

import math
import numbers
import os
from collections.abc import Sized
from decimal import Decimal
from pathlib import Path

from pytest_unimeter._model.errors import ConfigError, quoted
from pytest_unimeter._model.readings import Reading
from pytest_unimeter._model.records import Attachment, Log
from pytest_unimeter._model.sizes import LARGEST_ATTACHMENT, check_length
from pytest_unimeter._sheets.user_files import read_file

_MOST_LOGGED = 1000


def log_of(name: str, value: object, unit: str | None) -> Log:
    """A finite number stays a number, in its unit as written. Anything else is kept as text."""
    name, unit = _checked_name(name), str(unit or "")
    if isinstance(value, Reading):
        return log_of(name, "overload" if value.overload else value.value, value.unit)
    if isinstance(value, bool):
        return Log(name, unit=unit, text=str(value).lower())
    # A float would round a whole number this large, which is then likely to be an id.
    is_long = isinstance(value, int) and abs(value) > 2**53
    if isinstance(value, numbers.Real | Decimal) and not is_long and math.isfinite(value):
        return Log(name, float(value), unit)
    check_length(f"the log {quoted(name)}", text := _as_text(name, value))
    return Log(name, unit=unit, text=text)


def _as_text(name: str, value: object) -> str:
    if isinstance(value, Sized) and not isinstance(value, str | bytes | bytearray):
        count = size if isinstance(size := getattr(value, "size", None), int) else len(value)
        if count > _MOST_LOGGED:
            raise ConfigError(
                f"{quoted(name)} has {count:,} values, and a log holds {_MOST_LOGGED:,}. "
                "Judge them with unimeter.curve, or store them as a file with unimeter.attach."
            )
        if hasattr(value, "tolist"):  # An array's own text leaves out digits and values.
            return str(value.tolist())
    return str(value)


def attachment_of(name: str, content: object) -> Attachment:
    if isinstance(content, str | os.PathLike):
        content = read_file(Path(content), "attachment", LARGEST_ATTACHMENT)
    if not isinstance(content, bytes | bytearray | memoryview):
        raise ConfigError(f"cannot attach {quoted(content)}. Give bytes, or a file's path.")
    return Attachment.of(_checked_name(name), bytes(content))


def _checked_name(name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise ConfigError(f"{quoted(name)} is not a name. Give the name first, as text.")
    check_length("the name", name)
    return name
