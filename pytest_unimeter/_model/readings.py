"""What an instrument measured, before anyone judged it."""

import math
import numbers
import operator
import os
import sys
from collections.abc import Callable
from dataclasses import field
from decimal import Decimal
from typing import Any, NamedTuple, NoReturn, TypeVar

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.frozen import Frozen
from pytest_unimeter._model.quantities import format_quantity, parse_number, symbol

T = TypeVar("T")

OVER_RANGE = 3
"""Meters read a little past their full scale, but never this many times as far."""
LOWEST_OVERLOAD_CODE = Decimal("1e19")
"""No reading is this large. Makers' codes for an overload, such as 1E20, lie beyond it."""


class Turns:
    """Owns the stamp of the present turn, which every new `Reading` takes."""

    stamp: bytes | None = None
    """None outside a station. It is random, so that a pickled reading fits no later run."""

    @classmethod
    def advance(cls) -> None:
        """Make every reading so far stale."""
        cls.stamp = os.urandom(8)

    @classmethod
    def end(cls) -> None:
        cls.stamp = None


class Point(NamedTuple):
    """One of the values that a trigger gives."""

    channel: int | None
    unit: str


def _on_number(function: Callable[..., T]) -> Callable[..., T]:
    """A method that applies `function` to the reading's number."""
    return lambda self, *others: function(float(self), *others)


def _arithmetic(function: Callable[[Any, Any], T]) -> tuple[Callable[..., T], Callable[..., T]]:
    """An operator that gives a plain number, and its reflection."""

    def forward(self: "Reading", other: Any) -> Any:
        return function(float(self), float(other)) if _is_number(other) else NotImplemented

    def reflected(self: "Reading", other: Any) -> Any:
        return function(float(other), float(self)) if _is_number(other) else NotImplemented

    return forward, reflected


def _comparison(function: Callable[[float, float], bool]) -> Callable[..., bool]:
    def compare(self: "Reading", other: Any) -> Any:
        if not _is_number(other):
            return NotImplemented
        return function(float(self), float(self._operand(other)))

    return compare


class Reading(Frozen):
    """One value from an instrument: `Reading(value, unit, channel=…, full_scale=…)`.

    It works as its number, unless it is an overload. Sums, differences, `abs` and negation keep
    the unit; other arithmetic gives plain numbers.
    """

    exact: Decimal | None
    """The value as the instrument shows it, in the base unit; None for an overload."""
    unit: str
    channel: int | None = None
    passed: bool | None = None
    """The verdict of the instrument's comparator; None where it gave none."""
    bin: int | None = None
    """The bin that the comparator chose, where it tells."""
    full_scale: Decimal | None = None
    """The end of the range that overloaded, where the instrument tells."""
    from_output: bool = field(default=False, repr=False, kw_only=True)
    """Whether the instrument has an output, so that it reads 0 if that is off or has tripped."""
    _turn: bytes | None = field(default_factory=lambda: Turns.stamp, repr=False, kw_only=True)

    def __new__(cls, *fields: object, **keywords: object) -> Any:
        # statistics.mean() makes its result by calling the items' class with a bare fraction.
        if len(fields) == 1 and not keywords and isinstance(fields[0], numbers.Rational):
            return float(fields[0])
        return object.__new__(cls)

    @property
    def value(self) -> float | None:
        return None if self.exact is None else float(self.exact)

    @property
    def overload(self) -> bool:
        return self.exact is None

    @property
    def is_stale(self) -> bool:
        """Whether it was made in another turn than the present one, so not of this DUT."""
        return Turns.stamp not in (None, self._turn)

    def __str__(self) -> str:
        shown = "overload" if self.exact is None else format_quantity(self.exact, self.unit, 7)
        return shown if self.channel is None else f"CH{self.channel} {shown}"

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else str(self)

    def __bool__(self) -> NoReturn:
        raise ConfigError(
            f"the reading {self} is neither true nor false. "
            "Give it limits with unimeter.record, or compare it with a number."
        )

    def __float__(self) -> float:
        return float(self._number())

    def __array__(self, dtype: object = None, copy: object = None) -> Any:
        """Without this, NumPy would keep readings as objects, of which it can take no root."""
        return sys.modules["numpy"].array(float(self), dtype)

    def __hash__(self) -> int:
        return hash(self.value)

    def __add__(self, other: Any) -> "Reading":
        return self._sum(operator.add, other)

    def __sub__(self, other: Any) -> "Reading":
        return self._sum(operator.sub, other)

    def __rsub__(self, other: Any) -> "Reading":
        return self._sum(lambda own, others: others - own, other)

    def __neg__(self) -> "Reading":
        return self._derived(-self._number())

    def __pos__(self) -> "Reading":
        return self._derived(self._number())

    def __abs__(self) -> "Reading":
        return self._derived(abs(self._number()))

    __radd__ = __add__
    __mul__, __rmul__ = _arithmetic(operator.mul)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv)
    __floordiv__, __rfloordiv__ = _arithmetic(operator.floordiv)
    __mod__, __rmod__ = _arithmetic(operator.mod)
    __divmod__, __rdivmod__ = _arithmetic(divmod)
    __pow__, __rpow__ = _arithmetic(operator.pow)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __int__, __trunc__, __round__ = _on_number(int), _on_number(math.trunc), _on_number(round)
    __floor__, __ceil__ = _on_number(math.floor), _on_number(math.ceil)
    as_integer_ratio = _on_number(float.as_integer_ratio)

    def _number(self) -> Decimal:
        if self.exact is None:
            raise ConfigError(
                f"the reading is an overload ({symbol(self.unit)}), so it has no number. "
                "Judge it with unimeter.record, or look at its .overload first."
            )
        return parse_number(self.exact)

    def _operand(self, other: object) -> Decimal:
        """The number of something that is added to this reading or compared with it."""
        if not isinstance(other, Reading):
            return parse_number(int(other) if isinstance(other, bool) else other)
        if symbol(other.unit) != symbol(self.unit):
            raise ConfigError(f"{self} and {other} are in different units. Use their .value.")
        return other._number()  # noqa: SLF001

    def _sum(self, function: Callable[[Decimal, Decimal], Decimal], other: object) -> "Reading":
        if not _is_number(other):
            return NotImplemented  # type: ignore[no-any-return]
        return self._derived(function(self._number(), self._operand(other)), other)

    def _derived(self, exact: Decimal, other: object = None) -> "Reading":
        """A result that is stale, or from an output, if either of its operands is."""
        other = other if isinstance(other, Reading) else self
        turn = other._turn if other.is_stale else self._turn  # noqa: SLF001
        from_output = self.from_output or other.from_output
        return Reading(exact, self.unit, from_output=from_output, _turn=turn)


numbers.Real.register(Reading)  # pytest.approx compares only what is registered as a number.


def map_readings(change: Callable[[Reading], Reading], result: Any) -> Any:
    """A verb's result with each reading changed, also those in plain lists, tuples and dicts."""
    if isinstance(result, Reading):
        return change(result)
    if type(result) in (list, tuple):
        return type(result)(map_readings(change, each) for each in result)
    if type(result) is dict:
        return {key: map_readings(change, each) for key, each in result.items()}
    return result


def _is_number(other: object) -> bool:
    return isinstance(other, numbers.Real | Decimal)


def is_scpi_nan(value: Decimal) -> bool:
    """Whether this is 9.91E37, SCPI's "not a number", however a float has rounded it."""
    return Decimal("9.905e37") < abs(value) < Decimal("9.915e37")
