"""The METRAHit's driver. To the measuring of `Meter`, it adds the menu, modes and memory."""

from collections.abc import Callable
from typing import NamedTuple

from pytest_unimeter._families.metrahit import digits, menu, transfers
from pytest_unimeter._families.metrahit.frames import Command, Diagnostics, Status
from pytest_unimeter._families.metrahit.functions import (
    CODES,
    NAMED,
    Function,
    function_name,
)
from pytest_unimeter._families.metrahit.links import CommandLink
from pytest_unimeter._families.metrahit.menu import STORING, TRIGGER, option, toggle
from pytest_unimeter._families.metrahit.meter import Meter
from pytest_unimeter._instruments.kinds import Real, Whole
from pytest_unimeter._instruments.roles import Roles, Undoing
from pytest_unimeter._model.errors import ConfigError, WireError, located, quoted
from pytest_unimeter._model.quantities import OHM, Value, format_quantity, parse_in, parse_number

_MODES = {"normal": 0, "send": 1, "block send": 2, "pc test": 4, "off": 5, "reset": 6, "memory": 7}
_MODE_NAMES = {0x01: "normal", 0x02: "send", 0x04: "block send", 0x10: "pc test", 0x20: "memory"}
_LEVELS = {"high": 4, "low": 5}
_QUANTITIES = {
    **{name: code for code, name in enumerate(("V", "A", OHM, "temperature", "F", "Hz", "dB"))},
    "events": 10,
    "continuity": 11,
}
"""The code of each quantity that has trigger levels, from table CMF."""
_HYSTERESES = ("0", *(str(step * 10**n) for n in range(4) for step in (1, 2, 5)), "10000", "all")
_FREQUENCIES = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
_USER_FREQUENCY = 10
_DELAY = Real(0.001, 99_999, "s")
_TRANSFER_ATTEMPTS = 3
_SWITCHING_OFF_SECONDS = 2.0


class MemoryUse(NamedTuple):
    """The addresses between which the meter's memory holds values."""

    first_occupied: int
    first_free: int
    is_full: bool


