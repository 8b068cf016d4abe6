"""Finding what is on a port, with requests that change nothing on any of our instruments.

Every request is in this file. Each is harmless in its own protocol and no request in the others.
A read is not harmless by nature: on a UNI-T, register 0206 triggers and 023C zeroes, and the query
SYST:RE? resets an AT670x.
"""

import re
import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple, TypeVar

from pytest_unimeter._families.metrahit import frames
from pytest_unimeter._families.metrahit.blocks import BlockParser
from pytest_unimeter._families.metrahit.functions import SERIES, Series, series_of
from pytest_unimeter._instruments.registry import MODELS
from pytest_unimeter._model.errors import WireError
from pytest_unimeter._wire.lines import SerialSettings
from pytest_unimeter._wire.modbus_frames import has_crc, is_from_a_gateway, with_crc
from pytest_unimeter._wire.port import Port

T = TypeVar("T")

# The likeliest come first. Our instruments' manuals list only the first six.
BAUD_RATES = (9600, 115200, 19200, 38400, 57600, 1200, 4800, 2400)
_LISTED_RATES = 6
_METRAHIT_BAUD_RATES = (9600, 19200, 38400)
_SIX_BITS = SerialSettings(8192, data_bits=6)
_EVEN_PARITY = [SerialSettings(baud, parity="even") for baud in (19200, 9600)]
"""What the Modbus standard asks of a device as it leaves the factory."""
_SLOW_BELOW_BAUD = 9600
_SCPI_ADDRESSES = range(1, 16)
"""Only the AT670x has addresses under SCPI, and it has none of the slow baud rates."""

_LISTENING_SECONDS = 1.2
_REPLY_SECONDS = 0.25
_BETWEEN_COMMANDS_SECONDS = 0.16
_NEXT_ADDRESS_SECONDS = 0.04
_PATIENT_SECONDS = 1.0
_GATEWAY_SECONDS = 2.0
_MODBUS_ADDRESSES = range(1, 100)
_NO_GATEWAY = 255
"""The address of a Modbus TCP device that is reached directly."""
_IDENTITY_BYTES, _MODBUS_REPLY_BYTES = 64, 9

_METERS = ("UT3516+", "UT3513+")
_SCANNERS = {"UT3515-S10": 1, "UT3515-S20": 11, "UT3515-S30": 21}
"""Each scanner, and its first channel that a smaller one lacks."""
_SUPPLIES = ("AT6702", "AT6701")
# Settings that only one family has, as the first register and the count.
_UNI_T_RANGE, _AT515_MODE, _AT670X_TRIGGER = (0x020A, 2), (0x3101, 1), (0x2018, 1)
_FIRST_CHANNEL_SWITCH = 0x0320

_IDENTITY = re.compile(
    r"(?:UNI-T|UT35\d\d|AT\d{3})[ -~]*(?=[\r\n])|^[A-Za-z][ -~]*(?:,[ -~]*){3}(?=\r?$)", re.M
)
_MODBUS_REPLY = re.compile(rb"(?=([\x01-\xff](?:\x83...|\x03\x02....|\x03\x04......)))", re.S)


class Found(NamedTuple):
    """An instrument that answered, and how it is reached."""

    protocol: str
    baud: int
    address: int | None
    models: tuple[str, ...]
    """All of our models that fit, the likeliest first; none for another maker's."""
    identity: str = ""
    echo: bool = False
    parity: str = "none"


def probe(
    open_port: Callable[[SerialSettings], Port],
    bauds: Iterable[int],
    progress: Callable[[str], None],
) -> list[Found]:
    """What answers at the first settings at which anything does. `progress` hears of each try."""
    rates = [SerialSettings(baud) for baud in bauds]
    for what, settings, attempt in _tries(rates):
        progress(f"{what} at {settings}" if len(rates) > 1 else what)
        with closing(open_port(settings)) as port:
            try:
                port.discard()
            except WireError:
                if settings == rates[0]:
                    raise
                continue  # Not every adapter can do every baud rate, a parity or six data bits.
            if found := attempt(Prober(port)):
                return found
    return []


