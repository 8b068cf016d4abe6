"""What each simulated instrument finds at its terminals, as DUTs and nests come and go."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

from pytest_unimeter._config.instrument_config import InstrumentConfig
from pytest_unimeter._config.simulate_keys import Vocabulary, read_scene
from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._model.errors import WireError
from pytest_unimeter._model.quantities import Quantity
from pytest_unimeter._model.readings import Reading
from pytest_unimeter._simulators.device import device_class
from pytest_unimeter._simulators.embedded import EmbeddedPort
from pytest_unimeter._simulators.scene import Part, Terminals, Values, parse_value
from pytest_unimeter._simulators.stage import BETWEEN_DUTS, Stage, faults
from pytest_unimeter._wire.port import Port

_SECONDS_AT_THE_FRONT_KEYS = 5
_ENDLESS_RANGE = Decimal("1e30")


class StandInStage:
    """As `Stage`, for the stand-in of a user's driver: it gives values, not bytes."""

    def __init__(self, units: Sequence[str]) -> None:
        self._units = units
        self._terminals = Terminals()

    def connect(self, part: Part, seed: str = "") -> None:
        self._terminals = Terminals(part, seed)

    def readings(self, channel: int | None) -> list[Reading]:
        part = self._terminals.part
        if part.fault:
            raise WireError("no reply, as its simulated fault is dead", "Remove the fault")
        if not (given := part.values.get(channel) or part.values.get(None)):
            where = f" for channel {channel}" if channel else ""
            raise WireError(
                f"it is simulated, and has no value{where}",
                "Give it one in the station file, under `simulate`",
            )
        units = dict.fromkeys(each.unit or self._units[0] for each in given)
        values = {unit: self._terminals.value(unit, math.inf, channel) for unit in units}
        return [
            Reading(Decimal(str(value)), unit, channel)
            if math.isfinite(value)
            else Reading(None, unit, channel, full_scale=_ENDLESS_RANGE)
            for unit, value in values.items()
        ]


class Simulation:
    """Owns one instrument's scene, and connects the DUTs of the present load to its stage."""

    def __init__(self, config: InstrumentConfig, port: Port, instrument: Instrument) -> None:
        self._instrument, self._wiring = instrument, instrument.nests.wiring
        self._serials: Mapping[str | None, str] = {}
        self.stage: Stage | StandInStage
        if instrument.has_stand_in:
            words = Vocabulary(instrument.channel_count, {}, ("dead",), instrument.units)
            self._scene, self.stage = read_scene(config, words), StandInStage(instrument.units)
            self.stage.connect(self._faultless())
            return
        device = device_class(config.model)(config.model, config.protocol, config.address)
        count, units = instrument.channel_count, instrument.units
        words = Vocabulary(count, device.knobs, faults(device), units, device.firmwares)
        self._scene = read_scene(config, words)
        self.stage = Stage(device, self._scene, echo=config.echo)
        assert isinstance(port, EmbeddedPort)
        port.attach(self.stage)

    def readings(self, channel: int | None) -> list[Reading]:
        """What the stand-in of a user's driver measures."""
        assert isinstance(self.stage, StandInStage)
        return self.stage.readings(channel)

    def begin_load(self, serials: Mapping[str | None, str]) -> None:
        self._serials = serials
        if None in serials:
            part = self._connect(None, self._part(None))
        else:
            parts = [self._part(nest) for nest in serials]
            part = self._connect(None, _first(parts, between_duts=True) or self._faultless())
        if part.fault in BETWEEN_DUTS:
            self._instrument.sleep(_SECONDS_AT_THE_FRONT_KEYS)

    def begin_together(self) -> None:
        parts = [self._part(nest) for nest in self._serials]
        self._connect(None, _first(parts, between_duts=False) or self._faultless())

    def begin_turn(self, nest: str) -> None:
        part = self._part(nest)
        self._connect(nest, replace(part, fault=None) if part.fault in BETWEEN_DUTS else part)

    def short(self) -> None:
        """Short the leads, as the operator would a real meter's."""
        self.stage.connect(Part({None: (parse_value("short"),)}))

    def _part(self, nest: str | None) -> Part:
        return self._scene.duts.get(self._serials[nest], Part()).over(self._scene.usual)

    def _faultless(self) -> Part:
        return replace(self._scene.usual, fault=None)

    def _seed(self, nest: str | None) -> str:
        serial = self._serials.get(nest) or " ".join(self._serials.values())
        return f"{serial} {self._instrument.name}"

    def _connect(self, nest: str | None, part: Part) -> Part:
        """A divided scanner takes only the fault from `part`, as every nest is wired to it."""
        if self._instrument.is_divided:
            part = replace(part, values=self._wired_values(), noise=None)
        self.stage.connect(part, self._seed(nest))
        return part

    def _wired_values(self) -> dict[int | None, Values]:
        """Each DUT has the values, noise included, that it would have without nests."""
        every = range(1, self._instrument.wired_count + 1)
        values: dict[int | None, Values] = dict.fromkeys(every, (parse_value("open"),))
        usual_unit = self._instrument.units[0]
        for nest in filter(None, self._serials):
            part = self._part(nest)
            terminals = Terminals(part, self._seed(nest))
            for channel, wired in enumerate(self._wiring[nest], 1):
                given = part.values.get(channel) or part.values.get(None, ())
                values[wired] = tuple(
                    Quantity(Decimal(str(terminals.value(unit or usual_unit, 0, channel))), unit)
                    for _, unit in given
                )
        return values


def _first(parts: Sequence[Part], *, between_duts: bool) -> Part | None:
    """The first part with a fault of one of the two kinds. One stage has one fault at a time."""
    faulty = (part for part in parts if part.fault)
    return next((part for part in faulty if (part.fault in BETWEEN_DUTS) == between_duts), None)
