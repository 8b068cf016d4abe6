"""Switching several outputs off in order, although one of them may hang."""

import threading
from collections.abc import Callable, Iterable, Sequence

from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._model.errors import InstrumentError

_PATIENCE_SECONDS = 1.0

Act = Callable[[Instrument], None]


def each_in_order(act: Act, instruments: Iterable[Instrument]) -> list[InstrumentError]:
    """Act on every instrument, even if one fails, and return the errors.

    Outputs come first, so that no silent meter keeps a motor waiting.
    """
    errors = []
    for instrument in _ranked(instruments):
        try:
            act(instrument)
        except InstrumentError as error:
            errors.append(error)
    return errors


def stop_in_order(stop: Act, instruments: Iterable[Instrument]) -> list[InstrumentError]:
    """As `each_in_order`, but no output waits longer than a second for the one before it."""
    ranked = _ranked(instruments)
    errors = _stop_each(stop, [each for each in ranked if each.has_output])
    return errors + each_in_order(stop, (each for each in ranked if not each.has_output))


def _stop_each(stop: Act, outputs: Sequence[Instrument]) -> list[InstrumentError]:
    """The first stop runs in this thread. If it takes too long, a timer's thread does the rest."""
    if len(outputs) < 2:
        return each_in_order(stop, outputs)
    later: list[InstrumentError] = []
    once = threading.Lock()

    def stop_the_rest() -> None:
        if once.acquire(blocking=False):
            later.extend(_stop_each(stop, outputs[1:]))

    timer = threading.Timer(_PATIENCE_SECONDS, stop_the_rest)
    timer.start()
    try:
        errors = each_in_order(stop, outputs[:1])
    finally:
        timer.cancel()
        stop_the_rest()
        timer.join()
    return errors + later


def _ranked(instruments: Iterable[Instrument]) -> list[Instrument]:
    return sorted(instruments, key=lambda each: each.stop_rank)
