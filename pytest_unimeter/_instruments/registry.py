"""Which driver serves which model. A driver's module loads only when it is used."""

import pkgutil

from pytest_unimeter._instruments.driver import Driver, Interface, interface_of
from pytest_unimeter._model.errors import ConfigError, unknown
from pytest_unimeter._model.text import alike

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
    """The model's own spelling. Case and spaces are ignored."""
    for model in MODELS:
        if alike(model, given):
            return model
    raise unknown("model", given, MODELS)


def driver_class(model: str) -> type[Driver]:
    found: type[Driver] = pkgutil.resolve_name(MODELS[model])
    return found


def interface(model: str) -> Interface:
    return interface_of(driver_class(model))


def protocols(model: str) -> tuple[str, ...]:
    return tuple(interface(model).links)


def find_protocol(model: str, given: str | None) -> str:
    if given is None:
        return protocols(model)[0]
    if given.casefold() not in protocols(model):
        raise unknown(f"protocol of the {model}", given, protocols(model))
    return given.casefold()


def is_addressed(model: str, protocol: str) -> bool:
    return protocol in interface(model).addressed


def check_address(model: str, address: int) -> int:
    if address not in (allowed := interface(model).addresses):
        raise ConfigError(
            f"the {model} cannot have address {address}. Use {allowed[0]} to {allowed[-1]}."
        )
    return address


def data_bits(model: str, protocol: str, baud: int) -> int:
    return 6 if baud in interface(model).six_bit_bauds else 8
