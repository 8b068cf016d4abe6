"""What the parts of a run share."""

from functools import partial

import pytest

from pytest_unimeter._archive.run_report import RunReport
from pytest_unimeter._model.records import Verdict
from pytest_unimeter._plugin import internals
from pytest_unimeter._plugin.console import Console
from pytest_unimeter._plugin.options import Options
from pytest_unimeter._plugin.phases import Phases
from pytest_unimeter._plugin.terminal import Terminal
from pytest_unimeter._production.doubts import Doubts
from pytest_unimeter._production.interrupts import Interrupts
from pytest_unimeter._production.views import Operator, View
from pytest_unimeter._station.bench import Bench
from pytest_unimeter._station.config.station import Station
from pytest_unimeter._station.measuring import Measurer
from pytest_unimeter._station.plan import Planner


class Run:
    def __init__(
        self,
        config: pytest.Config,
        station: Station,
        options: Options,
        run_report: RunReport | None,
    ) -> None:
        self.config, self.station, self.options, self.run_report = (
            config,
            station,
            options,
            run_report,
        )
        self.bench = Bench(station.instruments.values(), simulated=options.simulated)
        self.doubts = Doubts(self.notice, strict=station.strict)
        self.planner = Planner(station, self.bench, self.doubts.raise_or_show)
        self.measurer = Measurer(self.bench, station.temperature)
        self.interrupts = Interrupts(partial(self.bench.stop_and_ban, "the DUT was aborted"))
        self.phases = Phases(
            self.bench, self.interrupts, options.production, config.get_verbosity() > 0
        )
        self.terminal = Terminal(config, options)
        self.console = Console(config, station, self.terminal)
        config.add_cleanup(self.console.close)
        self.operator: Operator = self.console
        self.views: list[View] = [self.terminal]
        self.properties: dict[str, str] = {}
        """What `record_testsuite_property` adds to every report."""
        self.problems: list[tuple[Verdict, str]] = []
        """What went wrong outside any DUT's record."""

    def notice(self, message: str) -> None:
        for view in self.views:
            view.notice(message)

    def blame(self, message: str, verdict: Verdict = Verdict.ERROR) -> None:
        """Something that spoils the run, and that no DUT's record holds."""
        self.problems.append((verdict, message))
        for view in self.views:
            if verdict is Verdict.ERROR and view is not self.terminal:  # That lists them last.
                view.notice(message)

    def call_hook(self, name: str, **arguments: object) -> bool:
        """Call one of our hooks, which may use `input()`. False if nobody implements it."""
        hook = getattr(self.config.hook, name)
        if not hook.get_hookimpls():
            return False
        internals.free_standard_input(self.config)
        hook(**arguments)
        return True
