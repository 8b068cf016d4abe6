"""What keeps one reading from passing every nest."""

from pytest_unimeter._config.station import Station
from pytest_unimeter._measuring.judging import Check
from pytest_unimeter._measuring.plan import Plan
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.quantities import CELSIUS
from pytest_unimeter._model.records import Measurement


def is_of_the_station(judged: Check | Measurement, station: Station) -> bool:
    """Whether it checks the station or the room, and so may be the same for every nest."""
    is_temperature = judged.unit == CELSIUS and judged.instrument == station.temperature
    return bool(judged.blame or (is_temperature and judged.instrument))


def refuse_shared_readings(plan: Plan, station: Station, *, together: bool) -> None:
    for trigger in plan if station.nests else ():
        name = trigger.instrument.name
        if trigger.instrument.is_divided:
            continue
        if together:
            raise ConfigError(
                f"a `together` test judges only scanners that the nests divide, and {name} is "
                "none. Measure it in a test without that marker."
            )
        of_parts = (check for check in trigger.checks if not is_of_the_station(check, station))
        if not trigger.instrument.nests.has_select_hook and any(of_parts):
            raise ConfigError(
                f"the nests do not divide {name}, so one reading would pass them all. Switch it to "
                'each nest in the hook pytest_unimeter_select_nest, or use blame="station".'
            )
