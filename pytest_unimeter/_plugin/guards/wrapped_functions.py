"""Seeing through a test's decorators."""

import inspect
from contextlib import suppress
from functools import partial
from types import FunctionType, MethodType


def layers_of(test: object) -> list[FunctionType]:
    """The function that a test was written as, and each that wraps it."""
    layers: list[FunctionType] = []
    # A decorator may be an object. A plain getattr would run the code of any object.
    waiting = [test, inspect.getattr_static(test, "__wrapped__", None)]
    while waiting:
        match waiting.pop():
            case MethodType() | staticmethod() | classmethod() as method:
                waiting.append(method.__func__)
            case partial(func=function):
                waiting.append(function)
            case FunctionType() as function if function not in layers:
                layers.append(function)
                waiting += [getattr(function, "__wrapped__", None), *enclosed(function).values()]
    return layers


def enclosed(function: FunctionType) -> dict[str, object]:
    """The variables that a function has from around it. A wrapper's include what it wraps."""
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable has no value yet.
            values[name] = cell.cell_contents
    return values
