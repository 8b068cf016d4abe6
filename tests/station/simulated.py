"""A simulated station without pytest: its planner and measurer, on the real drivers."""

from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._config.station_file import load_station
from pytest_unimeter._limits.declarations import declare
from pytest_unimeter._limits.judged_rows import JudgedRows
from pytest_unimeter._measuring.curves import Series, judge_curve
from pytest_unimeter._measuring.given_values import Caller, judge_value
from pytest_unimeter._measuring.measuring import Measurer
from pytest_unimeter._measuring.plan import PlanContext, Planner

SCANNER = "UT3515-S10"


class Simulated:
    def __init__(
        self, folder, value=1, model="UT3516+", protocol="modbus", more="", top="", others=""
    ):
        self.folder = folder
        meter = f"model: {model}, protocol: {protocol}, baud: 115200, simulate: {value}, {more}"
        path = self.write("unimeter.yaml", f"{top}\ninstruments: {{meter: {{{meter}}}, {others}}}")
        self.loaded = load_station(path)
        self.bench = Bench(self.loaded.instruments.values(), simulated=True)
        self.device = self.bench.simulations["meter"].stage.device
        self.planner = Planner(self.loaded, self.bench)
        self.measurer = Measurer(self.bench, self.loaded.temperature)
        self.tries = []
        self.rows = JudgedRows()
        self.caller = Caller(
            PlanContext(test="t", module="m"), folder, "A", "test_it.py:7", self.rows
        )

    def write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")
        return self.folder / name

    def plan(self, *markers, scanned=None, instruments=("meter",)):
        declarations = [declare(each, self.folder, "here") for each in markers]
        context = PlanContext(test="t", module="m", instruments=instruments, channels=scanned)
        return self.planner.plan(declarations, context, None)

    def measure(self, *markers, **context):
        taken = [self.measurer.measure(trigger) for trigger in self.plan(*markers, **context)]
        self.tries = [each for part in taken for each in part.tries]
        return [each for part in taken for each in part.measurements]

    def record(self, name, value, unit=None, **keywords):
        return judge_value(self.planner, self.caller, name, value, unit, keywords)

    def curve(self, x, y, mask, unit="V", x_unit="s", **keywords):
        series = Series(x, x_unit), Series(y, unit)
        judged, self.samples = judge_curve(self.planner, self.caller, "it", *series, mask, keywords)
        return judged

    def script(self, *scans):
        """What each trigger reads: a value, or a mapping by channel. The last one repeats."""
        first = self.device.triggers

        def value(unit, default, channel=None):
            scan = scans[min(max(self.device.triggers - first - 1, 0), len(scans) - 1)]
            return scan[channel] if isinstance(scan, dict) else scan

        self.device.terminals.value = value
