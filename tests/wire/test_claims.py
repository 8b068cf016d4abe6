"""An instrument belongs to one process on a computer."""

import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

from pytest_unimeter._model.errors import BusyError
from pytest_unimeter._wire.claims import claim_instrument, is_simulator, mark_as_simulator
from pytest_unimeter._wire.port_names import identify

PORT = f"USB0::1::2::{os.getpid()}::INSTR"
HOLDER = """
import sys
from pytest_unimeter._wire.claims import claim_instrument
claim_instrument(sys.argv[1])
print("asyncio" in sys.modules, flush=True)
input()
"""


@contextmanager
def another_process_claims(port):
    """Gives what it printed, which is nothing if it was refused. It is killed at the end."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", HOLDER, port], text=True, **pipes) as holder:
        try:
            yield holder.stdout.readline().strip()
        finally:
            holder.kill()


def test_a_claim_holds_until_its_process_dies_and_loads_no_asyncio():
    with another_process_claims(PORT) as has_asyncio:
        assert has_asyncio == "False"
        with pytest.raises(BusyError, match="in use by another station"):
            claim_instrument(f"visa://{PORT}")
    claim_instrument(PORT).release()


def test_one_process_may_claim_twice_and_holds_until_the_last_release():
    first, second = mark_as_simulator(PORT), mark_as_simulator(PORT)
    first.release()
    first.release()
    assert is_simulator(PORT)
    second.release()
    assert not is_simulator(PORT)


def test_an_instruments_claim_is_no_simulators_mark():
    claim = claim_instrument(PORT)
    assert not is_simulator(PORT)
    claim.release()


SPELLINGS = [
    ("socket://127.0.0.1:5025", "socket://localhost:5025/", "TCPIP0::127.0.0.1::5025::SOCKET"),
    ("socket://127.0.0.1:5026",),
    ("TCPIP::127.0.0.1::INSTR", "visa://tcpip0::localhost::inst0::instr"),
    ("TCPIP::127.0.0.1::gpib0,5::INSTR",),
    ("GPIB0::22::INSTR", "visa://GPIB::22", "gpib::022::instr"),
    ("GPIB1::22::INSTR",),
    ("USB0::0x0957::0x0607::MY1::INSTR", "USB::2391::1543::my1::0::INSTR"),
    ("COM3", "com3", r"\\.\COM3", "visa://ASRL3::INSTR"),
    ("/dev/ttyS0", "/dev/../dev/ttyS0", "ASRL/dev/ttyS0::INSTR"),
]


def test_the_spellings_of_a_port_are_one_and_other_ports_are_not():
    found = [set(map(identify, spellings)) for spellings in SPELLINGS]

    assert [len(each) for each in found] == [1] * len(SPELLINGS)
    assert len(set().union(*found)) == len(SPELLINGS)
