"""Send mode has no trigger and no checksum, so other blocks must bear a value out."""

from collections import deque

from pytest_unimeter._families.metrahit.blocks import Block
from pytest_unimeter._families.metrahit.functions import Function

_BURST_SECONDS = 0.5
_BURSTS_FROM_INTERVAL = 10
_WANDER_FRACTION = 0.001
_WANDER_COUNTS = 100
"""One step of the coarsest display, that of capacitance, in counts of the sixth digit."""


class Agreement:
    """Owns the latest blocks of one quantity, and picks a value once they agree on it."""

    def __init__(self) -> None:
        self.agreed: Block | None = None
        self.heard = 0
        """Counts the blocks that were no mere repeat of an earlier one."""
        self._latest: deque[Block] = deque(maxlen=3)
        self._burst_ends = float("-inf")

    def add(self, block: Block, now: float) -> None:
        # One flipped bit in a settings block would spoil all of its fast values alike.
        if now < self._burst_ends or (block.shares_settings and self._latest):
            return
        if _may_come_thrice(block):
            self._burst_ends = now + _BURST_SECONDS
        self.heard += 1
        if self.heard > 1:  # The first may have been measured before the input was dropped.
            self._latest.append(block)
            self.agreed = self.agreed or self._twin() or self._median()

    @property
    def steady_function(self) -> Function | None:
        """The function, if several blocks agree on that at least."""
        functions = [block.display.function for block in self._latest]
        return functions[0] if len(functions) > 1 and len(set(functions)) == 1 else None

    def _twin(self) -> Block | None:
        pair = list(self._latest)[-2:]
        return pair[-1] if len(pair) == 2 and pair[0][:2] == pair[1][:2] else None

    def _median(self) -> Block | None:
        """Whichever of three blocks is corrupt, the middle one lies within what was measured."""
        by_size = sorted(self._latest, key=lambda block: block.display.counts or 0)
        sizes = [size for block in by_size if (size := block.display.counts) is not None]
        if len(sizes) < 3 or len(set(map(_all_but_the_number, by_size))) > 1:
            return None
        is_close = sizes[2] - sizes[0] <= abs(sizes[1]) * _WANDER_FRACTION + _WANDER_COUNTS
        return by_size[1] if is_close else None


def _all_but_the_number(block: Block) -> object:
    return block.series, block.display.function, block.display.range_code, block.display.flags


def _may_come_thrice(block: Block) -> bool:
    """To wake an SI232, the meter sends slow readings three times, 0.2 s apart."""
    is_slow = block.interval is None or block.interval >= _BURSTS_FROM_INTERVAL
    return is_slow or block.display.function.unit == "F"
