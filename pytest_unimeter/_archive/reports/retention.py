"""Remove old report files. Their records stay, and `export` can still build the reports."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

from pytest_unimeter._archive.formats import timestamp
from pytest_unimeter._archive.reports.files import replacing, report_names_by_day

_MARK = ".reports-kept-from"


def kept_from(archive: Path) -> str:
    """The timestamp before which reports were removed on purpose. Empty if none were."""
    with suppress(OSError, ValueError):
        return timestamp(datetime.fromisoformat((archive / _MARK).read_text(encoding="ascii")))
    return ""


def remove_reports(archive: Path, before: datetime) -> None:
    """The mark comes last, since a full disk has room for it only then."""
    limit = timestamp(before)
    # A report's name begins with its day and second, so names sort as time does.
    first_kept = f"{limit[:10]}/{limit[11:19].replace(':', '')}"
    for day, names in report_names_by_day(archive):
        if day > first_kept:
            break
        for name in names:
            if name < first_kept:
                with suppress(OSError):  # Another program may have it open. The next pass tries.
                    (archive / name).unlink()
        if day < limit[:10]:
            with suppress(OSError):  # A folder that holds anything else stays.
                (archive / day).rmdir()
    with replacing(archive / _MARK) as file:
        file.write(limit.encode())
