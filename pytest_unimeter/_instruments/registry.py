"""Which driver serves which model. A family's modules load only when it is used."""

import importlib
from typing import NamedTuple

from pytest_unimeter._instruments.driver import Driver
from pytest_unimeter._model.errors import ConfigError, unknown
from pytest_unimeter._model.text import alike


class Family(NamedTuple):
    module: str
    """The same under `_instruments` and `_simulators`."""
    name: str
    """Of the driver's class. The simulator's adds "Simulator"."""
    models: tuple[str, ...]


_METRAHITS = ("22S", "22M", "23S", "24S", "24M", "25S", "25M", "26S", "26M", "28S", "29S")

FAMILIES = (
    Family("ut3510", "UT3510", ("UT3513+", "UT3516+")),
    Family("ut3515", "UT3515", ("UT3515-S10", "UT3515-S20", "UT3515-S30")),
    Family("at515", "AT515", ("AT515",)),
    Family("at670x", "AT670x", ("AT6701", "AT6702")),
    Family("metrahit", "METRAHit", tuple(f"METRAHit {each}" for each in _METRAHITS)),
)
MODELS = {model: family for family in FAMILIES for model in family.models}


def find_model(given: str) -> str:
    """The model's own spelling. Case and spaces are ignored."""
    for model in MODELS:
        if alike(model, given):
            return model
    raise unknown("model", given, MODELS)


def driver_class(model: str) -> type[Driver]:
    family = MODELS[model]
    found: type[Driver] = getattr(
        importlib.import_module(f"{__package__}.families.{family.module}"), family.name
    )
    return found


def protocols(model: str) -> tuple[str, ...]:
    return driver_class(model)._protocols


def find_protocol(model: str, given: str | None) -> str:
    if given is None:
        return protocols(model)[0]
    if given.casefold() not in protocols(model):
        raise unknown(f"protocol of the {model}", given, protocols(model))
    return given.casefold()


def is_addressed(model: str, protocol: str) -> bool:
    return protocol in driver_class(model)._addressed_protocols


def check_address(model: str, address: int) -> int:
    allowed = driver_class(model)._addresses
    if address not in allowed:
        raise ConfigError(
            f"the {model} cannot have address {address}. Use {allowed[0]} to {allowed[-1]}."
        )
    return address


def data_bits(model: str, protocol: str, baud: int) -> int:
    return driver_class(model)._data_bits(protocol, baud)
