"""What `make demo` runs: the harness suite on the simulator, then the report of a whole shift."""

import random
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import yaml

SUITE = Path(__file__).parent / "harness"
STAGED = {"WH000001": "PASS", "WH000002": "FAIL", "WH000003": "PASS", "WH000004": "FAIL"}
SHIFT = [f"WH{number:06}" for number in range(101, 501)]


def run_suite(archive, serials, *options, **streams):
    command = [sys.executable, "-m", "pytest", "-q", SUITE, "--unimeter-simulate", *options]
    command += [f"--unimeter-archive={archive}", "--unimeter-duts=-"]
    return subprocess.run(command, input="\n".join(serials), text=True, **streams).returncode


def verdicts(archive):
    reports = (ElementTree.parse(path).iter("property") for path in archive.glob("*/*.xml"))
    found = ({each.get("name"): each.get("value") for each in report} for report in reports)
    return {properties["serial"]: properties["verdict"] for properties in found}


def worn_station(folder):
    """The harness station, with a probe on channel 12 that wears, and a few bad crimps."""
    station = yaml.safe_load((SUITE / "unimeter.yaml").read_text(encoding="utf-8"))
    chance, duts = random.Random(1), {}
    for position, serial in enumerate(SHIFT):
        duts[serial] = {12: f"{100 + 8 * position / len(SHIFT):.2f} mOhm"}
        if chance.random() < 0.02:
            duts[serial][chance.choice([3, 7, 7, 21])] = "open"
    station["instruments"]["scanner"]["simulate"]["duts"] = duts
    path = folder / "shift.yaml"
    path.write_text(yaml.safe_dump(station), encoding="utf-8")
    return f"--unimeter-station={path}"


def main(folder):
    few, shift, page = folder / "four-duts", folder / "shift", folder / "shift.html"
    for earlier in (few, shift):
        shutil.rmtree(earlier, ignore_errors=True)
    print("Four harnesses, two of them bad:\n", flush=True)
    if run_suite(few, STAGED) != 1 or verdicts(few) != STAGED:
        sys.exit(f"The verdicts should have been {STAGED}.")

    print(f"\nA shift of {len(SHIFT)} harnesses, with a probe that wears...", flush=True)
    status = run_suite(shift, SHIFT, worn_station(folder), stdout=subprocess.DEVNULL)
    if status != 1 or len(verdicts(shift)) != len(SHIFT):
        sys.exit("The shift should have tested every harness, and failed some.")
    unimeter = shutil.which("unimeter", path=Path(sys.executable).parent) or "unimeter"
    subprocess.run([unimeter, "report", "--simulated", "--archive", shift, "-o", page], check=True)
    print(f"\nJUnit reports: {few}\nThe shift's report, for a browser: {page}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo-results").resolve())
