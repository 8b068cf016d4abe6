"""What every load of a run works with."""

from collections.abc import Callable, Sequence

from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._config.station import Station
from pytest_unimeter._model.frozen import Frozen
from pytest_unimeter._production.gates import Gates
from pytest_unimeter._production.interrupts import Interrupts
from pytest_unimeter._production.messages import Message
from pytest_unimeter._production.options import Options
from pytest_unimeter._production.precedents import Precedents
from pytest_unimeter._production.recorder import Recorder
from pytest_unimeter._production.runner import Runner
from pytest_unimeter._production.suite import Suite
from pytest_unimeter._production.views import View


class RunContext(Frozen, kw_only=True):
    """The run's parts, each with an owner of its own. It holds no state itself."""

    station: Station
    options: Options
    bench: Bench
    suite: Suite
    runner: Runner
    gates: Gates
    recorder: Recorder
    interrupts: Interrupts
    precedents: Precedents
    views: Sequence[View]
    end_run: Callable[[Message | None], None]
    """Lets no load follow this one. Takes the reason, unless that is plain from a verdict."""
