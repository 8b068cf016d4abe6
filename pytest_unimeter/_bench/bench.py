"""A station's instruments with their ports, real or simulated."""

from __future__ import annotations

import threading
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from operator import methodcaller
from pathlib import Path
from typing import TYPE_CHECKING, Final

from pytest_unimeter._config.instrument_config import InstrumentConfig
from pytest_unimeter._instruments import registry
from pytest_unimeter._instruments.driver import OWN_PROTOCOL, Driver
from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._instruments.nests import Phase
from pytest_unimeter._instruments.own.instrument import OwnInstrument
from pytest_unimeter._instruments.own.stand_in import StandIn
from pytest_unimeter._model.errors import ConfigError, InstrumentError, PortInUseError, located
from pytest_unimeter._model.readings import Turns
from pytest_unimeter._model.records import InstrumentInfo
from pytest_unimeter._wire.lines import open_line
from pytest_unimeter._wire.link import Wiring
from pytest_unimeter._wire.port import Port, Tracer

if TYPE_CHECKING:
    from pytest_unimeter._bench.simulation import Simulation

_ONCE_ONLY = "a session fixture would power only the first DUT"


class Bench:
    """Owns a station's instruments and their ports, and passes each step of a load on to them.

    Constructing it checks the settings and the nests, and opens nothing.
    """

    def __init__(
        self,
        configs: Iterable[InstrumentConfig],
        *,
        simulated: bool = False,
        nests: Mapping[str, Mapping[str, tuple[int, ...]]] | None = None,
    ) -> None:
        self.configs = {each.name: each for each in configs}
        self.simulated = simulated
        self.instruments: dict[str, Instrument] = {}
        self._nests = nests or {}
        self.simulations: dict[str, Simulation] = {}
        self._ports: dict[str, Port] = {}
        self.stray_threads: Final[set[threading.Thread]] = set()
        """The threads that have outlived their turn, which no instrument serves."""
        for config in self.configs.values():
            self.instruments[config.name] = self._instrument(config)
            self.instruments[config.name].stray_threads = self.stray_threads

    @property
    def is_simulated(self) -> bool:
        """Whether the run was asked to simulate, or an instrument is `unimeter simulate`."""
        return self.simulated or any(each.is_simulated for each in self.instruments.values())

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
            with ExitStack() as stack:
                for instrument in before:
                    stack.enter_context(instrument.nests.paused())
                yield
        finally:
            for instrument in before:
                if (ban := instrument.ban_starts(None)) != _ONCE_ONLY:
                    instrument.ban_starts(ban)  # An abort came meanwhile.
        for instrument, old in before.items():
            instrument.adopt(
                {row: new for row, new in instrument.choices().items() if old.get(row) != new}
            )

    def trust_select_hook(self) -> None:
        """The suite switches the instruments that no nest divides to each nest in turn."""
        for instrument in self.instruments.values():
            instrument.nests.trust_select_hook()

    def require_ports(self) -> None:
        for each in self.configs.values():
            if not each.port and not self.simulated and each.protocol != OWN_PROTOCOL:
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
        if self.simulated:
            return []
        errors = self._each(methodcaller("claim_port"), self.instruments.values())
        return [error for error in errors if isinstance(error, PortInUseError)]

    def open(self) -> list[InstrumentError]:
        return self._each(methodcaller("open"), self.instruments.values())

    def while_idle(self) -> bool:
        """Read back at most one setting that the last DUT did not wait for. False once all are."""
        return any(instrument.while_idle() for instrument in self.instruments.values())

    def begin_start_hooks(self) -> None:
        """Begin a load's first turn."""
        Turns.advance()
        if self._nests:
            for instrument in self.instruments.values():
                instrument.nests.begin(Phase.STARTING)

    def begin_load(self, serials: Mapping[str | None, str]) -> list[InstrumentError]:
        """Get ready for these DUTs, by nest. Without nests, the only key is None."""
        self._begin_phase(Phase.BETWEEN)
        for simulation in self.simulations.values():
            simulation.begin_load(serials)
        return self._each(methodcaller("begin_dut"), self.instruments.values())

    def begin_together(self) -> None:
        """From now on `take` works on wired channels, and users may neither read nor start."""
        if self._nests:
            self._begin_phase(Phase.TOGETHER)
            for simulation in self.simulations.values():
                simulation.begin_together()

    def begin_turn(self, nest: str | None) -> None:
        """From now on channels count within this nest, and outputs may start."""
        if nest is not None:
            Turns.advance()
            self._begin_phase(Phase.TURN, nest)
            for simulation in self.simulations.values():
                simulation.begin_turn(nest)
        self.ban_starts(None)

    def take_faults(self) -> list[InstrumentError]:
        """What users' calls have raised since the last time, and may have been caught."""
        return [fault for each in self.instruments.values() for fault in each.take_faults()]

    def short_simulated(self, name: str) -> None:
        if simulation := self.simulations.get(name):
            simulation.short()

    def make_safe(self, *, sparing: Container[str] = ()) -> list[InstrumentError]:
        """Switch off every output, even if one fails. None that a hook has started is spared."""
        every = self.instruments.values()
        outputs = (each for each in every if each.may_be_on or each.name not in sparing)
        return self._each(methodcaller("make_safe"), outputs)

    def ban_starts(self, why: str | None) -> None:
        """Keeps a thread that outlives its test from switching on what has been switched off."""
        for instrument in self.instruments.values():
            instrument.ban_starts(why)

    def stop_and_ban(self, why: str, *, sparing: Container[str] = ()) -> list[InstrumentError]:
        """End the turn, ban starts, and switch off every output."""
        self.ban_starts(why)
        Turns.advance()
        for instrument in self.instruments.values():
            instrument.end_turn()
        return self.make_safe(sparing=sparing)

    def close(self) -> list[InstrumentError]:
        self.ban_starts("the run has ended")
        try:
            return self._each(methodcaller("release"), self.instruments.values())
        finally:
            Turns.end()
            for port in self._ports.values():
                port.close()

    def _each(
        self, act: Callable[[Instrument], None], instruments: Iterable[Instrument]
    ) -> list[InstrumentError]:
        """Act on every instrument, even if one fails, and return the errors."""
        errors = []
        # Outputs come first, so that no silent meter keeps a motor waiting.
        for instrument in sorted(instruments, key=lambda each: each.stop_rank):
            try:
                act(instrument)
            except InstrumentError as error:
                errors.append(error)
        return errors

    def _begin_phase(self, phase: Phase, nest: str = "") -> None:
        if self._nests:
            for instrument in self.instruments.values():
                instrument.begin_phase(phase, nest)

    def _instrument(self, config: InstrumentConfig) -> Instrument:
        name, model, driver = config.name, config.model, config.driver
        if (key := config.port or name) not in self._ports:
            self._ports[key] = self._port(key, config)
        port = self._ports[key]
        wiring = Wiring(name, port, config.protocol, config.address, config.timeout, config.echo)
        if self.simulated:  # A real run loads no simulator.
            from pytest_unimeter._bench.simulation import Simulation, needs_stand_in
        given = {"port": config.port, "options": dict(config.options)}
        if config.is_built_in:
            instrument = Instrument(driver, model, wiring)
        elif self.simulated and needs_stand_in(config):
            instrument = StandIn(
                driver, model, wiring, given, lambda n: self.simulations[name].readings(n)
            )
        else:
            instrument = OwnInstrument(driver, model, wiring, given)
        for setting, value in config.settings.items():
            with located(value.where):
                instrument.adopt(instrument.parse(setting, value.value))
        with located(f"{config.where}: {name}"):
            instrument.check({})
            instrument.divide({nest: each.get(name, ()) for nest, each in self._nests.items()})
        if self.simulated:
            self.simulations[name] = Simulation(config, port, instrument)
        return instrument

    def _port(self, name: str, config: InstrumentConfig) -> Port:
        baud = config.baud
        if not config.port and config.protocol == OWN_PROTOCOL:
            name = "its own connection"
        if self.simulated:
            from pytest_unimeter._simulators.embedded import EmbeddedPort

            return EmbeddedPort(f"{name} (simulated)", baud)
        data_bits = registry.data_bits(config.driver, baud)
        return Port(name, baud, partial(open_line, name, baud, data_bits))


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
