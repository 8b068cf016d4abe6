"""The file `unimeter.approved`: JSON with a value on each line, so that it shows well in a diff."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from pytest_unimeter._archive.reports.files import replacing
from pytest_unimeter._config.station import Station
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.text import decode_text, visible
from pytest_unimeter._sheets.user_files import read_file
from pytest_unimeter._suite.folder import APPROVED_FILE
from pytest_unimeter._suite.snapshot import NOT_APPROVED, Snapshot

_LARGEST = 50_000_000


class Approved(NamedTuple):
    """Who approved a suite, why and when, and what it then was."""

    by: str
    note: str
    at: str
    """An ISO time, in UTC."""
    snapshot: Snapshot

    def __str__(self) -> str:
        return visible(f"the approval by {self.by} of {self.at[:10]} ({self.note})")


def approved_path(station: Station) -> Path:
    return station.path.with_name(APPROVED_FILE)


def read_approved(station: Station) -> Approved:
    path = approved_path(station)
    data = read_file(path, "approval", _LARGEST)
    try:
        stored = json.loads(decode_text(data))
        signature = {key: stored[key] for key in ("by", "note", "at")}
        parts = {
            "limits": stored["limits"],
            # Version 1.1 also held `simulate`, hashed no variables, and had its files in two lists.
            "station": {
                k: v for k, v in stored["station"].items() if not NOT_APPROVED.fullmatch(k)
            },
            "hidden": stored.get("hidden", {}),
            "files": stored["files"] | stored.get("files_if_read", {}),
        }
        if all(map(_is_texts, (signature, *parts.values()))):
            return Approved(**signature, snapshot=Snapshot(**parts))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    raise ConfigError(
        f"{path} is damaged, perhaps by a merge. Restore it, or run `unimeter approve` again."
    )


def write_approved(station: Station, approved: Approved) -> Path:
    stored = {"by": approved.by, "note": approved.note, "at": approved.at}
    text = json.dumps(stored | asdict(approved.snapshot), ensure_ascii=False, indent=1) + "\n"
    try:
        with replacing(path := approved_path(station)) as file:
            # A name that is not valid Unicode becomes an escape, which JSON reads back.
            file.write(text.encode(errors="backslashreplace"))
        return path
    except OSError as error:
        raise ConfigError(
            f"cannot write {path}: {error.strerror}. Check the folder's permissions."
        ) from None


def _is_texts(part: Any) -> bool:
    return isinstance(part, dict) and all(isinstance(value, str) for value in part.values())
