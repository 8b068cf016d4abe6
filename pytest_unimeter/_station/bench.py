"""A station's instruments with their ports, real or simulated."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pytest_unimeter._instruments import registry
from pytest_unimeter._instruments.driver import Driver
from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._model.errors import ConfigError, InstrumentError, PortInUseError, located
from pytest_unimeter._model.records import InstrumentInfo
from pytest_unimeter._station.config.station import InstrumentConfig
from pytest_unimeter._wire.lines import open_line
from pytest_unimeter._wire.link import Wiring
from pytest_unimeter._wire.port import Port, Tracer

if TYPE_CHECKING:
    from pytest_unimeter._simulators.stage import Stage

_SECONDS_AT_THE_PANEL = 5
_ONCE_ONLY = "a session fixture would power only the first DUT"


class Bench:
    """Constructing it checks the settings and opens nothing."""

    def __init__(self, configs: Iterable[InstrumentConfig], *, simulated: bool = False) -> None:
        self.configs = {each.name: each for each in configs}
        self.simulated = simulated
        self.instruments: dict[str, Instrument] = {}
        self.stages: dict[str, Stage] = {}
        self._ports: dict[str, Port] = {}
        for config in self.configs.values():
            self.instruments[config.name] = self._instrument(config)

    @property
    def has_outputs(self) -> bool:
        return any(instrument.has_output for instrument in self.instruments.values())

    @property
    def readings_taken(self) -> int:
        """Grows whenever users' code takes a reading from any instrument."""
        return sum(instrument.readings_taken for instrument in self.instruments.values())

    def name_of(self, driver: Driver) -> str:
        for name, instrument in self.instruments.items():
            if instrument.driver is driver:
                return name
        raise ConfigError(f"{driver} is not the station's. Add it to the station file.")

    @contextmanager
    def for_the_whole_run(self) -> Iterator[None]:
        """Settings changed in the block become the station's own, for every later DUT."""
        before = {instrument: instrument.choices() for instrument in self.instruments.values()}
        self.ban_starts(_ONCE_ONLY)
        try:
            yield
        finally:
            for instrument in before:
                if (ban := instrument.ban_starts(None)) != _ONCE_ONLY:
                    instrument.ban_starts(ban)  # An abort came meanwhile.
        for instrument, old in before.items():
            instrument.adopt(
                {row: new for row, new in instrument.choices().items() if old.get(row) != new}
            )

    def require_ports(self) -> None:
        for each in self.configs.values():
            if not each.port and not self.simulated:
                raise ConfigError(
                    f"{each.where}: {each.name} has no port. Add one, such as `port: COM3`, "
                    "or use the simulator."
                )

    def trace(self, tracer: Tracer) -> None:
        for port in self._ports.values():
            port.tracer = tracer

    def describe(self) -> tuple[InstrumentInfo, ...]:
        return tuple(
            InstrumentInfo(
                name,
                each.model,
                self.instruments[name].identity,
                each.asset,
                each.calibration_due.isoformat() if each.calibration_due else None,
            )
            for name, each in self.configs.items()
        )

    def claim_ports(self) -> list[InstrumentError]:
        """Open each real port and send nothing. Gives the errors of ports that are in use."""
        real = () if self.simulated else self.instruments.values()
        errors = self._each(Instrument.claim_port, real)
        return [error for error in errors if isinstance(error, PortInUseError)]

    def open(self) -> list[InstrumentError]:
        return self._each(Instrument.open, self.instruments.values())

    def begin_dut(self, serial: str) -> list[InstrumentError]:
        for name, stage in self.stages.items():
            if stage.present(serial, name):
                self.instruments[name].sleep(_SECONDS_AT_THE_PANEL)
        return self._each(Instrument.begin_dut, self.instruments.values())

    def short_simulated(self, name: str) -> None:
        """Short a simulator's leads, as the operator would a real meter's."""
        if stage := self.stages.get(name):
            from pytest_unimeter._simulators.scene import Part, parse_value

            stage.connect(Part({None: (parse_value("short"),)}))

    def make_safe(self, *, sparing: Iterable[str] = ()) -> list[InstrumentError]:
        """Switch off every output, even if one of them fails."""
        outputs = (each for name, each in self.instruments.items() if name not in sparing)
        return self._each(Instrument.make_safe, outputs)

    def ban_starts(self, why: str | None) -> None:
        """Keeps a thread that outlives its test from switching on what has been switched off."""
        for instrument in self.instruments.values():
            instrument.ban_starts(why)

    def stop_and_ban(self, why: str, *, sparing: Iterable[str] = ()) -> list[InstrumentError]:
        self.ban_starts(why)
        return self.make_safe(sparing=sparing)

    def close(self) -> list[InstrumentError]:
        self.ban_starts("the run has ended")
        try:
            return self._each(Instrument.release, self.instruments.values())
        finally:
            for port in self._ports.values():
                port.close()

    def _each(
        self, act: Callable[[Instrument], None], instruments: Iterable[Instrument]
    ) -> list[InstrumentError]:
        errors = []
        # Outputs first, so that no silent meter keeps a motor waiting.
        for instrument in sorted(instruments, key=lambda each: not each.has_output):
            try:
                act(instrument)
            except InstrumentError as error:
                errors.append(error)
        return errors

    def _instrument(self, config: InstrumentConfig) -> Instrument:
        name, model = config.name, config.model
        key = config.port or name
        if key not in self._ports:
            self._ports[key] = self._port(key, config)
        wiring = Wiring(
            name,
            self._ports[key],
            config.protocol,
            config.address,
            config.timeout,
            config.echo,
        )
        driver_class: Any = registry.driver_class(model)
        instrument = Instrument(driver_class, model, wiring)
        for setting, given in config.settings.items():
            with located(given.where):
                instrument.adopt(instrument.parse(setting, given.value))
        with located(f"{config.where}: {name}"):
            instrument.check({})
        if self.simulated:
            self._simulate(config, wiring.port, instrument.channel_count)
        return instrument

    def _port(self, name: str, config: InstrumentConfig) -> Port:
        baud = config.baud
        if self.simulated:
            from pytest_unimeter._simulators.embedded import EmbeddedPort

            return EmbeddedPort(f"{name} (simulated)", baud)
        data_bits = registry.data_bits(config.model, config.protocol, baud)
        return Port(name, baud, partial(open_line, name, baud, data_bits))

    def _simulate(self, config: InstrumentConfig, port: Port, channel_count: int) -> None:
        from pytest_unimeter._simulators.embedded import EmbeddedPort
        from pytest_unimeter._station.simulation import make_stage

        assert isinstance(port, EmbeddedPort)
        self.stages[config.name] = make_stage(config, channel_count)
        port.attach(self.stages[config.name])


@contextmanager
def trace_file(path: Path) -> Iterator[Tracer]:
    """A tracer that appends each piece of traffic to a file, with its time in UTC."""
    try:
        file = path.open("a", encoding="utf-8", buffering=1)
    except OSError as error:
        raise ConfigError(f"cannot write {path}: {error.strerror}. Choose another file.") from None

    def write(entry: str) -> None:
        with suppress(OSError):  # A full disk must not stand between a motor and its stop.
            file.write(f"{datetime.now(UTC):%H:%M:%S.%f} {entry}\n")

    try:
        yield write
    finally:
        with suppress(OSError):
            file.close()
