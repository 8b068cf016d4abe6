"""Simulated instruments for a station, from its `simulate:` keys."""

from dataclasses import replace

from pytest_unimeter._instruments.kinds import Whole, parse_switch
from pytest_unimeter._model.channels import parse_channels
from pytest_unimeter._model.errors import ConfigError, located, unknown
from pytest_unimeter._model.quantities import parse_fraction
from pytest_unimeter._model.text import alike
from pytest_unimeter._simulators.device import Device, device_class
from pytest_unimeter._simulators.scene import Part, Scene, Values, parse_value
from pytest_unimeter._simulators.stage import Stage, faults
from pytest_unimeter._station.config.station import InstrumentConfig
from pytest_unimeter._station.config.yaml_nodes import Node

_PART_KEYS = ("value", "noise", "fault", "fault_at")


def make_stage(instrument: InstrumentConfig, channel_count: int) -> Stage:
    device = device_class(instrument.model)(
        instrument.model, instrument.protocol, instrument.address
    )
    scene = Scene()
    if node := instrument.simulate:
        keys = node.keys() if isinstance(node.content, dict) else {}
        duts = keys["duts"].keys() if "duts" in keys else {}
        scene = Scene(
            _part(node, device, channel_count, ("duts", "paced")),
            {serial: _part(each, device, channel_count) for serial, each in duts.items()},
            "paced" in keys and keys["paced"].read(parse_switch),
        )
    # An operator would have turned the knobs as the settings say.
    expected = {
        name: choice
        for name, choices in device.knobs.items()
        for choice in choices
        if name in instrument.settings and alike(choice, str(instrument.settings[name].value))
    }
    usual = replace(scene.usual, knobs={**expected, **scene.usual.knobs})
    return Stage(device, replace(scene, usual=usual), echo=instrument.echo)


def _part(node: Node, device: Device, channel_count: int, others: tuple[str, ...] = ()) -> Part:
    if not isinstance(node.content, dict):
        return Part({None: _values(node)})
    values: dict[int | None, Values] = {}
    valid = (*_PART_KEYS, *device.knobs, *others)
    for key, each in (keys := node.keys()).items():
        if key not in valid:
            with located(each.where):
                channels = _channels(key, channel_count, valid)
            values.update(dict.fromkeys(channels, _values(each)))
    if "value" in keys:
        values[None] = _values(keys["value"])
    return Part(
        values,
        float(keys["noise"].read(parse_fraction)) if "noise" in keys else None,
        {name: _choice(keys[name], each) for name, each in device.knobs.items() if name in keys},
        _choice(keys["fault"], faults(device)) if "fault" in keys else None,
        keys["fault_at"].read(Whole(1, 1000).parse) if "fault_at" in keys else None,
    )


def _channels(key: str, count: int, valid: tuple[str, ...]) -> tuple[int, ...]:
    if not key[-1].isdigit():
        raise unknown("key", key, valid)
    if (channels := parse_channels(key))[-1] > count:
        raise ConfigError(f"this model has no channel {channels[-1]}. Correct it, or use `value`.")
    return channels


def _values(node: Node) -> Values:
    return tuple(each.read(parse_value) for each in node.items())


def _choice(node: Node, choices: tuple[str, ...]) -> str:
    for choice in choices:
        if alike(choice, node.text()):
            return choice
    raise node.error(str(unknown(node.key, node.text(), choices)))
