"""What the exceptions of pytest and of users' code mean for a DUT."""

import re
import traceback
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import TracebackType

import pytest

from pytest_unimeter._model.errors import UnimeterError
from pytest_unimeter._model.records import Verdict, worst
from pytest_unimeter._model.secrets import starred
from pytest_unimeter._plugin import internals
from pytest_unimeter._production.attempt import Case

_ACCOUNT = re.compile(r"^(assert .*)", re.MULTILINE)
_RUNNERS = ("_pytest.", "pluggy.", "pytest_unimeter.")


class Failed(pytest.fail.Exception):  # type: ignore[misc,name-defined]
    """Fails a test, in pytest's eyes, for something that the attempt already holds."""

    __module__ = "builtins"  # Else the module's name would fill pytest's one-line summary.

    def __init__(self, cases: Sequence[Case]) -> None:
        messages = (case.message for case in cases if case.verdict is not Verdict.PASS)
        super().__init__("\n".join(dict.fromkeys(messages)), pytrace=False)


def describe(error: BaseException) -> str:
    first = next(_causes(error))
    is_worded = isinstance(first, UnimeterError | pytest.fail.Exception)
    text = starred(_text_of(first))
    return text if is_worded and text else f"{type(first).__name__}: {text}".removesuffix(": ")


def describe_with_line(error: BaseException) -> str:
    """Our own errors name their remedy. Any other needs the line of the suite that led to it."""
    first = next(_causes(error))
    if isinstance(first, UnimeterError) or not (start := _from_the_suite(first)):
        return describe(error)
    file = Path(start.tb_frame.f_code.co_filename).name
    return f"{describe(error)} ({file}:{start.tb_lineno})"


def traceback_of(error: BaseException) -> str:
    """Python's own, from the suite's first frame on. pytest's would show each call's arguments."""
    frames = "".join(traceback.format_tb(_from_the_suite(error)))
    cause = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    earlier = f"It followed {describe(cause)}\n" if cause else ""
    return f"Traceback (most recent call last):\n{frames}{describe(error)}\n{earlier}"


def _from_the_suite(error: BaseException) -> TracebackType | None:
    start = error.__traceback__
    while (
        start
        and start.tb_next
        and start.tb_frame.f_globals.get("__name__", "").startswith(_RUNNERS)
    ):
        start = start.tb_next
    return start


def _text_of(error: BaseException) -> str:
    """Keep only the numbers in pytest's account of a failed assert, as text could be a secret."""
    text = str(error).strip()
    if not isinstance(error, AssertionError) or not (found := _ACCOUNT.search(text)):
        return text
    account = found[1]
    if re.search("['\"]", account):
        account = traceback.extract_tb(error.__traceback__)[-1].line or "assert …"
    return text[: found.start()] + account


def abort_in(error: BaseException) -> str | None:
    """Why the DUT is aborted, if this is Ctrl-C or `pytest.exit`, alone or in a group."""
    aborts = (KeyboardInterrupt, pytest.exit.Exception)
    return next((describe(each) for each in _causes(error) if isinstance(each, aborts)), None)


def verdict_of(error: BaseException) -> Verdict:
    """Only a failed check in a test says that the part is bad."""
    return worst(
        Verdict.FAIL
        if isinstance(each, AssertionError | pytest.fail.Exception)
        and not internals.says_nothing_of_the_part(each)
        else Verdict.ERROR
        for each in _causes(error)
    )


def _causes(error: BaseException) -> Iterator[BaseException]:
    if isinstance(error, BaseExceptionGroup):
        for each in error.exceptions:
            yield from _causes(each)
    else:
        yield error
