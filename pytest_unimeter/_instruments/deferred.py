"""Verbs whose body runs only after they have returned: generators and context managers."""

import inspect
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, ContextDecorator
from functools import partial
from typing import Any, NamedTuple

RunPiece = Callable[[Callable[[], Any]], Any]
"""Runs one piece of a verb's body."""


def guarded(result: Any, run: RunPiece, wind_up: RunPiece) -> Any:
    """A verb's result, with any body that is still to come going through `run`.

    `wind_up` takes the body's clean-up, which is never refused.
    """
    if inspect.isgenerator(result):
        return _stepwise(result, run, wind_up)
    if is_block(result):
        return _Block(result, run, wind_up)
    return result


def is_block(result: object) -> bool:
    """Whether a verb with `@contextmanager` has returned it."""
    return isinstance(result, ContextDecorator) and isinstance(result, AbstractContextManager)


class Ended(NamedTuple):
    """What a generator has returned. StopIteration itself would count as the driver's fault."""

    value: object


def _stepwise(
    generator: Generator[Any, Any, Any], run: RunPiece, wind_up: RunPiece
) -> Generator[Any, Any, Any]:
    def advance(sent: object) -> Any:
        try:
            return generator.send(sent)
        except StopIteration as end:
            return Ended(end.value)

    sent = None
    try:
        while not isinstance(item := run(partial(advance, sent)), Ended):
            sent = yield item
        return item.value
    finally:
        if inspect.getgeneratorstate(generator) == inspect.GEN_SUSPENDED:
            wind_up(generator.close)


class _Block:
    """Stands for what a verb with `@contextmanager` has returned."""

    def __init__(
        self, manager: AbstractContextManager[Any], run: RunPiece, wind_up: RunPiece
    ) -> None:
        self._manager, self._run, self._wind_up = manager, run, wind_up

    def __enter__(self) -> Any:
        return self._run(self._manager.__enter__)

    def __exit__(self, *exception: Any) -> Any:
        return self._wind_up(partial(self._manager.__exit__, *exception))
