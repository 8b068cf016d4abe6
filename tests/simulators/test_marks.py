"""`unimeter simulate` says that it is a simulator, so that no run on it counts as real."""

import subprocess
import sys
from contextlib import contextmanager

import pytest

from pytest_unimeter import connect
from pytest_unimeter._simulators.serving import PtyServer, TcpServer
from pytest_unimeter._wire.claims import is_simulator
from tests.rigs import stage_for


@contextmanager
def simulate(*arguments):
    script = "from pytest_unimeter._cli.main import main; main()"
    command = [sys.executable, "-c", script, "simulate", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.kill()


@pytest.mark.parametrize("model", ["UT3516+", "AT515", "AT6702"])
def test_the_commands_identity_says_so(model):
    with simulate(model, "--tcp=0") as port, connect(model, port) as instrument:
        assert "SIMULATED" in instrument.identity


def test_the_mark_is_on_any_spelling_of_the_port_and_ends_with_the_command():
    with simulate("METRAHit 29S", "--tcp=0") as port:
        assert is_simulator(port.replace("127.0.0.1", "localhost"))
    assert not is_simulator(port)


@pytest.mark.parametrize("serve", [PtyServer, TcpServer])
def test_a_simulator_that_a_test_serves_stands_for_a_real_meter(serve):
    with serve(stage_for("UT3516+", "scpi")) as server, connect("UT3516+", server.port) as meter:
        assert meter.identity == "UNI-T,UT3516+,0000001,REV V3.37"
        assert not is_simulator(server.port)
