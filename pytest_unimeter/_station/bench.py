"""A station's instruments with their ports, real or simulated."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pytest_unimeter._instruments import registry
from pytest_unimeter._instruments.control import Control
from pytest_unimeter._instruments.driver import Driver
from pytest_unimeter._model.errors import ConfigError, InstrumentError, located
from pytest_unimeter._model.records import InstrumentInfo
from pytest_unimeter._station.station import Instrument
from pytest_unimeter._wire.lines import open_line
from pytest_unimeter._wire.link import Wiring
from pytest_unimeter._wire.port import Port, Tracer

if TYPE_CHECKING:
    from pytest_unimeter._simulators.stage import Stage

_SECONDS_AT_THE_PANEL = 5
_ONCE_ONLY = "a session fixture would power only the first DUT"


class Bench:
    """Constructing it checks the settings and opens nothing."""

    def __init__(self, instruments: Iterable[Instrument], *, simulated: bool = False) -> None:
        self.instruments = {each.name: each for each in instruments}
        self.simulated = simulated
        self.controls: dict[str, Control] = {}
        self.stages: dict[str, Stage] = {}
        self._ports: dict[str, Port] = {}
        for instrument in self.instruments.values():
            self.controls[instrument.name] = self._control(instrument)

    @property
    def has_outputs(self) -> bool:
        return any(control.has_output for control in self.controls.values())

    def name_of(self, driver: Driver) -> str:
        for name, control in self.controls.items():
            if control.driver is driver:
                return name
        raise ConfigError(f"{driver} is not the station's. Add it to the station file.")

    @contextmanager
    def for_the_whole_run(self) -> Iterator[None]:
        """Settings changed in the block become the station's own, for every later DUT."""
        before = {control: control.choices() for control in self.controls.values()}
        self.ban_starts(_ONCE_ONLY)
        try:
            yield
        finally:
            for control in before:
                if (ban := control.ban_starts(None)) != _ONCE_ONLY:
                    control.ban_starts(ban)  # An abort came meanwhile.
        for control, old in before.items():
            control.adopt(
                {row: new for row, new in control.choices().items() if old.get(row) != new}
            )

    def require_ports(self) -> None:
        for each in self.instruments.values():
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
                self.controls[name].driver.identity,
                each.asset,
                each.calibration_due.isoformat() if each.calibration_due else None,
            )
            for name, each in self.instruments.items()
        )

    def open(self) -> list[InstrumentError]:
        return self._each(Control.open, self.controls.values())

    def begin_dut(self, serial: str) -> list[InstrumentError]:
        for name, stage in self.stages.items():
            if stage.present(serial, name):
                self.controls[name].sleep(_SECONDS_AT_THE_PANEL)
        return self._each(Control.begin_dut, self.controls.values())

    def short_simulated(self, name: str) -> None:
        """Short a simulator's leads, as the operator would a real meter's."""
        if stage := self.stages.get(name):
            from pytest_unimeter._simulators.scene import Part, parse_value

            stage.connect(Part({None: (parse_value("short"),)}))

    def make_safe(self, *, sparing: Iterable[str] = ()) -> list[InstrumentError]:
        """Switch off every output, even if one of them fails."""
        outputs = (each for name, each in self.controls.items() if name not in sparing)
        return self._each(Control.make_safe, outputs)

    def ban_starts(self, why: str | None) -> None:
        """Keeps a thread that outlives its test from switching on what has been switched off."""
        for control in self.controls.values():
            control.ban_starts(why)

    def stop_and_ban(self, why: str, *, sparing: Iterable[str] = ()) -> list[InstrumentError]:
        self.ban_starts(why)
        return self.make_safe(sparing=sparing)

    def close(self) -> list[InstrumentError]:
        self.ban_starts("the run has ended")
        try:
            return self._each(Control.release, self.controls.values())
        finally:
            for port in self._ports.values():
                port.close()

    def _each(
        self, act: Callable[[Control], None], controls: Iterable[Control]
    ) -> list[InstrumentError]:
        errors = []
        # Outputs first, so that no silent meter keeps a motor waiting.
        for control in sorted(controls, key=lambda each: not each.has_output):
            try:
                act(control)
            except InstrumentError as error:
                errors.append(error)
        return errors

    def _control(self, instrument: Instrument) -> Control:
        name, model = instrument.name, instrument.model
        key = instrument.port or name
        if key not in self._ports:
            self._ports[key] = self._port(key, instrument)
        wiring = Wiring(
            name,
            self._ports[key],
            instrument.protocol,
            instrument.address,
            instrument.timeout,
            instrument.echo,
        )
        control = Control(registry.driver_class(model)(model, wiring))
        for setting, given in instrument.settings.items():
            with located(given.where):
                control.adopt(control.parse(setting, given.value))
        with located(f"{instrument.where}: {name}"):
            control.check({})
        if self.simulated:
            self._simulate(instrument, wiring.port, control.channel_count)
        return control

    def _port(self, name: str, instrument: Instrument) -> Port:
        baud = instrument.baud
        if self.simulated:
            from pytest_unimeter._simulators.embedded import EmbeddedPort

            return EmbeddedPort(f"{name} (simulated)", baud)
        data_bits = registry.data_bits(instrument.model, instrument.protocol, baud)
        return Port(name, baud, partial(open_line, name, baud, data_bits))

    def _simulate(self, instrument: Instrument, port: Port, channel_count: int) -> None:
        from pytest_unimeter._simulators.embedded import EmbeddedPort
        from pytest_unimeter._station.simulation import make_stage

        assert isinstance(port, EmbeddedPort)
        self.stages[instrument.name] = make_stage(instrument, channel_count)
        port.attach(self.stages[instrument.name])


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
