"""Getting a suite's limits and files, which only pytest can collect, from a process of its own."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from pytest_unimeter._config.nearest_station import STATION_FILE, nearest_station
from pytest_unimeter._config.station import Station
from pytest_unimeter._config.station_file import find_station
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._suite.collected import HANDOVER_VARIABLE, CollectedSuite

NO_TESTS = 5
"""pytest's exit status."""


def collect_suite(path: Path) -> tuple[Station, CollectedSuite]:
    station, tests = station_and_tests(path)
    return station, collect(station, tests)


def station_and_tests(path: Path) -> tuple[Station, Path | None]:
    """`path` is a station file, its folder, or a test file or folder of tests below one."""
    if not path.exists():
        raise ConfigError(f"there is no {path}. Give the suite's folder.")
    if path.suffix == ".py" or (path.is_dir() and not (path / STATION_FILE).exists()):
        if not (found := nearest_station(path.absolute())):
            raise ConfigError(
                f"there is no {STATION_FILE} at or above {path.absolute()}. "
                "Give a suite's folder, or copy its station file there too."
            )
        return find_station(found), path
    return find_station(path), None


def collect(station: Station, tests: Path | None = None) -> CollectedSuite:
    """By default, the tests beside the station file or else those that pytest finds from here."""
    done, suite = run_collection(station, [tests or station.path.parent])
    if done.returncode == NO_TESTS and not tests:
        done, suite = run_collection(station, [])
    if done.returncode == NO_TESTS:
        place = f"in {tests}" if tests else f"beside {station.path}"
        raise ConfigError(f"there are no tests {place}. Check the path.")
    if done.returncode or not suite:
        raise ConfigError(f"pytest cannot collect the suite.\n{complaint_of(done)}")
    return suite


def pytest_command(station: Station) -> list[str]:
    """The start of a quiet run of pytest on this station, which leaves no cache behind."""
    # A shuffled order could put a test before one that it requires.
    without_plugins = ["-p", "no:cacheprovider", "-p", "no:randomly"]
    options = ["-qq", "--color=no", *without_plugins, f"--unimeter-station={station.path}"]
    return [sys.executable, "-m", "pytest", *options]


def run_collection(
    station: Station, paths: Sequence[Path]
) -> tuple[subprocess.CompletedProcess[str], CollectedSuite | None]:
    """How pytest ended, and the suite if it got that far."""
    with tempfile.TemporaryDirectory() as scratch:
        handed_over = Path(scratch, "collected")
        done = subprocess.run(
            [*pytest_command(station), "--collect-only", *paths],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env={**os.environ, "PYTHONIOENCODING": "utf-8", HANDOVER_VARIABLE: str(handed_over)},
            encoding="utf-8",
            errors="replace",
            check=False,
        )
        return done, pickle.loads(handed_over.read_bytes()) if handed_over.exists() else None


def complaint_of(done: subprocess.CompletedProcess[str]) -> str:
    """pytest prints a test file's own errors on standard output."""
    has_own_errors = "collected" in done.stderr or not done.stderr
    return f"{done.stdout if has_own_errors else ''}{done.stderr}".strip()