def _tries(
    rates: list[SerialSettings],
) -> Iterator[tuple[str, SerialSettings, Callable[["Prober"], list[Found]]]]:
    is_serial = len(rates) > 1  # A port that has no baud rate of its own is tried at one alone.
    even_parity = _EVEN_PARITY if is_serial else []
    # Listening comes first, since any byte stops a METRAHit's sending for 5 s.
    yield "Listening", rates[0], Prober.listen
    if is_serial:
        yield "Listening", _SIX_BITS, Prober.listen
    for settings in rates:
        yield "Trying SCPI and address 1", settings, Prober.ask_the_usual
    yield "Trying a METRAHit that was asleep", rates[0], Prober.ask_metrahit
    for settings in even_parity:
        yield "Trying SCPI and address 1", settings, Prober.ask_the_usual
    for settings in rates[:_LISTED_RATES]:
        yield "Trying the other addresses", settings, Prober.ask_other_addresses
    for settings in even_parity:
        yield "Trying the other addresses", settings, Prober.ask_modbus


class Prober:
    """Asks at one baud rate. It keeps all that it has heard, so a slow answer still counts."""

    def __init__(self, port: Port) -> None:
        self._port = port
        self._echoes = False

    def listen(self) -> list[Found]:
        """Find a METRAHit in send mode."""
        blocks = self._await(lambda heard: BlockParser().feed(heard), _LISTENING_SECONDS)
        return [self._found("send", None, _metrahits(blocks[0].series))] if blocks else []

    def ask_the_usual(self) -> list[Found]:
        found = self.ask_scpi()
        if not found and (found := self._ask_scpi_addresses(_SCPI_ADDRESSES[:1])):
            found += self._ask_scpi_addresses(_SCPI_ADDRESSES[1:])
        if not found and self._modbus_addresses([1]):
            found = self.ask_modbus()
        if not found and self._port.baud in _METRAHIT_BAUD_RATES:
            found = self.ask_metrahit()
        return found

    def ask_other_addresses(self) -> list[Found]:
        if found := self.ask_modbus():
            return found
        # The first query only ends the Modbus noise in a SCPI instrument's buffer.
        self._ask(b"IDN?\n", _identity, _BETWEEN_COMMANDS_SECONDS)
        return self._ask_scpi_addresses(_SCPI_ADDRESSES)

    def ask_scpi(self) -> list[Found]:
        # The first query may only end the noise of other protocols in the instrument's buffer.
        identity = (
            self._ask(b"*IDN?\n", _identity, _BETWEEN_COMMANDS_SECONDS)
            or self._ask(b"IDN?\n", _identity, _BETWEEN_COMMANDS_SECONDS)
            or self._ask(b"*IDN?\n", _identity, _REPLY_SECONDS, _IDENTITY_BYTES)
        )
        return [self._found("scpi", None, self._models(identity), identity)] if identity else []

    def ask_metrahit(self) -> list[Found]:
        request = frames.request(frames.BROADCAST, frames.Command.STATUS)
        self._port.discard()
        if not (answer := self._ask(request, _metrahit_status, _REPLY_SECONDS, frames.LENGTH)):
            return []
        series = next((each for each in SERIES if each.type_code == answer[12] & 0x1F), None)
        return [self._found("bidirectional", answer[0], _metrahits(series))]

    def ask_modbus(self) -> list[Found]:
        asked = _MODBUS_ADDRESSES if self._port.baud >= _SLOW_BELOW_BAUD else _MODBUS_ADDRESSES[:15]
        addresses = self._modbus_addresses(asked)
        if len(addresses) == len(asked):  # It is one device, which ignores the address.
            addresses = addresses[:1]
        if not addresses and self._port.numbers_requests:
            addresses = self._modbus_addresses([_NO_GATEWAY])
        return [self._found("modbus", each, self._modbus_models(each)) for each in addresses]

    def _ask_scpi_addresses(self, addresses: range) -> list[Found]:
        """A reply does not say whose it is, so each address gets time to answer."""
        if self._port.baud < _SLOW_BELOW_BAUD:
            return []
        found = []
        for address in addresses:
            self._port.discard()
            request = b"addr %02d;:IDN?\n" % address
            identity = self._ask(request, _identity, _BETWEEN_COMMANDS_SECONDS, _IDENTITY_BYTES)
            if "AT670" in identity.upper():
                found.append(self._found("scpi", address, self._models(identity), identity))
        return found

    def _modbus_addresses(self, addresses: Iterable[int]) -> list[int]:
        """The addresses that answer, if only with an exception. A late reply names its own."""
        self._port.discard()
        requests = [_modbus_read(address, *_UNI_T_RANGE) for address in addresses]
        if self._port.numbers_requests:
            self._ask_in_turn(requests)
        else:
            for request in requests:
                self._ask(request, lambda heard: None, _NEXT_ADDRESS_SECONDS, _MODBUS_REPLY_BYTES)
            self._await(lambda heard: None, _REPLY_SECONDS)
        replies = _modbus_replies(requests, self._port.received)
        return sorted({frame[0] for frame in replies if not is_from_a_gateway(frame)})

    def _ask_in_turn(self, requests: list[bytes]) -> None:
        """Modbus TCP drops a late reply. A gateway is slow to say that an address is vacant."""
        seconds = _GATEWAY_SECONDS
        for request in requests:
            self._port.send(request)
            deadline = self._port.clock.now() + seconds
            if not self._port.receive(deadline):
                seconds = _REPLY_SECONDS  # This one says nothing of a vacant address.

    def _modbus_models(self, address: int) -> tuple[str, ...]:
        def has(register: int, count: int = 1) -> bool:
            self._port.clock.sleep(_NEXT_ADDRESS_SECONDS)  # Modbus parts frames by a silence.
            self._port.discard()
            request = _modbus_read(address, register, count)
            replies = self._ask(request, partial(_modbus_replies, [request]), _PATIENT_SECONDS)
            return bool(replies and replies[0][1] == request[1])

        if has(*_UNI_T_RANGE):
            return _uni_t(lambda channel: has(_FIRST_CHANNEL_SWITCH + channel - 1)) or _METERS
        if has(*_AT515_MODE):
            return ("AT515",)
        return _SUPPLIES if has(*_AT670X_TRIGGER) else ()

    def _models(self, identity: str) -> tuple[str, ...]:
        def has(channel: int) -> bool:
            self._port.clock.sleep(_BETWEEN_COMMANDS_SECONDS)
            self._port.discard()
            switch = re.compile(rb"%d *, *(OPEN|CLOSE)" % channel, re.I)
            return bool(self._ask(b"FUNC:CH? %d\n" % channel, switch.search, _PATIENT_SECONDS))

        named = tuple(model for model in MODELS if model in identity.upper())
        if "AT670" in identity.upper():
            return named or _SUPPLIES
        # The manual's only identity is that of the UT3516+, so a scanner may give it too.
        if "UT351" in identity.upper() and not set(named) & set(_SCANNERS):
            return _uni_t(has) or named or _METERS
        return named

    def _found(
        self, protocol: str, address: int | None, models: tuple[str, ...], identity: str = ""
    ) -> Found:
        echo = self._echoes and protocol == "modbus"  # The other protocols need no setting for it.
        settings = self._port.settings
        return Found(protocol, settings.baud, address, models, identity, echo, settings.parity)

    def _ask(
        self, request: bytes, find: Callable[[bytes], T], seconds: float, reply_bytes: int = 0
    ) -> T:
        self._port.send(request)
        found = self._await(find, seconds + self._port.seconds_for(len(request) + reply_bytes))
        self._echoes = request in self._port.received
        return found

    def _await(self, find: Callable[[bytes], T], seconds: float) -> T:
        """Listen until `find` makes something of all that has been heard, or time is up."""
        deadline = self._port.clock.now() + seconds
        while not (found := find(bytes(self._port.received))) and self._port.receive(deadline):
            pass
        return found


