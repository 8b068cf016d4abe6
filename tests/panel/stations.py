"""A real station process with its panel, and what a script does to it."""

import json
import re
import signal
from contextlib import contextmanager

import httpx

from tests.suites import Outcome

HARNESS = r"""
station: EOL-1
product: {part: WH-30, revision: B}
serial_pattern: 'WH\d{6}'
instruments:
  scanner:
    model: UT3515-S30
    protocol: modbus
    baud: 115200
    timeout: 0.3
    settings: {speed: fast}
    simulate:
      value: 100 mΩ
      noise: 4%
      duts:
        WH000002: {7: open, 12: 132.4 mΩ}
        WH000003: {fault: lost}
"""
WIRES = """
@pytest.mark.channels("1-30")
@pytest.mark.limits(low="90 mΩ", high="110 mΩ")
def test_wires(scanner):
    pass
"""


class Station:
    def __init__(self, suite, *arguments, address="0", simulated=True):
        self.suite = suite
        mode = ["--unimeter-simulate"] if simulated else []
        self.process = suite.start(*mode, "--unimeter-panel", address, *arguments)
        self.said = ""
        while not (found := re.search(r"panel is at (\S+)", self.said)):
            line = self.process.stdout.readline()
            assert line, self.said
            self.said += line
        self.url = httpx.URL(found[1])
        self.http = httpx.Client(trust_env=False, timeout=30, verify=False)

    def at(self, path):
        return self.url.copy_with(path=path)

    def state(self, when=lambda state: state["ready"]):
        with self.http.stream("GET", self.at("/events")) as events:
            state = None
            for _, line in zip(range(300), events.iter_lines(), strict=False):
                if line.startswith("data: {") and when(state := json.loads(line[6:])):
                    return state
        raise AssertionError(f"the station stayed at {state}")

    def post(self, path, **body):
        return self.http.post(self.at(path), json=body)

    def scan(self, text):
        return self.post("/scan", turn=self.state()["turn"], text=text)

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        text = self.process.communicate(timeout=30)[0]
        return Outcome(self.process.returncode, self.said + text)

    def kill(self):
        self.http.close()
        if self.process.poll() is None:
            self.process.kill()
            self.process.communicate()


@contextmanager
def stations():
    started = []

    def start(*arguments, **options):
        started.append(Station(*arguments, **options))
        return started[-1]

    try:
        yield start
    finally:
        for station in started:
            station.kill()
