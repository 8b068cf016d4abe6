"""Reading an instrument's `simulate` key. Only a simulated run loads this."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from pytest_unimeter._config.instrument_config import InstrumentConfig
from pytest_unimeter._config.yaml_nodes import Node
from pytest_unimeter._instruments.kinds import Whole, parse_switch
from pytest_unimeter._model.channels import parse_channels
from pytest_unimeter._model.errors import ConfigError, located, quoted, unknown
from pytest_unimeter._model.quantities import Quantity, parse_fraction, parse_quantity, symbol
from pytest_unimeter._model.text import alike
from pytest_unimeter._simulators.scene import Part, Scene, Values, parse_value

_PART_KEYS = ("value", "noise", "fault", "fault_at")


class Vocabulary(NamedTuple):
    """What `simulate` may say of one instrument."""

    channel_count: int
    knobs: Mapping[str, tuple[str, ...]]
    faults: tuple[str, ...]
    units: tuple[str, ...]
    """Those that its driver measures, to which its values must keep."""
    firmwares: tuple[str, ...] = ()


def read_scene(instrument: InstrumentConfig, words: Vocabulary) -> Scene:
    scene = Scene()
    if node := instrument.simulate:
        keys = node.keys() if isinstance(node.content, dict) else {}
        duts = keys["duts"].keys() if "duts" in keys else {}
        scene = Scene(
            _part(node, words, ("duts", "paced", "firmware")),
            {serial: _part(each, words) for serial, each in duts.items()},
            "paced" in keys and keys["paced"].read(parse_switch),
            _choice(keys["firmware"], words.firmwares) if "firmware" in keys else None,
        )
    # An operator would have turned the knobs as the settings say.
    expected = {
        name: choice
        for name, choices in words.knobs.items()
        for choice in choices
        if name in instrument.settings and alike(choice, str(instrument.settings[name].value))
    }
    return replace(scene, usual=replace(scene.usual, knobs={**expected, **scene.usual.knobs}))


def _part(node: Node, words: Vocabulary, others: tuple[str, ...] = ()) -> Part:
    if not isinstance(node.content, dict):
        return Part({None: _values(node, words)})
    values: dict[int | None, Values] = {}
    valid = (*_PART_KEYS, *words.knobs, *others)
    for key, each in (keys := node.keys()).items():
        if key not in valid:
            with located(each.where):
                channels = _channels(key, words.channel_count, valid)
            values.update(dict.fromkeys(channels, _values(each, words)))
    if "value" in keys:
        values[None] = _values(keys["value"], words)
    return Part(
        values,
        float(keys["noise"].read(parse_fraction)) if "noise" in keys else None,
        {name: _choice(keys[name], each) for name, each in words.knobs.items() if name in keys},
        _choice(keys["fault"], words.faults) if "fault" in keys else None,
        keys["fault_at"].read(Whole(1, 1000).parse) if "fault_at" in keys else None,
    )


def _channels(key: str, count: int, valid: tuple[str, ...]) -> tuple[int, ...]:
    if not key[-1].isdigit():
        raise unknown("key", key, valid)
    if (channels := parse_channels(key))[-1] > count:
        raise ConfigError(f"a DUT has no channel {channels[-1]} here. Correct it, or use `value`.")
    return channels


def _values(node: Node, words: Vocabulary) -> Values:
    return tuple(each.read(partial(_value, words.units)) for each in node.items())


def _value(units: tuple[str, ...], text: str) -> Quantity:
    if not units or text.isalpha():  # The words are open and short.
        return parse_value(text)
    with suppress(ConfigError):
        if (quantity := parse_quantity(text, *units)).unit in (None, *units):
            return quantity
    listed = ", ".join(map(symbol, units))
    raise ConfigError(f"its driver cannot measure {quoted(text)}. Give a value in {listed}.")


def _choice(node: Node, choices: tuple[str, ...]) -> str:
    for choice in choices:
        if alike(choice, node.text()):
            return choice
    raise node.error(str(unknown(node.key, node.text(), choices)))
