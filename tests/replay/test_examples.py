"""Every example, and a sample of the fault campaign, replays as it was recorded."""

import re
import shutil

import pytest

from pytest_unimeter._simulators.embedded import SkippingClock
from tests.campaign.batches import batches
from tests.campaign.loads import load_batches
from tests.in_process import SuiteInProcess
from tests.outside import ROOT
from tests.replay.desk import findings_of
from tests.suites import duts

EXAMPLES = ROOT / "example_suites"
NAMES = sorted(p.parent.relative_to(EXAMPLES).as_posix() for p in EXAMPLES.rglob("unimeter.yaml"))


class Example(SuiteInProcess):
    def __init__(self, name, scratch):
        self.folder = scratch / "examples" / name
        shutil.copytree(
            EXAMPLES / name, self.folder, ignore=shutil.ignore_patterns("unimeter-res*")
        )


def assert_replays(suite, folder, recorded):
    files = sorted(folder.iterdir())
    assert len(files) == len(recorded.verdicts) > 0, recorded
    replayed = suite.run(*(f"--unimeter-replay={file}" for file in files))
    assert sorted(replayed.verdicts) == sorted(recorded.verdicts), replayed
    assert replayed.text.count("the same verdict and values") == len(files), replayed


@pytest.mark.parametrize("name", NAMES)
def test_an_example_is_proved_clean(tmp_path, name):
    findings = findings_of(Example(name, tmp_path), tmp_path)
    assert [each for each in findings if not each.caught or each.unchecked_parts] == []
    assert findings or name == "battery_module/build"  # It has no instrument.


@pytest.mark.parametrize("name", sorted({*NAMES} - {"battery_module/build"}))
def test_an_example_replays(tmp_path, name):
    """Its DUTs are the one in its docstring, and all that its station file stages."""
    suite = Example(name, tmp_path)
    station = suite.folder / "unimeter.yaml"
    text = re.sub(r"(?m)^(route|after):.*", "", station.read_text(encoding="utf-8"))
    station.write_text(text, encoding="utf-8")
    tests = "".join(path.read_text(encoding="utf-8") for path in suite.folder.glob("test_*.py"))
    serials = re.findall(r"-dut (\w+)", tests) + re.findall(r"\b([A-Z]+\d{4,}):", text) or ["A"]
    options = ["--unimeter-simulate", f"--unimeter-record={tmp_path / 'taken'}"]
    assert_replays(suite, tmp_path / "taken", suite.run(*duts(*dict.fromkeys(serials)), *options))


@pytest.mark.parametrize(
    "batch",
    [*batches(120, seed=3), *load_batches(30, seed=3)],
    ids=lambda batch: batch.seed,
)
def test_a_batch_of_the_campaign_replays(tmp_path, monkeypatch, batch):
    monkeypatch.setattr(SkippingClock, "now", lambda clock: clock.skipped)
    staged = [*batch.duts()]
    suite = SuiteInProcess(tmp_path, batch.tests(), batch.station(staged))
    recorded = suite.simulate(*duts(*batch.serial_list(staged)), "--unimeter-record=.taken")
    assert_replays(suite, tmp_path / ".taken", recorded)
