"""Reading the station file's `nests` and `tray`."""

from collections import Counter
from collections.abc import Collection, Mapping

from pytest_unimeter._config.yaml_nodes import Node
from pytest_unimeter._model.channels import format_channels, parse_channels
from pytest_unimeter._model.errors import unknown

_MOST_NESTS = 254  # STDF can number no more sites.
_Wiring = dict[str, tuple[int, ...]]
"""The wired channels of each scanner."""


def read_nests(keys: Mapping[str, Node], instruments: Collection[str]) -> dict[str, _Wiring]:
    """The nests in the order in which serials fill them. `keys` are the station file's."""
    if "nests" in keys and "tray" in keys:
        raise keys["tray"].error("`tray` is short for `nests`, which is given too. Remove one.")
    if "tray" in keys:
        return _tray(keys["tray"], instruments)
    return _nests(keys["nests"], instruments) if "nests" in keys else {}


def _tray(node: Node, instruments: Collection[str]) -> dict[str, _Wiring]:
    wiring = _wiring(node, instruments)
    sizes = set(map(len, wiring.values()))
    if len(sizes) > 1:
        raise node.error("a tray's scanners differ in their number of channels. Give each as many.")
    if (size := max(sizes, default=0)) < 2:
        raise node.error("a tray needs several channels. Write it as `tray: {scanner: 1-30}`.")
    _check_count(node, size)
    return {
        str(place + 1): {name: (channels[place],) for name, channels in wiring.items()}
        for place in range(size)
    }


def _nests(node: Node, instruments: Collection[str]) -> dict[str, _Wiring]:
    if not node.content or isinstance(node.content, str):
        raise node.error(
            "nests takes their names, as in [A, B], or each with its channels, as in "
            "`A: {scanner: 1-7}`. Correct it."
        )
    _check_count(node, len(node.content))
    if isinstance(node.content, list):
        return {name: {} for name in node.names()}
    nests: dict[str, _Wiring] = {}
    for name, nest in node.keys().items():
        wiring = _wiring(nest, instruments)
        for other, taken in nests.items():
            _check_apart(nest, wiring, other, taken)
        nests[name] = wiring
    return nests


def _check_count(node: Node, count: int) -> None:
    if count > _MOST_NESTS:
        raise node.error(f"{count} nests are too many. Use at most {_MOST_NESTS} on one station.")


def _check_apart(nest: Node, wiring: _Wiring, other: str, taken: _Wiring) -> None:
    if differing := wiring.keys() ^ taken.keys():
        raise nest.error(
            f"only one of the nests {other} and {nest.key} has channels of {min(differing)}. "
            "Give every nest its own."
        )
    for name, channels in wiring.items():
        if shared := set(channels) & set(taken[name]):
            raise nest.error(
                f"the nests {other} and {nest.key} overlap in channel {format_channels(shared)} "
                f"of {name}. Give each channel to one nest."
            )


def _wiring(node: Node, instruments: Collection[str]) -> _Wiring:
    if not isinstance(node.content, dict):
        raise node.error(f"{node.key} takes a scanner's channels. Write it as {{scanner: 1-7}}.")
    for name, channels in node.content.items():
        if name not in instruments:
            raise channels.error(str(unknown("instrument", name, instruments)))
    return {name: _channels(channels) for name, channels in node.content.items()}


def _channels(node: Node) -> tuple[int, ...]:
    """The channels in their written order, which gives each its number within the nest."""
    channels = tuple(channel for item in node.items() for channel in item.read(_in_written_order))
    if not channels:
        raise node.error(f'{node.key} has no channels. Write them as "1-10,15".')
    if twice := [channel for channel, count in Counter(channels).items() if count > 1]:
        raise node.error(f"channel {format_channels(twice)} is listed twice. Remove one.")
    return channels


def _in_written_order(text: str) -> list[int]:
    return [channel for span in text.split(",") for channel in parse_channels(span)]
