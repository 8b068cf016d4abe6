"""Writing a suite to a folder, running pytest on it, and reading what it left."""

import os
import re
import subprocess
import sys
import textwrap
from xml.etree import ElementTree

from pytest_unimeter._archive.reading import Filter, open_reader

METER = """
instruments:
  meter: {model: UT3516+, protocol: modbus, baud: 115200, simulate: {value: 100 mΩ}}
"""
PROOF = 'def test_proof(unimeter): unimeter.record("proof", 1, high=2)\n'
"""A test by which any part passes, for suites whose other tests judge nothing."""
VERDICT_LINE = re.compile(r"^ (PASS|FAIL|ERROR|ABORTED) +(.+?)  bin \d+", re.M)
# Other plugins take longer to load than most of these runs take.
ONLY_OUR_PLUGIN = ["-p", "pytest_unimeter._plugin.entry"]
ENVIRONMENT = {
    "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    "PYTHONUTF8": "1",
    "PYTHONDONTWRITEBYTECODE": "",  # Compiling the package anew would double each run's time.
}


def duts(*serials):
    return [word for serial in serials for word in ("--unimeter-dut", serial)]


def command(*arguments):
    return [sys.executable, "-m", "pytest", *ONLY_OUR_PLUGIN, *map(str, arguments)]


def environment(**more):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}
    return {**inherited, **ENVIRONMENT, **more}


class Outcome:
    def __init__(self, status, text):
        self.status, self.text = status, text
        self.verdicts = [verdict for verdict, _ in VERDICT_LINE.findall(text)]

    def __repr__(self):
        return f"status {self.status}:\n{self.text}"


def run_pytest(*arguments, cwd=None, stdin="", env=None):
    done = subprocess.run(
        command(*arguments),
        cwd=cwd,
        input=stdin,
        env=environment(**(env or {})),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        timeout=120,
    )
    return Outcome(done.returncode, done.stdout)


class Suite:
    def __init__(self, folder, tests="", station=METER, **files):
        self.folder = folder
        self.archive = folder / "unimeter-results"
        self.write("unimeter.yaml", station)
        self.write("test_it.py", "import pytest\n" + textwrap.dedent(tests))
        for name, text in files.items():
            self.write(f"{name}.py", "import pytest\n" + textwrap.dedent(text))

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")

    def run(self, *arguments, **options):
        return run_pytest(*arguments, cwd=self.folder, **options)

    def simulate(self, *arguments, **options):
        return self.run("--unimeter-simulate", *arguments, **options)

    def start(self, *arguments, env=None, **streams):
        streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, **streams}
        return subprocess.Popen(
            command(*arguments),
            cwd=self.folder,
            env=environment(**(env or {})),
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            **streams,
        )

    def records(self):
        with open_reader(str(self.archive)) as reader:
            return list(reader.records(Filter()))

    def reports(self):
        return [ElementTree.parse(record.report).getroot() for record in self.records()]
