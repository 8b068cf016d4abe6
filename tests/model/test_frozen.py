"""A `Frozen` class must behave as the standard library's frozen dataclass does."""

import copy
import pickle
from dataclasses import FrozenInstanceError, asdict, dataclass, field, replace
from functools import cached_property

import pytest

from pytest_unimeter._model.frozen import Frozen, amended


class Ours(Frozen):
    name: str
    low: float = 0.5
    note: str = field(default="", compare=False, repr=False)
    tags: tuple = field(default_factory=tuple, kw_only=True)

    @cached_property
    def shouted(self):
        return self.name.upper()


@dataclass(frozen=True)
class Standard:
    name: str
    low: float = 0.5
    note: str = field(default="", compare=False, repr=False)
    tags: tuple = field(default_factory=tuple, kw_only=True)


either = pytest.mark.parametrize("kind", [Ours, Standard])


@either
def test_it_is_made_shown_and_copied(kind):
    made = kind("a", note="secret", tags=("b",))
    assert asdict(made) == {"name": "a", "low": 0.5, "note": "secret", "tags": ("b",)}
    assert repr(made) == f"{kind.__name__}(name='a', low=0.5, tags=('b',))"
    assert replace(made, low=1).low == 1
    assert copy.deepcopy(made) == pickle.loads(pickle.dumps(made)) == made


@either
def test_it_equals_one_of_its_class_with_the_same_compared_values(kind):
    assert {kind("a"), kind(name="a", low=0.5, note="other")} == {kind("a")}
    assert kind("a") not in (kind("b"), kind("a", 1), kind("a", tags=(1,)), ("a", 0.5, ()))


@either
@pytest.mark.parametrize(
    ("values", "named"),
    [((), {}), (("a",), {"name": "b"}), (("a",), {"high": 1}), (("a", 1, "", ()), {})],
)
def test_wrong_arguments_are_refused(kind, values, named):
    with pytest.raises(TypeError):
        kind(*values, **named)


@either
def test_it_cannot_be_changed(kind):
    made = kind("a")
    with pytest.raises(FrozenInstanceError):
        made.low = 1
    with pytest.raises(FrozenInstanceError):
        del made.name


def test_an_amended_copy_forgets_what_was_cached():
    made = Ours("a")
    assert (made.shouted, amended(made, name="b").shouted) == ("A", "B")
