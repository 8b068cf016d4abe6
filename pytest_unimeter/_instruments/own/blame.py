"""The words for an exception from a user's driver."""

import traceback
from contextlib import contextmanager
from pathlib import Path

_NOT_THE_USERS = (str(Path(__file__).parents[2]), contextmanager.__code__.co_filename)


def cause_and_remedy(verb: str, raised: BaseException) -> tuple[str, str]:
    """The remedy names the line of the driver's own file, not one deep in a maker's library."""
    frames = traceback.extract_tb(raised.__traceback__)
    where = next((each for each in frames if not each.filename.startswith(_NOT_THE_USERS)), None)
    said = f"{type(raised).__name__}: {raised}".rstrip(":. \n")
    if not where:
        return f"{verb}() raised {said}", "Check the call's arguments"
    line = f"{Path(where.filename).name}:{where.lineno}"
    return f"{verb}() raised {said}", f"Check the instrument, and {line}"
