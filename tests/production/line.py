"""A run without pytest: tests and hooks are plain functions, and the archive is real."""

import textwrap
from pathlib import Path

from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._config.station_file import load_station
from pytest_unimeter._measuring.plan import PlanContext
from pytest_unimeter._model.records import Measurement, Result
from pytest_unimeter._production.intake import Intake, Job
from pytest_unimeter._production.options import Options
from pytest_unimeter._production.recorder import Recorder
from pytest_unimeter._production.run import Run
from pytest_unimeter._production.runner import SuiteError
from pytest_unimeter._production.suite import PlannedTest, Suite
from pytest_unimeter._production.views import View
from pytest_unimeter._suite.collected import CollectedSuite
from pytest_unimeter._suite.sources import Sources
from pytest_unimeter._suite.suite_files import SuiteFiles


def station_in(folder, text="station: S"):
    folder.mkdir(exist_ok=True)
    (folder / "unimeter.yaml").write_text(textwrap.dedent(text), encoding="utf-8")
    return load_station(folder / "unimeter.yaml")


def planned(name, **more):
    usual = dict.fromkeys(("must_measure", "together"), False)
    usual |= {"plans": {}, "variants": None, "requires": (), "must_use": (), "may_be_skipped": True}
    context = PlanContext(test=name, module="m")
    return PlannedTest(context=context, where=f"m.py:1: {name}", folder=Path(), **usual | more)


def passes(evidence):
    if not evidence.test.together:
        evidence.add([Measurement(name="x", module="m", unit="V", result=Result.PASS)])
    ends(evidence)


def ends(evidence):
    for stage in ("setup", "body", "call", "teardown"):
        evidence.note_passed(stage)


class Line(View):
    """Both the runner and a view. `events` has each test, hook and verdict, in order."""

    wants_to_stop = None

    def __init__(self, folder, station="station: S", tests=None, **hooks):
        """`tests` maps each planned test to what it does with its evidence."""
        self.station, self.hooks = station_in(folder, station), hooks
        self.tests = tests or {planned("test_a"): passes}

    def run(self, *serials, job=None, **more):
        self.events, self.records = [], []
        given = dict.fromkeys(("handler", "simulated", "fail_fast"), False)
        given |= dict.fromkeys(("count", "panel", "trace"))
        given |= {"has_source": True, "production": True, "archive": self.station.archive}
        options = Options(serials=[*serials], job=job or Job(), **given | more)
        self.now = run = Run(self.station, options, self, [self])
        suite = Suite([*self.tests], self.station.variants)
        with Archive(options.archive) as archive:
            files = SuiteFiles(
                self.station, Sources(self.station), CollectedSuite({}, {}), None, True
            )
            recorder = Recorder(self.station, options, run.bench, archive, files, {})
            run.carry_out(suite, self, recorder, Intake(self.station, options.job, suite.variants))
        self.status = run.exit_status
        return [record.refused or record.verdict for record in self.records]

    def fill(self, intake):
        intake.start()
        return True

    def running(self, test, duts):
        self.events.append(f"{test} {'+'.join(dut.serial for dut in duts)}")

    def finished(self, records):
        self.records += records
        self.events.append("stored")

    def run_test(self, evidence, following):
        self.tests[evidence.test](evidence)
        return ""

    def end_fixtures(self):
        self.events.append("fixtures end")

    def end_session(self):
        pass

    def has_hook(self, name):
        return name in self.hooks

    def call_hook(self, name, *, clean_up=False, **arguments):
        if name not in self.hooks:
            return None
        arguments.pop("serials", None)
        about = [each for value in arguments.values() for each in _listed(value)]
        serials = "+".join(getattr(each, "dut", each).serial for each in about)
        self.events.append(f"{name} {serials}".strip())
        try:
            return self.hooks[name](*arguments.values())
        except Exception as error:
            raise SuiteError(repr(error)) from error


def _listed(value):
    return value if isinstance(value, list) else [value]
