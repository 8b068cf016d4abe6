"""The report files of an archive. A file under a report's name is always backed by its record."""

import os
import re
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from enum import Enum, auto
from pathlib import Path
from typing import IO

from pytest_unimeter._archive.formats import decode, timestamp
from pytest_unimeter._archive.reports.junit import report_bytes
from pytest_unimeter._archive.rows import sha256
from pytest_unimeter._model.records import Record

_LONGEST_SERIAL_IN_NAME = 40
_RENAME_PAUSES = (0.01, 0.05, 0.2, 0.5)


class Condition(Enum):
    """How a report's file compares with its record."""

    INTACT = auto()
    MISSING = auto()
    HALF_WRITTEN = auto()
    EDITED = auto()


def report_name(record: Record) -> str:
    return name_of(record.dut.serial, record.dut.attempt, timestamp(record.started))


def name_of(serial: str, attempt: int, started: str) -> str:
    """Relative to the archive. The hash tells apart serials that a file name cannot."""
    readable = re.sub("[^A-Za-z0-9-]", "_", serial)[:_LONGEST_SERIAL_IN_NAME]
    unique = sha256(f"{started}{serial}".encode(errors="surrogatepass"))[:10]
    return f"{started[:10]}/{started[11:19].replace(':', '')}_{readable}_{attempt}_{unique}.xml"


def report_names_by_day(archive: Path) -> Iterator[tuple[str, set[str]]]:
    """The files that are named as reports, whether or not they have a record."""
    for day in sorted(archive.glob("????-??-??")):
        yield day.name, {f"{day.name}/{path.name}" for path in day.glob("??????_*_*_*.xml")}


def _draft(report: Path) -> Path:
    return report.with_suffix(".part")


def write_draft(report: Path, content: bytes) -> None:
    try:
        _draft(report).write_bytes(content)
    except FileNotFoundError:
        report.parent.mkdir(exist_ok=True)
        _draft(report).write_bytes(content)


def discard_draft(report: Path) -> None:
    with suppress(OSError):
        _draft(report).unlink()


def publish_draft(report: Path) -> bool:
    """Give a draft its final name, and tell whether the report is now there."""
    with suppress(OSError):  # A station that is starting up may have rebuilt it already.
        rename(_draft(report), report)
        return True
    return os.path.isfile(report)  # noqa: PTH113 (unlike Path.is_file, it never raises)


def rename(source: Path, target: Path) -> None:
    # On Windows, a virus scanner holds each new file for a moment.
    for pause in _RENAME_PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the path's place only once it is whole. Until then an older one stays."""
    if path.exists() and not path.is_file():  # Renaming onto a device would destroy it.
        with path.open("wb") as file:
            yield file
        return
    target = path.resolve()  # A link keeps pointing at the file.
    draft = target.with_name(f".{os.urandom(4).hex()}.part")
    try:
        with draft.open("wb") as file:
            yield file
        with suppress(OSError):
            shutil.copymode(target, draft)
        rename(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()


def read_ahead(reports: Iterable[Path]) -> None:
    """Have the system fetch many reports at once. From a cold disk, one by one is far slower."""
    if sys.platform == "linux":
        for report in reports:
            with suppress(OSError), report.open("rb", buffering=0) as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_WILLNEED)


def condition(report: Path, stored_hash: str, body: str) -> Condition:
    try:
        found = report.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return Condition.MISSING
    if sha256(found) == stored_hash:
        return Condition.INTACT
    expected = report_bytes(decode(body))
    if found == expected:  # Rebuilt by a version that lays reports out differently.
        return Condition.INTACT
    # A power cut leaves a file short, or with zeros in the blocks that were not written.
    agrees = all(byte in (0, wanted) for byte, wanted in zip(found, expected, strict=False))
    return Condition.HALF_WRITTEN if agrees and len(found) <= len(expected) else Condition.EDITED


def rebuild(report: Path, body: str) -> None:
    report.parent.mkdir(exist_ok=True)
    own_draft = report.with_suffix(f".{os.getpid()}.part")
    try:
        own_draft.write_bytes(report_bytes(decode(body)))
        flush_file(own_draft)
        rename(own_draft, report)
    finally:
        own_draft.unlink(missing_ok=True)
    discard_draft(report)


def flush_reports(hashes: Mapping[Path, str]) -> None:
    """Force reports onto the disk. A report that somebody has removed is left to `verify`."""
    folders = set()
    for report, stored_hash in hashes.items():
        with suppress(FileNotFoundError, PermissionError):
            if not report.exists() and sha256(_draft(report).read_bytes()) == stored_hash:
                publish_draft(report)  # Its station died just after the commit.
            flush_file(report)
            folders.add(report.parent)
    folders |= {folder.parent for folder in folders}
    for folder in folders:
        flush_folder(folder)


def flush_file(path: Path) -> None:
    descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def flush_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows cannot flush a folder, and does not need to.
        flush_file(folder)
