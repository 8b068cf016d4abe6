"""The drivers without pytest."""

import atexit
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._config.instrument_config import GivenSetting, InstrumentConfig
from pytest_unimeter._config.instrument_keys import (
    BAUD,
    STOP_BITS,
    check_key,
    check_port,
    parse_parity,
    protocol_on,
)
from pytest_unimeter._config.yaml_nodes import Node
from pytest_unimeter._instruments import registry
from pytest_unimeter._instruments.driver import OWN_PROTOCOL, Driver
from pytest_unimeter._instruments.instrument import Instrument
from pytest_unimeter._instruments.kinds import parse_switch
from pytest_unimeter._instruments.own.shape import check_shape
from pytest_unimeter._model.errors import ConfigError, located
from pytest_unimeter._model.quantities import Value, parse_seconds
from pytest_unimeter._model.secrets import keep_secret

_HERE = "connect()"


def connect(
    model: str | type[Driver] | None = None,
    port: str | None = None,
    protocol: str | None = None,
    *,
    baud: int = 9600,
    parity: str = "none",
    stop_bits: int = 1,
    address: int | None = None,
    timeout: Value | None = None,
    echo: bool = False,
    settings: Mapping[str, object] | None = None,
    simulate: Value | bool = False,
    driver: str | type[Driver] | None = None,
    options: Mapping[str, object] | None = None,
) -> Any:
    """Open an instrument, switch any output off, apply the settings, and return its driver.

    The arguments are the station file's keys, and a `driver` may also stand in the model's place.
    `simulate` is True, or the value to measure. Use the driver in a `with` block, or `close` it.
    """
    model, found = _find(model, driver)
    given = {"baud": baud != 9600, "address": address, "timeout": timeout, "echo": echo}
    given |= {"parity": parity != "none", "stop_bits": stop_bits != 1}
    for key, value in {**given, "settings": settings, "options": options}.items():
        if value:
            check_key(key, found)
    protocol = protocol_on(port, model, protocol, found)
    with located("baud"):
        baud = BAUD.parse(baud)
    with located("parity"):
        parity = parse_parity(parity)
    with located("stop_bits"):
        stop_bits = STOP_BITS.parse(stop_bits)
    with located("echo"):
        echo = parse_switch(echo)
    for name, option in (options or {}).items():
        keep_secret(name, str(option))
    config = InstrumentConfig(
        name=model,
        where=_HERE,
        model=model,
        driver=found,
        protocol=protocol,
        port=check_port(port) if port and protocol != OWN_PROTOCOL else port,
        baud=baud,
        parity=parity,
        stop_bits=stop_bits,
        address=None if address is None else registry.check_address(model, address, found),
        timeout=None if timeout is None else parse_seconds(timeout),
        echo=echo,
        settings={name: GivenSetting(value, _HERE) for name, value in (settings or {}).items()},
        options={name: str(value) for name, value in (options or {}).items()},
        simulate=None if isinstance(simulate, bool) else Node(_HERE, "simulate", str(simulate)),
    )
    bench = Bench([config], simulated=simulate is not False or Bench.is_at_a_desk)
    bench.require_ports()
    instrument = bench.instruments[model]
    if run := Bench.under_way:
        run.interpose_on(instrument)
    try:
        instrument.open()
    except BaseException:
        bench.close()
        raise
    _keep_until_closed(instrument)
    return instrument.driver


def _keep_until_closed(instrument: Instrument) -> None:
    """Its output goes off with those of any run in this process, and at the exit."""

    def opened() -> None:
        Bench.welcome(instrument)
        if instrument.has_output:
            atexit.register(instrument.close)

    def closed() -> None:
        Bench.guests.pop(instrument, None)
        atexit.unregister(instrument.close)

    instrument.user_calls.on_open, instrument.user_calls.on_close = opened, closed
    opened()


def _find(
    model: str | type[Driver] | None, driver: str | type[Driver] | None
) -> tuple[str, type[Driver]]:
    if driver is None and isinstance(model, str) and ":" not in model:
        return registry.find_driver(model)
    if driver is None:
        model, driver = None, model
    if driver is None:
        raise ConfigError("connect() needs a model, such as 'UT3516+', or a driver.")
    is_text = isinstance(driver, str)
    found = registry.load_driver(str(driver), Path.cwd()) if is_text else check_shape(driver)
    return str(model or found.__name__), found
