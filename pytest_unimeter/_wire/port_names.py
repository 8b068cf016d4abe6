"""What a port's name says. Many spellings reach one instrument."""

import os
import re
import socket
from contextlib import suppress

_URL = re.compile(r"(?:socket|rfc2217|modbus-tcp)://\[?(.+?)\]?:(\d{1,5})/?(?:\?.*)?")
_VISA = re.compile(r"(GPIB|TCPIP|USB|ASRL|VXI|PXI)([^:]*)::(.+)", re.IGNORECASE)


def is_visa_resource(port: str) -> bool:
    """Also for a bare name such as GPIB0::22::INSTR, which a plain `Driver` may be given."""
    return port.startswith("visa://") or bool(_VISA.fullmatch(port))


def is_modbus_tcp(port: str) -> bool:
    return port.startswith("modbus-tcp://")


def names_host_and_port(url: str) -> bool:
    found = _URL.fullmatch(url)
    return bool(found and int(found[2]) < 1 << 16)


def may_be_serial(port: str) -> bool:
    """Whether a baud rate and a parity can be what is wrong. A socket may lead to a gateway."""
    if port.startswith("visa://"):
        return port.upper().startswith("VISA://ASRL")
    return not is_modbus_tcp(port)


def sets_baud_rate(port: str) -> bool:
    """Whether the station sets the line's speed. A gateway behind a socket keeps its own."""
    return may_be_serial(port) and not port.startswith("socket://")


def carries_messages(port: str) -> bool:
    """Whether it is GPIB, USBTMC, VXI-11 or HiSLIP, and no stream of bytes."""
    is_stream = may_be_serial(port) or port.upper().endswith("SOCKET")
    return port.startswith("visa://") and not is_stream


def identify(port: str) -> str:
    """One text for all the spellings of a port. Any text that is no port stands for itself."""
    port = port.removeprefix("visa://")
    if url := _URL.fullmatch(port):
        return f"{_address_of(url[1])}:{int(url[2])}"
    if visa := _VISA.fullmatch(port):
        return _identify_resource(visa[1].upper(), visa[2], visa[3].casefold().split("::"))
    if port.startswith("/"):
        return os.path.realpath(port)
    return port.removeprefix("\\\\.\\").casefold()


def _identify_resource(bus: str, board: str, fields: list[str]) -> str:
    if bus == "ASRL":
        return identify(f"COM{board}" if board.isdecimal() else board)
    fields = [_in_decimal(field) for field in fields if field != "instr"]
    if bus == "TCPIP" and fields:
        host, device = _address_of(fields[0]), "".join(fields[1:2])
        # VXI-11's inst0 and HiSLIP's hislip0 are the same instrument.
        return host if device in ("", "inst0", "hislip0") else f"{host}:{device}"
    if bus == "USB":  # The maker, the product and the serial number.
        return " ".join([bus, *fields[:3]])
    return " ".join([bus, board or "0", *fields])


def _in_decimal(field: str) -> str:
    with suppress(ValueError):
        return str(int(field, 16 if field.startswith("0x") else 10))
    return field


def _address_of(host: str) -> str:
    with suppress(OSError, UnicodeError):
        return socket.gethostbyname(host)
    return host.casefold()