class METRAHit(Meter):
    """A METRAHit 22S/M to 29S. Its menu, modes and memory need the protocol bidirectional."""

    rate = menu.rate("The time between values that are sent or stored")
    hysteresis = option(STORING, 3, _HYSTERESES, "The change, in digits, that memory mode stores")
    use_duration = toggle(STORING, 5, "Stop storing after `duration`")
    duration = menu.duration("How long to store; it reads in seconds")
    trigger = option(
        TRIGGER,
        0,
        ("after in", "after out", "during in", "during out", "off"),
        "How the trigger levels start storing",
    )
    retrigger = toggle(TRIGGER, 3, "Trigger again and again")
    use_trigger_time = toggle(TRIGGER, 4, "Start storing at `trigger_time`")
    use_trigger_date = toggle(TRIGGER, 5, "Start storing on `trigger_date`")
    cycle_memory = toggle(TRIGGER, 6, "Overwrite the oldest values once the memory is full", on=0)
    pretrigger = toggle(TRIGGER, 7, "Also store what came before the trigger")
    trigger_time = menu.time_of_day(menu.TRIGGER_TIME, "When storing starts")
    trigger_date = menu.day(menu.TRIGGER_DATE, "The day on which storing starts")
    sensor = option(menu.TEMPERATURE, 1, ("Pt100", "", "Pt1000"), "The temperature sensor")
    lead_resistance = menu.lead_resistance("Of the temperature sensor's leads")
    db_reference = menu.decibel_reference("The voltage that reads as 0 dB")
    clock = menu.Clock("The meter's clock")

    _next_buffer = transfers.EVEN

    def select_function(
        self, function: str, full_scale: Value | None = None, *, voltage_range: Value | None = None
    ) -> None:
        """Ask the meter for a function, and for a range or else autoranging. Reads both back.

        A frequency with a `full_scale` also takes the `voltage_range` of its input.
        """
        wanted = NAMED[function_name(function)]
        code = None if full_scale is None else _range_code(wanted, full_scale)
        if voltage_range is not None and (wanted.unit != "Hz" or code is None):
            raise ConfigError("voltage_range is for a frequency with a full_scale. Leave it out.")
        volts = 0 if voltage_range is None else _range_code(NAMED["V AC"], voltage_range)
        with self._setup.ready():
            status = self._select(wanted, code, volts)
            if status.function != wanted.name:
                raise WireError(
                    f"it stayed on {status.function}", f"Turn the rotary switch to {wanted.name}"
                )
            is_taken = _held_range(status) == code
            if voltage_range is not None:
                is_taken &= status.voltage_range == float(wanted.voltage_ranges[volts].full_scale)
            if not is_taken:
                raise WireError("it did not take the range", "Choose the range on the meter")

    def recognise_function(self) -> None:
        """Let the meter pick the function by what is at its terminals, as on AUTO."""
        self._ask("recognising a function", Command.FUNCTION, [*[0] * 8, 1])

    def mode(self) -> str:
        """The mode that the meter is in."""
        code = self._second_status("its mode")[2]
        return _MODE_NAMES.get(code, f"code {code}")

    def diagnostics(self) -> Diagnostics:
        """The firmware's internal version, and the meter's count of the requests that it got."""
        minor, major, _, count, *_ = self._second_status("its diagnostics")
        return Diagnostics(f"{major}.{minor}", count)

    def set_mode(self, mode: str) -> None:
        """Enter normal, send, block send, memory or pc test mode; or switch off, or reset."""
        link, code = menu.commands(self._setup, "modes"), menu.pick("mode", mode, _MODES)
        with self._setup.ready():
            # The meter enters send mode without an answer, and a question would pause its sending.
            if code == _MODES["send"]:
                link.tell(Command.MODE, [code, code])
                return
            link.ask(Command.MODE, [code, code])
            self._next_buffer = transfers.EVEN
            if code == _MODES["off"]:  # The port powers the adapter meanwhile.
                link.port.clock.sleep(_SWITCHING_OFF_SECONDS)
            if code in (_MODES["off"], _MODES["reset"]):
                self._setup.forget()

    def trigger_level(self, side: str, quantity: str) -> int:
        """The "high" or "low" level for a quantity, as the display's six digits."""
        page = menu.pick("side", side, _LEVELS), menu.pick("quantity", quantity, _QUANTITIES)
        with self._setup.ready_over(CommandLink, "trigger levels"):
            try:
                return int(digits.to_number(menu.read_page(self._setup, *page)))
            except ValueError:
                raise WireError("it sent a level that is no number", "Set the level") from None

    def set_trigger_level(self, side: str, quantity: str, counts: int) -> None:
        """The range in use decides where the point stands in `counts`."""
        page, code = menu.pick("side", side, _LEVELS), menu.pick("quantity", quantity, _QUANTITIES)
        counts = Whole(-999_999, 999_999).parse(counts)
        with self._setup.ready_over(CommandLink, "trigger levels"):
            menu.write_page(self._setup, page, [code, *digits.from_counts(counts)])
            if (found := self.trigger_level(side, quantity)) != counts:
                raise WireError(
                    f"the level was set to {counts} but reads back as {found}",
                    "Check that this model has a trigger for this quantity",
                )

    def set_generator(
        self, frequency: int, *, pulses: int | None = None, delay: Value | None = None
    ) -> None:
        """Set the pulse generator's hertz. With a `delay`, it repeats its `pulses`."""
        with located("frequency"):
            hertz = Whole(1, 1000).parse(frequency)
        code = _FREQUENCIES.index(hertz) if hertz in _FREQUENCIES else _USER_FREQUENCY
        pages = [[0, delay is None, code, *digits.split(hertz % 1000, 4)]]
        if pulses is not None:
            with located("pulses"):
                pages.append([1, *digits.from_number(parse_number(Whole(1, 99_999).parse(pulses)))])
        if delay is not None:
            with located("delay"):
                pages.append([2, *digits.from_number(parse_number(_DELAY.parse(delay)))])
        with self._setup.ready_over(CommandLink, "the generator"):
            for content in pages:
                menu.write_page(self._setup, menu.GENERATOR, content)

    def memory_use(self) -> MemoryUse:
        """Which addresses of the memory hold values."""
        answer = self._ask("its memory", Command.MEMORY_USE)
        first_free = digits.join([*answer[:4], answer[4] & 1], 16)
        return MemoryUse(answer[5] << 8, first_free, bool(answer[4] & 8))

    def read_memory(self, start: int, length: int) -> bytes:
        """Verified raw bytes. The manual does not say how they code values."""
        with located("start"):
            start = Whole(0, transfers.MEMORY_BYTES - 1).parse(start)
        with located("length"):
            length = Whole(0, transfers.MEMORY_BYTES - start).parse(length)
        first, skipped = divmod(start, transfers.PAGE_BYTES)
        pages = range(first, (start + length - 1) // transfers.PAGE_BYTES + 1)
        data = b"".join(transfers.parse_page(self._transfer(transfers.PAGE, n)) for n in pages)
        return data[skipped : skipped + length]

    def read_buffer(self) -> transfers.Buffered:
        """The raw bytes that block send mode has gathered since the last call."""
        with self._link.port.lock:
            content = self._transfer(self._next_buffer)
            self._next_buffer ^= transfers.EVEN ^ transfers.ODD
        return transfers.parse_buffer(content)

    def erase_memory(self) -> None:
        """Erase every stored value."""
        self._ask("its memory", Command.ERASE)

    def _roles(self) -> Roles:
        undoing = Undoing(("select_function", "recognise_function"), self._way_back)
        return super()._roles()._replace(undoing=undoing)

    def _select(self, function: Function, code: int | None, volts: int) -> Status:
        parameters = [0, 0, 0, CODES[function], code or 0, volts, 0, code is not None]
        self._ask("selecting a function", Command.FUNCTION, parameters)
        return self.status()

    def _way_back(self) -> Callable[[], None]:
        found = self.status()

        def put_back() -> None:
            if not (function := NAMED.get(found.function)):
                return
            code, volts = _held_range(found), 0
            if function.unit == "Hz" and code is not None and found.voltage_range:
                volts = _range_code(NAMED["V AC"], found.voltage_range)
            with self._setup.ready():
                now = self._select(function, code, volts)
                # On another function, the rotary switch has been turned, which ends a selection.
                if now.function == found.function and _held_range(now) != code:
                    raise WireError("it did not take its range back", "Choose it on the meter")

        return put_back

    def _second_status(self, purpose: str) -> bytes:
        with self._setup.ready_over(CommandLink, purpose) as link:
            # Its answer looks like the first status, so a value keeps the last of those apart.
            link.ask(Command.VALUE)
            content = link.ask(Command.STATUS, [1])
            link.distrust()
            return content

    def _transfer(self, kind: int, page: int = 0) -> bytes:
        """Asking again is safe: the meter keeps a block until it is asked for the other."""
        link = menu.commands(self._setup, "its memory")
        parameters = [*digits.split(page << 3, 4, 16), kind]

        def attempt() -> bytes:
            finder = transfers.TransferFinder(link.address, kind, page)
            return link.exchange(Command.TRANSFER, parameters, finder)

        with self._setup.ready():
            for _ in range(_TRANSFER_ATTEMPTS - 1):
                link.get_in_step()  # A meter that has died ends the attempts here.
                try:
                    return attempt()
                except transfers.WrongModeError:
                    raise
                except WireError:
                    link.distrust()
            return attempt()


def _held_range(status: Status) -> int | None:
    return status.range_code if status.manual_range else None


def _range_code(function: Function, given: Value) -> int:
    """The code in TR_2 of a range that is for measuring, not for calibration."""
    offered = {
        each.full_scale: code
        for code, each in function.status_ranges.items()
        if each.full_scale and each in function.ranges.values()
    }
    if (code := offered.get(parse_in(given, function.unit))) is None:
        names = ", ".join(format_quantity(each, function.unit) for each in offered)
        remedy = f"Use one of: {names}" if names else "Leave it out"
        raise ConfigError(f"{quoted(given)} is not a range of {function.name}. {remedy}.")
    return code
