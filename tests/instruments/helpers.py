"""What the tests of the drivers share, with the outside clients and servers."""

import json
import re
import subprocess
from contextlib import contextmanager

import pytest

from pytest_unimeter._model.limits import make_limits
from pytest_unimeter._model.readings import Point
from pytest_unimeter._simulators.serving import PtyServer, TcpServer
from pytest_unimeter._wire.modbus_frames import with_crc
from tests.modbus_server import serving
from tests.outside import program, shared

PROTOCOLS = ("scpi", "modbus")
ON_A_REPLY = ("late", "lost", "cut", "doubled", "flipped", "stray", "padded", "unplugged")
both_protocols = pytest.mark.parametrize("protocol", PROTOCOLS)


def frame(text):
    return with_crc(bytes.fromhex(text))


def take(rig, unit, compare=True, **limits):
    (reading,), compared = rig.control.take({Point(None, unit): make_limits(**limits)}, compare)
    return reading, compared


def next_dut(rig, *values, later=True, **part):
    rig.connect(*values, **part)
    if later:
        rig.port.clock.sleep(2)
    rig.control.begin_dut()


def count_replies(rig, action):
    replies = []
    receive = rig.device.receive
    rig.device.receive = lambda data: replies.append(receive(data)) or replies[-1]
    action(rig)
    return sum(map(bool, replies))


def listed_frames(family):
    rows = json.loads(shared("protocols/modbus-frames.json").read_text(encoding="utf-8"))
    return [(row["request"], row["response"]) for row in rows if row["family"] == family]


def mbpoll(stage, register, kind, *values):
    """Read one value, or write it."""
    options = ["-m", "rtu", "-b", "115200", "-P", "none", "-0", "-1", "-B", "-o", "5", "-t", kind]
    with PtyServer(stage) as server:
        command = [program("mbpoll"), *options, "-r", str(register), server.port, *values]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return output if values else float(re.search(rf"\[{register}\]:\s+(\S+)", output)[1])


@contextmanager
def visa_session(stage):
    import pyvisa

    with TcpServer(stage) as server:
        name = f"TCPIP::127.0.0.1::{server.port.rpartition(':')[2]}::SOCKET"
        ends = {"read_termination": "\n", "write_termination": "\n"}
        with pyvisa.ResourceManager("@py").open_resource(name, timeout=5000, **ends) as session:
            yield session


def pymodbus_server(blocks):
    """Serves these registers with RTU frames over TCP. Gives the port, and a way to look in."""
    from pymodbus.simulator import DataType, SimData, SimDevice

    data = [SimData(at, values=words, datatype=DataType.REGISTERS) for at, words in blocks]
    return serving(SimDevice(1, data))
