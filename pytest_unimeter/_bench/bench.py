"""A station's instruments with their ports, real or simulated."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Final
from weakref import WeakKeyDictionary

from pytest_unimeter._bench.stopping import each_in_order, stop_in_order
from pytest_unimeter._config.instrument_config import InstrumentConfig
from pytest_unimeter._instruments import registry
from pytest_unimeter._instruments.driver import OWN_PROTOCOL, Driver
from pytest_unimeter._instruments.instrument import Instrument, Placement
from pytest_unimeter._instruments.states import Cycle, State
from pytest_unimeter._model.errors import ConfigError, InstrumentError, PortInUseError, located
from pytest_unimeter._model.readings import Reading, Turns
from pytest_unimeter._model.records import InstrumentInfo
from pytest_unimeter._model.secrets import starred
from pytest_unimeter._wire.lines import SerialSettings
from pytest_unimeter._wire.link import Wiring
from pytest_unimeter._wire.port import Port, Tracer, real_port

if TYPE_CHECKING:
    from pytest_unimeter._bench.simulation import Simulation


class Bench:
    """Owns a station's instruments and their ports, and takes them through each load's states.

    Constructing it checks the settings and the nests, and opens nothing.
    """

    guests: ClassVar[WeakKeyDictionary[Instrument, None]] = WeakKeyDictionary()
    """What `connect()` holds open in this process. A run treats them as its own instruments."""
    under_way: ClassVar[Bench | None] = None
    """The bench of the run in this process."""
    is_at_a_desk: ClassVar[bool] = False
    """Whether this process replays or proves a suite, so that `connect()` may open no port."""

    def __init__(
        self,
        configs: Iterable[InstrumentConfig],
        *,
        simulated: bool = False,
        nests: Mapping[str, Mapping[str, tuple[int, ...]]] | None = None,
    ) -> None:
        self.configs = {each.name: each for each in configs}
        self.simulated = self._is_simulated = simulated
        self.simulations: dict[str, Simulation] = {}
        self._nests = nests or {}
        self._cycle = Cycle()
        self.stray_threads: Final = self._cycle.stray_threads
        """The threads that have outlived their turn, which no instrument serves."""
        self._ports: dict[str, Port] = {}
        self._unreachable: set[Instrument] = set()
        """The instruments that could not be prepared for the present turn."""
        self._interposed: Callable[[Instrument], Any] | None = None
        self.instruments = {name: self._instrument(each) for name, each in self.configs.items()}

    @classmethod
    def welcome(cls, guest: Instrument) -> None:
        """Note an instrument of `connect()`, for the run that is under way or is to come."""
        cls.guests[guest] = None
        if cls.under_way:
            cls.under_way.take_on(guest)

    def take_on(self, guest: Instrument) -> None:
        guest.join(self._cycle)
        self.interpose_on(guest)
        self._is_simulated |= guest.is_simulated

    @property
    def is_simulated(self) -> bool:
        """Whether the run was asked to simulate, or an instrument is `unimeter simulate`."""
        self._is_simulated = self._is_simulated or any(each.is_simulated for each in self._all)
        return self._is_simulated

    @property
    def has_outputs(self) -> bool:
        return any(instrument.has_output for instrument in self._all)

    @property
    def readings_taken(self) -> int:
        """Grows whenever users' code takes a reading from any of the station's instruments."""
        return sum(each.user_calls.readings_taken for each in self.instruments.values())

    @property
    def nest_in_turn(self) -> str:
        """Empty without nests, and until a load's first nest is selected."""
        return self._cycle.nest

    def interpose(self, wrap: Callable[[Instrument], Any], *, is_offline: bool = False) -> None:
        """Give each instrument the connection that `wrap` makes for it, to record or to replay."""
        self._interposed = wrap
        if is_offline:
            self.simulations = {}
        for instrument in self._all:
            self.interpose_on(instrument)

    def interpose_on(self, instrument: Instrument) -> None:
        if self._interposed:
            instrument.connection = self._interposed(instrument)

    def has_output(self, name: str) -> bool:
        return any(each.has_output for each in self._all if each.name == name)

    def name_of(self, driver: Driver) -> str:
        for name, instrument in self.instruments.items():
            if instrument.driver is driver:
                return name
        raise ConfigError(f"{driver} is not the station's. Add it to the station file.")

    def trust_select_hook(self) -> None:
        """The suite switches the instruments that no nest divides to each nest in turn."""
        for instrument in self.instruments.values():
            instrument.nests.has_select_hook = True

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
                starred(self.instruments[name].identity),
                each.asset,
                each.calibration_due.isoformat() if each.calibration_due else None,
            )
            for name, each in self.configs.items()
        )

    # A run's steps, in their order.

    @contextmanager
    def running(self) -> Iterator[None]:
        """Surround a run. No output may start until its first load."""
        outer, Bench.under_way = Bench.under_way, self
        self._cycle.enter(State.WAITING)
        Turns.advance()
        for guest in [*self.guests]:
            self.take_on(guest)
        try:
            yield
        finally:
            Bench.under_way = outer
            Turns.end()
            for guest in [*self.guests]:
                guest.join(Cycle())
                guest.connection = getattr(guest.connection, "inner", guest.connection)

    def claim_ports(self) -> list[InstrumentError]:
        """Take each real instrument and send nothing. Gives the errors of those that are in use."""
        if self.simulated:
            return []
        errors = each_in_order(Instrument.claim, self.instruments.values())
        return [error for error in errors if isinstance(error, PortInUseError)]

    def open(self) -> list[InstrumentError]:
        guests = (each for each in self._all if each in self.guests)
        errors = stop_in_order(Instrument.make_safe, guests)
        return errors + each_in_order(Instrument.open, self.instruments.values())

    def while_idle(self) -> bool:
        """Read back at most one setting that the last DUT did not wait for. False once all are."""
        return any(instrument.while_idle() for instrument in self.instruments.values())

    def begin_load(self, serials: Mapping[str | None, str]) -> list[InstrumentError]:
        """Prepare for these DUTs, by nest, and the start hooks. Without nests, the key is None."""
        self._cycle.nest = ""
        for simulation in self.simulations.values():
            simulation.begin_load(serials)
        state = State.STARTING_NESTS if self._nests else State.STARTING
        return self._prepare(state, is_new_load=True)

    def begin_tests(self) -> None:
        """The start hooks are over. With nests, `take` works on wired channels from now on."""
        self._cycle.enter(State.TOGETHER if self._nests else State.TURN)
        for simulation in self.simulations.values() if self._nests else ():
            simulation.begin_together()

    def begin_turn(self, nest: str) -> list[InstrumentError]:
        """Prepare for one nest. From now on channels count within it, and outputs may start."""
        self._cycle.nest = nest
        for simulation in self.simulations.values():
            simulation.begin_turn(nest)
        return self._prepare(State.TURN, is_new_load=False)

    def begin_test(self, checking_the_station: Container[str]) -> None:
        """With nests, the next test may use these instruments although nothing switches them."""
        for name, instrument in self.instruments.items():
            instrument.nests.checks_the_station = name in checking_the_station

    @contextmanager
    def for_the_whole_run(self) -> Iterator[None]:
        """Surround a session fixture. Settings that it changes become the station's own."""
        before = {each: each.choices() for each in self.instruments.values()}
        with self._cycle.session_fixture():
            yield
        for instrument, old in before.items():
            choices = instrument.choices()
            instrument.adopt({row: new for row, new in choices.items() if old.get(row) != new})

    def take_faults(self) -> list[InstrumentError]:
        """What users' calls have raised since the last time, and may have been caught."""
        return [fault for each in self._all for fault in each.take_faults()]

    def end_turn(self) -> list[InstrumentError]:
        """Ban starts, and switch off every output."""
        return self._stop_in(State.WAITING) + each_in_order(Instrument.await_verbs, self._all)

    def undo_outputs_settings(self) -> list[InstrumentError]:
        """Follows `end_turn`. Its errors too are those of outputs that may still be on."""
        return each_in_order(Instrument.undo_settings_that_may_start, self._all)

    def abort(self) -> list[InstrumentError]:
        """As `end_turn`, while the DUT's code may still be running in another thread."""
        return self._stop_in(State.ABORTED)

    def make_safe(self) -> list[InstrumentError]:
        """Switch off every output, even if one fails.

        An instrument that could not be prepared is still off, if its last stop was confirmed.
        """
        spared = {each for each in self._unreachable if each.is_stop_confirmed}
        return stop_in_order(Instrument.make_safe, (e for e in self._all if e not in spared))

    def allow_starts(self) -> None:
        """No more DUTs come, but fixtures do. One may park a motor as the session ends."""
        self._unreachable = set()
        self._cycle.enter(State.ALONE)

    def close(self) -> list[InstrumentError]:
        """A guest is only switched off, since whoever connected it will close it."""
        self._cycle.enter(State.CLOSED)
        own = set(self.instruments.values())
        try:
            errors = stop_in_order(lambda e: e.close() if e in own else e.make_safe(), self._all)
            return errors + each_in_order(Instrument.await_verbs, self._all)
        finally:
            for port in self._ports.values():
                port.close()

    def short_simulated(self, name: str) -> None:
        if simulation := self.simulations.get(name):
            simulation.short()

    @property
    def _all(self) -> list[Instrument]:
        guests = self.guests if Bench.under_way is self and self.guests else ()
        return [*self.instruments.values(), *guests]

    def _prepare(self, then: State, *, is_new_load: bool) -> list[InstrumentError]:
        self._cycle.enter(State.PREPARING)
        self._pass_turn()
        instruments = self._all
        failed = set(instruments)

        def prepare(instrument: Instrument) -> None:
            instrument.begin_dut(is_new_load=is_new_load)
            failed.remove(instrument)

        self._unreachable = set()
        if errors := each_in_order(prepare, instruments):
            self._unreachable = failed
        else:
            self._cycle.enter(then)
        return errors

    def _stop_in(self, state: State) -> list[InstrumentError]:
        self._cycle.enter(state)
        self._pass_turn()
        for instrument in self._all:
            instrument.end_turn()
        return self.make_safe()

    def _pass_turn(self) -> None:
        if Bench.under_way is self:
            Turns.advance()

    def _instrument(self, config: InstrumentConfig) -> Instrument:
        name = config.name
        if (key := config.port or name) not in self._ports:
            self._ports[key] = self._port(key, config)
        port = self._ports[key]
        wiring = Wiring(name, port, config.protocol, config.address, config.timeout, config.echo)

        def simulated_readings(channel: int | None) -> list[Reading]:
            return self.simulations[name].readings(channel)

        source = simulated_readings if self.simulated else None
        placement = Placement(config.port, config.options, source)
        instrument = Instrument(config.driver, config.model, wiring, placement, self._cycle)
        for setting, value in config.settings.items():
            with located(value.where):
                instrument.adopt(instrument.parse(setting, value.value))
        with located(f"{config.where}: {name}"):
            instrument.check({})
            instrument.divide({nest: each.get(name, ()) for nest, each in self._nests.items()})
        if self.simulated:  # A real run loads no simulator.
            from pytest_unimeter._bench.simulation import Simulation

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
        return real_port(name, SerialSettings(baud, data_bits, config.parity, config.stop_bits))


@contextmanager
def trace_file(path: Path) -> Iterator[Tracer]:
    """A tracer that appends each piece of traffic to a file, with its time in UTC."""
    try:
        file = path.open("a", encoding="utf-8", buffering=1)
    except OSError as error:
        raise ConfigError(f"cannot write {path}: {error.strerror}. Choose another file.") from None

    def write(entry: str) -> None:
        with suppress(OSError):  # A full disk must not stand between a motor and its stop.
            file.write(f"{datetime.now(UTC):%H:%M:%S.%f} {starred(entry)}\n")

    try:
        yield write
    finally:
        with suppress(OSError):
            file.close()