def _identity(heard: bytes) -> str:
    whole_lines = heard[: max(heard.rfind(b"\n"), heard.rfind(b"\r")) + 1]
    found = _IDENTITY.search(whole_lines.decode("latin-1"))
    return found[0].strip() if found else ""


def _modbus_read(address: int, register: int, count: int) -> bytes:
    return with_crc(struct.pack(">BBHH", address, 3, register, count))


def _modbus_replies(requests: list[bytes], heard: bytes | bytearray) -> list[bytes]:
    for request in requests:  # A part of an adapter's echo can have a valid CRC by chance.
        heard = heard.replace(request, b"")
    return [frame for frame in _MODBUS_REPLY.findall(bytes(heard)) if has_crc(frame)]


def _metrahit_status(heard: bytes) -> bytes | None:
    head, heard = bytes([*frames.ANSWER_MARK, frames.Command.STATUS]), frames.masked(heard)
    answer = heard[max(heard.find(head) - 1, 0) :][: frames.LENGTH]
    return answer if answer[1:].startswith(head) and frames.is_sealed(answer) else None


def _metrahits(series: Series | None) -> tuple[str, ...]:
    every = (model for model in MODELS if model.startswith("METRAHit"))
    return tuple(model for model in every if series in (None, series_of(model)))


def _uni_t(has_channel: Callable[[int], bool]) -> tuple[str, ...]:
    """The scanners that fit, the largest first. A small one may answer for channels it lacks."""
    fitting: tuple[str, ...] = ()
    for model, channel in _SCANNERS.items():
        if not has_channel(channel):
            break
        fitting = (model, *fitting)
    return fitting
