"""How `stats` and `report` scale: `python -m tests.benchmarks.analysis_scale [SIZE ...]`."""

import argparse
import tempfile
from pathlib import Path

from pytest_unimeter._archive.store import Archive
from tests.analysis.samples import shift
from tests.benchmarks.archive_scale import command


def measure(folder, size):
    with Archive(folder) as archive:
        for record in shift(size):
            archive.complete(archive.begin(record))
    here, page = f"--archive={folder}", folder / "report.html"
    return {
        "stats": command("stats", here),
        "stats --by week,lot": command("stats", "--by=week,lot", here),
        "report": command("report", f"--output={page}", here),
        "size of the report": f"{page.stat().st_size / 1e6:.2f} MB",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[10_000, 100_000])
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the archives here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        for size in options.sizes:
            figures = measure(Path(options.keep or temporary, str(size)), size)
            for name, figure in figures.items():
                print(f"{size:,} DUTs of 30 channels, {name}: {figure}", flush=True)


if __name__ == "__main__":
    main()
