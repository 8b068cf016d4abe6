"""What `make demo` runs: four harnesses on the simulator, then a shift of a small plant."""

import random
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import yaml

HARNESS = Path(__file__).parent / "harness"
MODULE = Path(__file__).parent / "battery_module"
STAGED = {"WH000001": "PASS", "WH000002": "FAIL", "WH000003": "PASS", "WH000004": "FAIL"}
SHIFT = [f"WH{number:06}" for number in range(101, 501)]
QUIET = {"stdout": subprocess.DEVNULL}


def run_suite(suite, archive, typed, *options, **streams):
    command = [sys.executable, "-m", "pytest", "-q", suite, "--unimeter-simulate", *options]
    command += [f"--unimeter-archive={archive}"]
    return subprocess.run(command, input="\n".join(typed), text=True, **streams).returncode


def verdicts(archive):
    reports = (ElementTree.parse(path).iter("property") for path in archive.glob("*/*.xml"))
    found = ({each.get("name"): each.get("value") for each in report} for report in reports)
    return {properties["serial"]: properties["verdict"] for properties in found}


def worn_station(folder):
    """The harness station, with a probe on channel 12 that wears, and a few bad crimps."""
    station = yaml.safe_load((HARNESS / "unimeter.yaml").read_text(encoding="utf-8"))
    chance, duts = random.Random(1), {}
    for position, serial in enumerate(SHIFT):
        duts[serial] = {12: f"{100 + 8 * position / len(SHIFT):.2f} mOhm"}
        if chance.random() < 0.02:
            duts[serial][chance.choice([3, 7, 7, 21])] = "open"
    station["instruments"]["scanner"]["simulate"]["duts"] = duts
    path = folder / "shift.yaml"
    path.write_text(yaml.safe_dump(station), encoding="utf-8")
    return f"--unimeter-station={path}"


def build_modules(archive):
    """Ten cells are graded. Two modules are built of them, and one of those goes on to the end."""
    first, second = ((MODULE / f"module_{n}.txt").read_text("utf-8").split() for n in (1, 2))
    for operation, options, typed, status in [
        ("grade", [f"--unimeter-duts={MODULE / 'tray.txt'}", "--unimeter-lot=K41"], [], 1),
        ("build", ["--unimeter-dut=M0001"], first, 0),
        ("build", ["--unimeter-dut=M0002"], second, 0),
        ("weld", ["--unimeter-dut=M0001"], [], 0),
        ("final", ["--unimeter-dut=M0001"], [], 0),
    ]:
        if run_suite(MODULE / operation, archive, typed, *options, **QUIET) != status:
            sys.exit(f"The station {operation} should have ended with the status {status}.")


def main(folder):
    few, plant, page = folder / "four-duts", folder / "plant", folder / "shift.html"
    for earlier in (few, plant):
        shutil.rmtree(earlier, ignore_errors=True)
    print("Four harnesses, two of them bad:\n", flush=True)
    if run_suite(HARNESS, few, STAGED, "--unimeter-duts=-") != 1 or verdicts(few) != STAGED:
        sys.exit(f"The verdicts should have been {STAGED}.")

    print(f"\nA shift of {len(SHIFT)} harnesses, with a probe that wears...", flush=True)
    status = run_suite(HARNESS, plant, SHIFT, "--unimeter-duts=-", worn_station(folder), **QUIET)
    if status != 1 or len(verdicts(plant)) != len(SHIFT):
        sys.exit("The shift should have tested every harness, and failed some.")
    unimeter = shutil.which("unimeter", path=Path(sys.executable).parent) or "unimeter"
    subprocess.run([unimeter, "report", "--simulated", "--archive", plant, "-o", page], check=True)

    print("\nFour more stations, which build battery modules...", flush=True)
    build_modules(plant)
    serve = shlex.join([unimeter, "serve", "8080", "--simulated", "--archive", str(plant)])
    print(f"\nJUnit reports: {few}\nThe shift's report, for a browser: {page}")
    print(f"To see the whole plant, and look up M0001 or WH000500 there, run:\n\n  {serve}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo-results").resolve())
