"""The words for an exception from a user's driver."""

import traceback
from contextlib import contextmanager
from pathlib import Path

from pytest_unimeter._model.errors import InstrumentError

_NOT_THE_USERS = (str(Path(__file__).parents[2]), contextmanager.__code__.co_filename)
_STILL_ON = "its output may still be on: "


def cause_and_remedy(verb: str, raised: BaseException) -> tuple[str, str]:
    """The remedy names the line of the driver's own file, not one deep in a maker's library."""
    frames = traceback.extract_tb(raised.__traceback__)
    where = next((each for each in frames if not each.filename.startswith(_NOT_THE_USERS)), None)
    said = f"{type(raised).__name__}: {raised}".rstrip(":. \n")
    if not where:
        return f"{verb}() raised {said}", "Check the call's arguments"
    line = f"{Path(where.filename).name}:{where.lineno}"
    return f"{verb}() raised {said}", f"Check the instrument, and {line}"


def unconfirmed_stop(error: InstrumentError) -> InstrumentError:
    """The alarm for an output whose stop this error has prevented."""
    if error.cause.startswith(_STILL_ON):
        return error
    remedy = f"Switch it off by hand. Then {error.remedy[:1].lower()}{error.remedy[1:]}"
    return type(error)(error.instrument, error.port, _STILL_ON + error.cause, remedy, error.trace)
