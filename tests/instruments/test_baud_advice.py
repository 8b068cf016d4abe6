"""What `unimeter check` says of a higher baud rate."""

import pytest

from pytest_unimeter._bench.baud_advice import baud_advice
from pytest_unimeter._config.station_file import load_station


def advice_for(folder, keys):
    (folder / "unimeter.yaml").write_text(f"instruments: {{it: {{{keys}}}}}", encoding="utf-8")
    return baud_advice(load_station(folder / "unimeter.yaml").instruments["it"])


def test_a_scan_of_thirty_channels(tmp_path):
    """Its trigger takes 8 + 9 bytes, and its values 8 + 125."""
    advice = advice_for(tmp_path, "model: UT3515-S30, port: COM3, simulate: {fault: dead}")

    assert advice.startswith("each reading takes 156 ms on the line; 115200 baud")
    assert advice.endswith("would save 143 ms")


@pytest.mark.parametrize("protocol", ["scpi", "modbus"])
@pytest.mark.parametrize("model", ["UT3516+", "AT515", "AT6702"])
def test_every_family_with_a_choice_of_rates_gets_advice(tmp_path, model, protocol):
    assert "would save" in advice_for(tmp_path, f"model: {model}, protocol: {protocol}")


@pytest.mark.parametrize(
    "keys",
    [
        "model: AT515, baud: 115200",
        "model: METRAHit 29S",
        "model: AT515, port: 'socket://127.0.0.1:4001'",
        "model: AT515, port: 'visa://GPIB0::22::INSTR'",
    ],
)
def test_there_is_none_where_nothing_can_be_gained(tmp_path, keys):
    assert advice_for(tmp_path, keys) is None
