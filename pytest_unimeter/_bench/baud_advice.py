"""How much time a higher baud rate would save. Only `unimeter check` loads this."""

from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._config.instrument_config import InstrumentConfig
from pytest_unimeter._simulators.stage import Stage
from pytest_unimeter._wire.port_names import sets_baud_rate

_HIGH_BAUD = 115200
_BITS_A_BYTE = 10
_FIRST_READINGS = 2
"""These also set the instrument up, or watch its timing."""


def baud_advice(config: InstrumentConfig) -> str | None:
    """None where there is nothing to gain, or the bytes are unknown. A METRAHit's rate is fixed."""
    has_rates = config.protocol in ("scpi", "modbus") and sets_baud_rate(config.port or "")
    if not has_rates or config.baud >= _HIGH_BAUD or not (count := _bytes_of_a_reading(config)):
        return None
    seconds = count * _BITS_A_BYTE / config.baud
    saved = seconds * (1 - config.baud / _HIGH_BAUD)
    return (
        f"each reading takes {seconds * 1000:.0f} ms on the line; "
        f"{_HIGH_BAUD} baud, in its menu and in the station file, would save {saved * 1000:.0f} ms"
    )


def _bytes_of_a_reading(config: InstrumentConfig) -> int | None:
    """They are counted on the simulator, so the real instrument gets no further trigger."""
    bench = Bench([config._replace(port=None, simulate=None, echo=False)], simulated=True)
    instrument, stage = bench.instruments[config.name], bench.simulations[config.name].stage
    if not isinstance(stage, Stage):  # A stand-in has no bytes.
        return None
    try:
        instrument.open()
        for _ in range(_FIRST_READINGS):
            instrument.read_all()
        before = stage.bytes_carried
        instrument.read_all()
        return stage.bytes_carried - before
    finally:
        bench.close()
