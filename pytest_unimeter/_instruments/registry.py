"""Which driver serves which model.

Built in or installed, a model is registered as an entry point is: its name, and "module:Class".
The module loads only when the model is used.
"""

import importlib
import re
import sys
import traceback
from importlib.machinery import PathFinder
from pathlib import Path

from pytest_unimeter._instruments.built_in import BuiltInDriver
from pytest_unimeter._instruments.driver import Driver, interface_of
from pytest_unimeter._model.errors import ConfigError, quoted, unknown
from pytest_unimeter._model.text import alike

ENTRY_POINT_GROUP = "pytest_unimeter.drivers"

_METRAHITS = ("22S", "22M", "23S", "24S", "24M", "25S", "25M", "26S", "26M", "28S", "29S")

FAMILIES = {
    "pytest_unimeter:UT3510": ("UT3513+", "UT3516+"),
    "pytest_unimeter:UT3515": ("UT3515-S10", "UT3515-S20", "UT3515-S30"),
    "pytest_unimeter:AT515": ("AT515",),
    "pytest_unimeter:AT670x": ("AT6701", "AT6702"),
    "pytest_unimeter:METRAHit": tuple(f"METRAHit {each}" for each in _METRAHITS),
}
"""The models of each built-in driver."""
MODELS = {model: driver for driver, models in FAMILIES.items() for model in models}


def find_model(given: str) -> str:
    """A built-in model's own spelling. Case and spaces are ignored."""
    for model in MODELS:
        if alike(model, given):
            return model
    raise unknown("model", given, MODELS)


def find_driver(given: str) -> tuple[str, type[Driver]]:
    """The spelling and the driver of any model, built in or installed."""
    # Ours come first: no package can replace them, and finding them reads no metadata.
    for model in MODELS:
        if alike(model, given):
            return model, driver_class(model)
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINT_GROUP)
    offered = [each for each in installed if alike(each.name, given)]
    if len(references := {each.value for each in offered}) > 1:
        raise ConfigError(
            f"several packages offer the model {quoted(given)}. "
            f"Choose one with `driver`: {' or '.join(sorted(references))}."
        )
    if not offered:
        raise unknown("model", given, [*MODELS, *(each.name for each in installed)])
    return offered[0].name, load_driver(offered[0].value)


def load_driver(reference: str, folder: Path | None = None) -> type[Driver]:
    """The user's class that "module:Class" names. A module in `folder` comes first."""
    if not re.fullmatch(r"[\w.]+:[\w.]+", reference := reference.replace(" ", "")):
        raise ConfigError(f'cannot read {quoted(reference)}. Write it as "module:Class".')
    module, _, name = reference.partition(":")
    module = module.removesuffix(".py")
    if folder:
        _prefer(folder, module.partition(".")[0])
    try:
        found = importlib.import_module(module)
    except (Exception, SystemExit) as error:
        raise ConfigError(_why_not_imported(module, error)) from None
    if not hasattr(found, name):
        classes = (key for key, each in vars(found).items() if _is_defined_in(module, each))
        raise unknown(f"class in {module}", name, classes)
    from pytest_unimeter._instruments.own.shape import check_shape

    return check_shape(getattr(found, name))


def driver_class(model: str) -> type[Driver]:
    """The driver of a built-in model."""
    module, _, name = MODELS[model].partition(":")
    found: type[Driver] = getattr(importlib.import_module(module), name)
    return found


def protocols(model: str, driver: type[Driver] | None = None) -> tuple[str, ...]:
    return tuple(interface_of(driver or driver_class(model)).links)


def find_protocol(model: str, given: str | None, driver: type[Driver] | None = None) -> str:
    offered = protocols(model, driver)
    if given is not None and given.casefold() not in offered:
        raise unknown(f"protocol of the {model}", given, offered)
    return offered[0] if given is None else given.casefold()


def check_address(model: str, address: int, driver: type[Driver] | None = None) -> int:
    if address not in (allowed := interface_of(driver or driver_class(model)).addresses):
        raise ConfigError(
            f"the {model} cannot have address {address}. Use {allowed[0]} to {allowed[-1]}."
        )
    return address


def check_key(key: str, driver: type[Driver]) -> None:
    """Refuse `options` or `settings` in a station file, where the driver takes the other."""
    if key == "options" and issubclass(driver, BuiltInDriver):
        raise ConfigError("`options` are for drivers of your own. Use `settings`.")
    if key == "settings" and not issubclass(driver, BuiltInDriver):
        raise ConfigError("`settings` are for the built-in drivers. Use `options`.")


def data_bits(driver: type[Driver], baud: int) -> int:
    return 6 if baud in interface_of(driver).six_bit_bauds else 8


def _prefer(folder: Path, package: str) -> None:
    """Make `import package` find the one in this folder, for the suite's tests too."""
    importlib.invalidate_caches()
    if not (spec := PathFinder.find_spec(package, [str(folder)])):
        return
    loaded = Path(getattr(sys.modules.get(package), "__file__", None) or spec.origin or "")
    if package in sys.stdlib_module_names or (
        "site-packages" in loaded.parts and not loaded.is_relative_to(folder)
    ):
        raise ConfigError(f"a module {package} is in use already. Rename your file.")
    if spec.origin and loaded.resolve() != Path(spec.origin).resolve():
        # It is another station's module of that name.
        for name in [name for name in sys.modules if name.partition(".")[0] == package]:
            del sys.modules[name]
    if sys.path[:1] != [str(folder)]:
        sys.path.insert(0, str(folder))


def _is_defined_in(module: str, member: object) -> bool:
    return isinstance(member, type) and member.__module__ == module


def _why_not_imported(module: str, error: BaseException) -> str:
    missing = error.name if isinstance(error, ModuleNotFoundError) else None
    if missing and f"{module}.".startswith(f"{missing}."):
        return f"there is no module {module}. Put it beside the station file, or install it."
    frames = traceback.extract_tb(error.__traceback__)
    inside = [each for each in frames if each.name == "<module>"]
    where = f" at {Path(inside[0].filename).name}:{inside[0].lineno}" if inside else ""
    remedy = f"Install {missing}, or import it inside open()" if missing else "Correct that"
    return f"importing {module} raised {type(error).__name__}{where}: {error}. {remedy}."
