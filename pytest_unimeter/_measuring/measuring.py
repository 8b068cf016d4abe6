"""Carrying out a plan: triggering until every DUT in the scan has its measurements."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import chain
from time import perf_counter

from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._config.station_file import PLAUSIBLE_CELSIUS
from pytest_unimeter._measuring.plan import Plan, Trigger
from pytest_unimeter._measuring.scan_share import Share, Taken
from pytest_unimeter._model.errors import InstrumentError
from pytest_unimeter._model.limits import Band, Limits
from pytest_unimeter._model.quantities import CELSIUS
from pytest_unimeter._model.readings import Point, Reading

_PLAUSIBLE = (Band(Decimal(PLAUSIBLE_CELSIUS[0]), Decimal(PLAUSIBLE_CELSIUS[1])),)


class Measurer:
    """Takes and judges readings. Where the bench fails, it gives ERRORs and does not raise."""

    def __init__(self, bench: Bench, temperature: str | Decimal | None) -> None:
        """`temperature` is in °C, or the name of the instrument that measures it."""
        self._bench = bench
        self._temperature = temperature

    def measure(self, trigger: Trigger, nest: str | None = None) -> Taken:
        """A measurement for each check, in the turn of `nest`."""
        share = Share(trigger, nest, together=False)
        self._scan([share])
        return share.taken()

    def measure_together(self, plans: Mapping[str, Plan]) -> dict[str, Taken]:
        """By nest, what its plan measures, from one trigger of each scanner for all these nests."""
        shares = {
            nest: [Share(trigger, nest, together=True) for trigger in plan]
            for nest, plan in plans.items()
        }
        by_scanner: dict[str, list[Share]] = {}
        for share in chain.from_iterable(shares.values()):
            by_scanner.setdefault(share.trigger.instrument.name, []).append(share)
        for of_one_scanner in by_scanner.values():
            self._scan(of_one_scanner)
        taken = {nest: Taken([], []) for nest in plans}
        for nest, own in shares.items():
            for measurements, tries in map(Share.taken, own):
                taken[nest].measurements.extend(measurements)
                taken[nest].tries.extend(tries)
        return taken

    def _scan(self, shares: Sequence[Share]) -> None:
        """Trigger one instrument until no share wants another reading, to settle or to retry."""
        instrument, started = shares[0].trigger.instrument, perf_counter()
        points = {point: limits for share in shares for point, limits in share.points.items()}
        compare = all(share.trigger.compare for share in shares)
        check_count = sum(len(share.trigger.checks) for share in shares)

        def judge(taken: Sequence[Reading], compared: bool) -> None:
            readings = dict(zip(points, taken, strict=True))
            seconds = round((perf_counter() - started) / check_count, 6)
            for share in waiting:
                share.judge(readings, comparator="on" if compared else "off", seconds=seconds)

        if to_correct := [share for share in shares if share.needs_temperature]:
            self._give_temperature(to_correct)
        try:
            while waiting := [share for share in shares if not share.is_done]:
                taken, _ = instrument.take(points, compare, meanwhile=judge)
                readings = dict(zip(points, taken, strict=True))
                for share in waiting:
                    share.accept(readings)
        except InstrumentError as error:
            for share in waiting:
                share.fail(error, perf_counter() - started)

    def _give_temperature(self, shares: Sequence[Share]) -> None:
        try:
            celsius = self._celsius(shares[0].trigger)
            for share in shares:
                share.celsius = celsius
        except InstrumentError as error:
            for share in shares:
                share.fail(error)

    def _celsius(self, trigger: Trigger) -> Decimal | None:
        if trigger.instrument.compensates_now():
            raise trigger.instrument.fault(
                "it compensates for temperature itself, so material= would correct twice",
                "Switch its compensation off",
            )
        if not isinstance(self._temperature, str):
            return self._temperature
        thermometer = self._bench.instruments[self._temperature]
        point = Point(1 if thermometer.channel_count else None, CELSIUS)
        (reading,), _ = thermometer.take({point: Limits(_PLAUSIBLE, _PLAUSIBLE)}, compare=False)
        if reading.exact is None or not _PLAUSIBLE[0].holds(reading.exact):
            raise thermometer.fault(f"{reading} is no plausible temperature", "Check its sensor")
        return reading.exact
