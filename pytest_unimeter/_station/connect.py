"""The drivers without pytest."""

from collections.abc import Mapping
from typing import Any

from pytest_unimeter._instruments import registry
from pytest_unimeter._instruments.kinds import parse_switch
from pytest_unimeter._model.errors import located
from pytest_unimeter._model.quantities import Value, parse_seconds
from pytest_unimeter._station.bench import Bench
from pytest_unimeter._station.config.instrument_keys import BAUD, check_port
from pytest_unimeter._station.config.station import GivenSetting, InstrumentConfig
from pytest_unimeter._station.config.yaml_nodes import Node

_HERE = "connect()"


def connect(
    model: str,
    port: str | None = None,
    protocol: str | None = None,
    *,
    baud: int = 9600,
    address: int | None = None,
    timeout: Value | None = None,
    echo: bool = False,
    settings: Mapping[str, object] | None = None,
    simulate: Value | bool = False,
) -> Any:
    """Open an instrument, switch any output off, apply the settings, and return its driver.

    The arguments are the station file's keys. `simulate` is True, or the value to measure.
    Use the driver in a `with` block, or call its `close`.
    """
    model = registry.find_model(model)
    with located("baud"):
        baud = BAUD.parse(baud)
    with located("echo"):
        echo = parse_switch(echo)
    config = InstrumentConfig(
        name=model,
        where=_HERE,
        model=model,
        protocol=registry.find_protocol(model, protocol),
        port=port and check_port(port),
        baud=baud,
        address=None if address is None else registry.check_address(model, address),
        timeout=None if timeout is None else parse_seconds(timeout),
        echo=echo,
        settings={name: GivenSetting(value, _HERE) for name, value in (settings or {}).items()},
        simulate=None if isinstance(simulate, bool) else Node(_HERE, "simulate", str(simulate)),
    )
    bench = Bench([config], simulated=simulate is not False)
    bench.require_ports()
    instrument = bench.instruments[model]
    try:
        instrument.open()
    except BaseException:
        bench.close()
        raise
    instrument.close_at_exit()
    return instrument.driver
