from datetime import date

import pytest

from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._config.station_file import load_station
from pytest_unimeter._model.errors import ConfigError

CLEAN = """\
station: Prüfplatz 010
product: {part: 0012, revision: NO}  # ±1 µm
instruments:
  meter:
    model: ut 3516+
    port: ${NO_SUCH_VARIABLE:-\\\\.\\COM10}
    address: 010
    timeout: 500 ms
    comparator: off
    calibration_due: 2027-03-01
"""


def load(tmp_path, content):
    path = tmp_path / "unimeter.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    station = load_station(path)
    Bench(station.instruments.values(), simulated=True)
    return station


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " \t\n"),
        CLEAN.replace(": ", ":\t"),
        CLEAN.replace("  ", "\xa0\xa0"),
        f"---\n{CLEAN}",
    ],
)
def test_values_are_read_as_typed_however_the_file_was_saved(tmp_path, saved):
    station = load(tmp_path, saved)
    meter = station.instruments["meter"]
    assert (station.name, station.part, station.revision) == ("Prüfplatz 010", "0012", "NO")
    assert (meter.model, meter.port, meter.address) == ("UT3516+", r"\\.\COM10", 10)
    assert (meter.timeout, meter.comparator, meter.baud) == (0.5, False, 9600)
    assert meter.calibration_due == date(2027, 3, 1)
    assert station.archive == tmp_path / "unimeter-results"


@pytest.mark.parametrize(
    "typed",
    [
        *("2027/03/04", "2027.3.4", "20270304", "2027年3月4日", "2027-03-04 00:00:00"),
        *("4 Mar 2027", "04-MAR-2027", "4th March 2027", "March 4, 2027", "04.03.2027"),
    ],
)
def test_a_day_is_read_in_any_form_that_has_one_meaning(tmp_path, typed):
    station = load(tmp_path, CLEAN.replace("2027-03-01", typed))
    assert station.instruments["meter"].calibration_due == date(2027, 3, 4)


def test_a_variable_is_text_and_is_stored_unexpanded(tmp_path, monkeypatch):
    monkeypatch.setenv("THE_PORT", "a, b: {c}")
    station = load(tmp_path, "instruments: {meter: {model: AT515, port: ${THE_PORT}}}")
    assert station.instruments["meter"].port == "a, b: {c}"
    assert b"${THE_PORT}" in station.source


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("    prot: scpi", "Did you mean 'port'"),
        ("    model: AT515", "duplicates"),
        ("    port:", "is empty"),
        ("    port: ~", "is empty"),
        ("    port: ${NO_SUCH_VARIABLE}", "is not set"),
        ("    port: tcp://host:1", "socket://"),
        ("    port: socket://host", "HOST:PORT"),
        ("    port: modbus-tcp://host:70000", "a port up to 65535"),
        ("    port: [a]", "one value"),
        ("    port: *alias", "aliases"),
        ("\tport: COM1", "tab"),
        ("    protocol: send", "scpi, modbus"),
        ("    address: 0", "cannot have address 0"),
        ("    baud: fast", "not allowed"),
        ("    timeout: 0", "positive"),
        ("    echo: maybe", "true or false"),
        ("    calibration_due: 01/02/2027", "two days. Write 2027-01-02 or 2027-02-01"),
        ("    calibration_due: 4 Mar 27", "not a day"),
        ("    calibration_due: 2027/02/30", "not a day"),
        ("    calibration_due: Mar 2027", "not a day"),
        ("    calibration_due: 4 Mrz 2027", "not a day"),
        ("    settings: {sped: fast}", "Did you mean 'speed'"),
        ("    settings: {speed: turbo}", "slow, medium"),
        ("    settings: {trigger_delay: 1,5}", "comma"),
        ("    settings: {speed:fast}", "colon and a space"),
        ("    settings: " + "[" * 50, "too deeply"),
        ("    simulate: {7: open}", "no channel 7"),
        ("    simulate: {fault: lat}", "Did you mean 'late'"),
        ("    simulate: {noise: 2}", "percentage"),
        ("    simulate: 100 V", "cannot measure '100 V'"),
        ("    timeout: 10 m", "minutes or milliseconds"),
        ("  supply: {model: AT6702, settings: {voltage: 55 V}}", "max_voltage"),
        ("  class: {model: AT515}", "cannot name a fixture"),
        ("  other: {port: COM1}", "no model"),
        ("serial_pattern: '('", "regular expression"),
        ("archive: postgresql://user:secret@host/db", "unimeter sync"),
        ("temperature: metre", "Did you mean 'meter'"),
        ("temperature: 296", "not plausible"),
        ("references: {G: {every: 8}}", "no unit"),
        ("references: {G: {every: 8 hours}}", "30 min, 8 h or 1 d"),
        ("archive: $HOME/archive", "names no folder"),
        ("archive: '%DATA%/archive'", "names no folder"),
        ("max_attempts: 0", "not allowed"),
    ],
)
def test_a_mistake_names_its_line_and_remedy(tmp_path, line, words):
    with pytest.raises(ConfigError) as raised:
        load(tmp_path, f"instruments:\n  meter:\n    model: UT3516+\n{line}\n")
    assert "unimeter.yaml:4: " in str(raised.value)
    assert words in str(raised.value)
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "0 YAML documents"),
        ("a: [", "not valid YAML"),
        ("a: \x01", "not valid YAML"),
        (CLEAN.encode("cp1252"), "line 1 is not UTF-8"),
        ("#" * 1_000_001, "larger than 1 MB"),
    ],
    ids=range(5),
)
def test_a_file_that_is_no_station(tmp_path, content, words):
    with pytest.raises(ConfigError, match=words):
        load(tmp_path, content)


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ("protocol: modbus, address: 1", "its own address"),
        ("protocol: modbus, address: 2, baud: 19200", "the same baud"),
        ("protocol: scpi, address: 2", "its own port"),
    ],
)
def test_instruments_that_cannot_share_a_port(tmp_path, second, words):
    first = "a: {model: UT3516+, port: COM1, protocol: modbus}"
    with pytest.raises(ConfigError, match=words):
        load(tmp_path, f"instruments: {{{first}, b: {{model: UT3516+, port: COM1, {second}}}}}")
