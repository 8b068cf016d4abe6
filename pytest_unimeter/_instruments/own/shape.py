"""The slips in a driver's class that can be seen before any of its code runs."""

import difflib
import functools
import inspect
from collections.abc import Iterator

from pytest_unimeter._instruments.built_in import BuiltInDriver
from pytest_unimeter._instruments.driver import Driver
from pytest_unimeter._model.errors import ConfigError, quoted

_ARGUMENTS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("__init__", "open", "set_up", "measure", "make_safe", "close"), ()),
    "scan": ("channels",),
}
"""The methods that the station calls, and what it gives them."""
STATE_THE_OUTPUT = (
    "Give its class make_safe(), which switches that off, or write has_output = False there"
)
_OURS = "pytest_unimeter."


def check_shape(found: object) -> type[Driver]:
    """A user's class, or a ConfigError that says what is wrong with it."""
    name = getattr(found, "__name__", None) or quoted(found)
    if not isinstance(found, type) or not issubclass(found, Driver):
        raise ConfigError(
            f"{name} is no driver. Derive a class from pytest_unimeter.drivers.Driver."
        )
    if issubclass(found, BuiltInDriver):
        raise ConfigError(f"{name} is built in, or derives from what is. Name its `model` instead.")
    for slip in (*_in_facts(found), *_in_methods(found), *_in_names(found), *_in_output(found)):
        raise ConfigError(f"the driver {name} {slip}.")
    return found


def own_members(driver: type[Driver]) -> dict[str, object]:
    """What the user's classes define, without what only our bases do."""
    bases = (base for base in driver.__mro__[-2::-1] if not base.__module__.startswith(_OURS))
    return {name: member for base in bases for name, member in vars(base).items()}


def settable_properties(driver: type[Driver]) -> list[str]:
    members = own_members(driver).items()
    return [name for name, m in members if isinstance(m, property) and m.fget and m.fset]


def _in_facts(driver: type[Driver]) -> Iterator[str]:
    units: object = driver.units
    count: object = driver.channel_count
    if not isinstance(units, tuple | list) or not all(isinstance(u, str) for u in units):
        yield 'has units that are no tuple of text. Write units = ("V",), with the comma'
    elif type(count) is not int or count < 0:
        yield "has a channel_count that is no whole number. Write channel_count = 8 in the class"
    elif count and not (units and hasattr(driver, "scan")):
        yield "has a channel_count. Give it `units` and scan(channels) too"
    elif not count and hasattr(driver, "measure") and not units:
        yield 'measures, but has no units. Add them, as in units = ("V",)'
    elif not count and units and not hasattr(driver, "measure"):
        yield "has units. Give it measure(), or a channel_count and scan(channels)"
    listed: object = getattr(driver, "for_all_nests", ())
    if not isinstance(listed, tuple | list | set | frozenset):
        yield 'has a for_all_nests that is no tuple. Write it as ("autozero",), with the comma'


def _in_methods(driver: type[Driver]) -> Iterator[str]:
    if inspect.isabstract(driver):
        yield "is abstract. Write the methods that its base demands"
    for name, member in own_members(driver).items():
        if _is_cached(member):
            yield f"has a {name} that would serve only the first DUT, as it is cached. Remove that"
    # A scanner's `measure` and another instrument's `scan` are verbs of the user's own.
    unused = "measure" if driver.channel_count else "scan"
    for name, arguments in _ARGUMENTS.items():
        if name == unused or not hasattr(driver, name):
            continue
        method, declared = getattr(driver, name), inspect.getattr_static(driver, name)
        this = () if isinstance(declared, staticmethod | classmethod) else ("self",)
        try:
            inspect.signature(method).bind(*this, *arguments)
        except TypeError:
            yield (
                f"cannot be called as {name}({', '.join(arguments)}), which the station does. "
                "Correct the method, or rename it if it is a verb of your own"
            )
        is_lazy = inspect.isgeneratorfunction(method) and name != "measure"
        if is_lazy or inspect.iscoroutinefunction(method) or inspect.isasyncgenfunction(method):
            yield f"has a {name} that would never run, as it is async or yields. Make it plain"


def _in_names(driver: type[Driver]) -> Iterator[str]:
    """A misspelt make_safe would leave an output on, and a misspelt set_up the wrong function."""
    if not hasattr(driver, "make_safe"):
        for near in difflib.get_close_matches("make_safe", dir(driver), cutoff=0.8):
            yield f"has {near}, but no make_safe. Correct the name"
    if "set_up" not in own_members(driver):
        for near in {"setup", "setUp"}.intersection(dir(driver)):
            yield f"has {near}, but no set_up. Correct the name, or give a verb another one"


def _in_output(driver: type[Driver]) -> Iterator[str]:
    stated = getattr(driver, "has_output", None)
    if hasattr(driver, "make_safe"):
        if stated not in (None, True):
            yield "has make_safe, although it states that it has no output. Remove one of the two"
    elif stated not in (None, False):
        yield "states that it has an output. Give it make_safe(), which switches that off"
    elif stated is None and (verbs := _verbs(driver)):
        is_property = inspect.isdatadescriptor(own_members(driver)[verbs[0]])
        verb = f"the property {verbs[0]}" if is_property else f"the method {verbs[0]}()"
        yield f"has {verb}, which might leave an output on. {STATE_THE_OUTPUT}"


def _verbs(driver: type[Driver]) -> list[str]:
    """The methods and properties that only tests call. `__getattr__` may bring any."""
    return [
        name
        for name, member in own_members(driver).items()
        if (name == "__getattr__" or not name.startswith("_"))
        and name not in (*_ARGUMENTS, "identity")
        and not isinstance(member, type | staticmethod)
        and (callable(member) or hasattr(member, "__get__"))
    ]


def _is_cached(member: object) -> bool:
    function = getattr(member, "fget", None) or getattr(member, "__func__", member)
    return isinstance(member, functools.cached_property) or hasattr(function, "cache_clear")
