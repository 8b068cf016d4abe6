"""The few curves of a measurement that stand for all of them in a plot."""

from collections.abc import Callable

from pytest_unimeter._model.records import Measurement

Attachments = Callable[[str], bytes | None]
"""Gives an attachment's content by its hash, or None if it is lost."""

_MOST_CURVES = 16


class CurveSample:
    """Owns the worst curve of a series, and some that are spread evenly over it."""

    def __init__(self, first: Measurement) -> None:
        self.worst = first
        self._kept: list[str] = []
        self._count, self._stride = 0, 1

    def add(self, samples: str) -> None:
        """`samples` is the hash of a curve's attachment."""
        if self._count % self._stride == 0:
            self._kept.append(samples)
        if len(self._kept) > _MOST_CURVES:
            self._kept, self._stride = self._kept[::2], 2 * self._stride
        self._count += 1

    def is_worst(self, margin: float) -> bool:
        return self.worst.value is None or margin < self.worst.value

    def contents(self, attachments: Attachments) -> list[bytes]:
        worst = {self.worst.curve.samples} - {*self._kept} if self.worst.curve else ()
        return list(filter(None, map(attachments, [*self._kept, *worst])))
