"""The UT3513+ and UT3516+. Literal lines are those of the programming manual, chapter 2."""

from decimal import Decimal

import pytest

from pytest_unimeter._instruments.registry import driver_class
from pytest_unimeter._instruments.settings import table_of
from pytest_unimeter._model.errors import ConfigError, InstrumentError
from tests.rigs import Rig

both_protocols = pytest.mark.parametrize("protocol", ["scpi", "modbus"])

# The setting, a value, its SCPI line, and the register with the words written to it.
SETTINGS = [
    ("function", "R", "FUNC:IMP R", "0212 0000 0000"),
    ("function", "RT", "FUNC:IMP RT", "0212 0000 0001"),
    ("function", "T", "FUNC:IMP T", "0212 0000 0002"),
    ("function", "LPR", "FUNC:IMP LPR", "0212 0000 0003"),
    ("function", "LPRT", "FUNC:IMP LPRT", "0212 0000 0004"),
    ("range", "auto", "FUNC:RANG:MODE AUTO", "020C 0000 0000"),
    ("range", 5, "FUNC:RANG:MODE HOLD", "020C 0000 0001"),
    ("range", "nominal", "FUNC:RANG:MODE NOM", "020C 0000 0002"),
    ("range", 8, "FUNC:RANG 8", "020A 0000 0008"),
    ("lpr_range", "nominal", "FUNC:LPR:RANG:MODE NOM", "0210 0000 0002"),
    ("lpr_range", 0, "FUNC:LPR:RANG 0", "020E 0000 0001"),
    ("lpr_range", 3, "FUNC:LPR:RANG 3", "020E 0000 0004"),
    ("speed", "slow", "FUNC:RATE SLOW", "0214 0000 0000"),
    ("speed", "medium", "FUNC:RATE MED", "0214 0000 0001"),
    ("speed", "fast", "FUNC:RATE FAST", "0214 0000 0002"),
    ("speed", "high", "FUNC:RATE HIGH", "0214 0000 0003"),
    ("trigger_delay", 0.1, "TRIG:DELA 0.1", "021C 3DCC CCCD"),
    ("trigger_delay", 0, "TRIG:DELA 0", "021C 0000 0000"),
    ("beeper", "off", "COMP:BEEP OFF", "0218 0000 0000"),
    ("beeper", "pass", "COMP:BEEP OK", "0218 0000 0001"),
    ("beeper", "fail", "COMP:BEEP NG", "0218 0000 0002"),
    ("zero_adjust", True, "SYST:SETZ ON", "023E 0000 0001"),
    ("key_beep", False, "SYST:BEEP OFF", None),
    ("language", "english", "SYST:LANG ENGLISH", "0216 0000 0000"),
    ("language", "chinese", "SYST:LANG CHINESE", "0216 0000 0001"),
    ("page", "test", "DISP:PAGE TEST", None),
    ("page", "setup", "DISP:PAGE MSET", None),
    ("page", "comparator", "DISP:PAGE COMP", None),
    ("page", "file", "DISP:PAGE FILE", None),
    ("page", "system", "DISP:PAGE SYST", None),
    ("page", "info", "DISP:PAGE SINF", None),
    ("trigger", "internal", "TRIG:SOUR INT", "021A 0000 0000"),
    ("trigger", "external", "TRIG:SOUR EXT", "021A 0000 0001"),
    ("upload", "fetch", "SYST:UPLOAD FETCH", None),
    ("upload", "auto", "SYST:UPLOAD AUTO", None),
    ("upload", "auto_channel", "SYST:UPLOAD AUTOCH", None),
    ("comparator_mode", "SEQ", "COMP:MODE SEQ", "0220 0000 0000"),
    ("comparator_mode", "ABS", "COMP:MODE ABS", "0220 0000 0001"),
    ("comparator_mode", "PER", "COMP:MODE PER", "0220 0000 0002"),
    ("nominal", 1000, "COMP:NOM 1000", "0222 447A 0000"),
    ("bin_limits", ((-10, 10),) * 6, "COMP:BIN 6,-10,10", "0224" + " C120 0000 4120 0000" * 6),
    ("bin_count", 6, "COMP:STAT 6", "021E 0000 0006"),
]


def opened(protocol, value="100 mΩ", model="UT3516+"):
    rig = Rig(model, protocol, value)
    rig.control.open()
    return rig


def writes(requests):
    """Of each Modbus write, the register and the data."""
    return [each[2:4] + each[7:-2] for each in requests if each[1] == 0x10]


def test_the_table_above_has_every_setting():
    assert {row[0] for row in SETTINGS} | {"command_pause"} == set(
        table_of(driver_class("UT3516+"))
    )


@pytest.mark.parametrize(("name", "value", "line", "written"), SETTINGS)
def test_a_setting_is_written_as_the_manual_says_and_reads_back(name, value, line, written):
    scpi, modbus = opened("scpi"), opened("modbus")

    assert f"{line}\n".encode() in scpi.requests_of(lambda: setattr(scpi.driver, name, value))
    assert getattr(scpi.driver, name) == value
    if written:
        sent = modbus.requests_of(lambda: setattr(modbus.driver, name, value))
        assert bytes.fromhex(written) in writes(sent)
        assert getattr(modbus.driver, name) == value
    else:
        with pytest.raises(ConfigError, match=f"does not offer {name} over modbus"):
            setattr(modbus.driver, name, value)


@pytest.mark.parametrize(
    ("query", "reply", "name", "value"),
    [
        ("FUNC:RANG:MODE?", "NOMinal", "range", "nominal"),
        ("FUNC:LPR:RANG:MODE?", "NOM", "lpr_range", "nominal"),
        ("FUNC:RATE?", "MEDIUM", "speed", "medium"),
        ("FUNC:RATE?", "MEdium\r", "speed", "medium"),
        ("DISP:PAGE?", "mset", "page", "setup"),
        ("DISP:PAGE?", "sinf", "page", "info"),
        ("COMP:STAT?", "3", "bin_count", 3),
        ("COMP:STAT?", "3-BIN", "bin_count", 3),
        ("COMP:STAT?", "OFF", "bin_count", 0),
        ("COMP:BEEP?", "NG", "beeper", "fail"),
        ("COMP:NOM?", "1.2000E+00", "nominal", 1.2),
    ],
)
def test_each_spelling_of_a_reply_is_understood(query, reply, name, value):
    rig = opened("scpi")
    rig.script[f"{query}\n".encode()] = f"{reply}\n".encode()

    assert getattr(rig.driver, name) == value


@pytest.mark.parametrize(
    ("model", "name", "value"),
    [
        ("UT3513+", "range", 7),
        ("UT3513+", "range", "2 MΩ"),
        ("UT3516+", "range", 9),
        ("UT3516+", "range", "3 Ω"),
        ("UT3516+", "lpr_range", 4),
        ("UT3516+", "trigger_delay", "50 ms"),
        ("UT3516+", "trigger_delay", 10.1),
        ("UT3516+", "speed", "fast;SYST:RESET ON"),
        ("UT3516+", "bin_count", 7),
        ("UT3516+", "bin_limits", [(1, 2)] * 7),
        ("UT3516+", "sped", "fast"),
    ],
)
def test_a_wrong_value_is_refused_before_anything_is_sent(model, name, value):
    rig = Rig(model, "scpi")

    with pytest.raises(ConfigError):
        setattr(rig.driver, name, value)
    assert rig.requests == []


def test_a_setting_that_is_silently_rejected_is_an_error():
    rig = opened("scpi")
    rig.script[b"FUNC:RATE?\n"] = b"SLOW\n"

    with pytest.raises(InstrumentError, match="speed was set to 'fast' but reads back as 'slow'"):
        rig.driver.speed = "fast"


@pytest.mark.parametrize("query", [b"*IDN?\n", b"IDN?\n"])
def test_either_identity_query_will_do(query):
    rig = Rig("UT3516+", "scpi")
    rig.script.update({b"*IDN?\n": b"", b"IDN?\n": b""})
    rig.script[query] = b"UNI-T,UT3516+,CRM1224170004,REV V3.37\n"

    rig.control.open()

    assert rig.driver.identity == "UNI-T,UT3516+,CRM1224170004,REV V3.37"


def test_another_model_is_refused():
    rig = Rig("UT3513+", "scpi")
    rig.script[b"*IDN?\n"] = b"UNI-T,UT3516+,CRM1224170004,REV V3.37\n"

    with pytest.raises(InstrumentError, match=r"it is a UT3516\+, not a UT3513\+"):
        rig.control.open()


@pytest.mark.parametrize(
    ("reply", "error"),
    [(b"No error.\n\n", None), (b"*E00\n", None), (b"*E07\n", "*E07 invalid multiplier")],
)
def test_the_last_error(reply, error):
    rig = opened("scpi")
    rig.script[b"ERR?\n"] = reply

    assert rig.driver.last_error() == error
    assert rig.driver.speed == "slow"


@pytest.mark.parametrize(
    ("line", "value", "position"),
    [
        (b"+9.9651e+01,BIN1\n", "99.651", 1),
        (b"9.9651E+01, BIN 06\r\n", "99.651", 6),
        (b"-1.0e-05,BIN0\n", "-0.00001", 0),
        (b"+1.0000e+20,BIN0\n", None, 0),
        (b"9.9E37,BIN0\n", None, 0),
    ],
)
def test_result_lines(line, value, position):
    rig = opened("scpi")
    rig.script.update({b"TRG\n": line, b"FETC?\n": line})

    (reading,) = rig.take(high=1)

    assert (reading.exact, reading.bin) == (value and Decimal(value), position)


@pytest.mark.parametrize(
    "line", [b"nan,BIN1\n", b"1e-41,BIN1\n", b"1.0,BIN7\n", b"1.0,2.0,3.0,BIN1\n", b"1.0,BI"]
)
def test_a_line_that_is_no_result_is_an_error(line):
    rig = opened("scpi")
    rig.script.update({b"TRG\n": line, b"FETC?\n": line})

    with pytest.raises(InstrumentError):
        rig.take(high=2)


@both_protocols
@pytest.mark.parametrize(("value", "position"), [("100.05", 1), ("99.5", 2), ("104", 3), ("90", 0)])
def test_the_comparator_sorts_into_the_tests_bins(protocol, value, position):
    rig = opened(protocol, value)
    rig.device.state.update(bins=6, mode=2, low6=-1e9, high6=1e9)  # From an earlier job.

    (reading,) = rig.take(nominal=100, bins=["0.1%", "1%", "5%"])

    assert (reading.bin, reading.passed) == (position, position > 0)


@both_protocols
def test_more_bins_than_it_has_switch_the_comparator_off(protocol):
    rig = opened(protocol, "100")
    rig.take(high=200)

    (reading,) = rig.take(nominal=100, bins=[f"{n}%" for n in range(1, 8)])

    assert (reading.value, reading.passed, rig.driver.bin_count) == (100, None, 0)


@both_protocols
def test_unchanged_limits_are_not_written_again(protocol):
    rig = opened(protocol)
    rig.take(low=0.09, high=0.11)

    sent = rig.requests_of(lambda: rig.take(low=0.09, high=0.11))

    if protocol == "scpi":
        assert sent == [b"TRG\n", b"TRIG:SOUR?\n", b"FETC?\n"]
    else:
        assert [each[1:6].hex() for each in sent] == ["0302060002", "0302000004"]


@both_protocols
def test_the_nominal_range_covers_the_limits(protocol):
    rig = opened(protocol, "150")
    rig.driver.range = "nominal"

    assert rig.take(low=100, high=1000)[0].value == 150
    assert rig.driver.range_in_use() == 5


@both_protocols
def test_an_overload_carries_the_range_that_a_test_chose(protocol):
    rig = opened(protocol, "1 kΩ")
    rig.driver.range = "20 mΩ"

    (reading,) = rig.take(low="1 MΩ", overload="pass")

    assert (reading.overload, reading.full_scale) == (True, Decimal("0.02"))


@both_protocols
def test_fetch_gives_the_last_result_and_does_not_trigger(protocol):
    rig = opened(protocol, "1")
    rig.driver.measure()
    rig.connect("2")

    assert (rig.driver.fetch().value, rig.device.triggers) == (1, 1)


@both_protocols
def test_a_temperature_is_never_taken_for_ohms(protocol):
    rig = opened(protocol, "21.5 °C")
    rig.driver.function = "T"

    assert (rig.driver.measure().value, rig.driver.measure().unit) == (21.5, "degC")
    with pytest.raises(InstrumentError, match="it reads in degC, but the limits are in ohm"):
        rig.take(high=100)


@both_protocols
@pytest.mark.parametrize("function", ["RT", "LPRT"])
def test_two_values_at_once_are_not_judged(protocol, function):
    rig = opened(protocol)
    rig.driver.function = function

    with pytest.raises(InstrumentError, match="Use the function R or LPR"):
        rig.take(high=100)


def test_two_values_at_once_can_be_had_raw():
    rig = opened("scpi")
    rig.driver.function = "RT"

    assert rig.driver.measure_raw() == ["+1.0000e-01", "+2.3000e+01", "BIN0"]


def test_uploads_can_be_read():
    rig = opened("scpi")
    rig.driver.upload = "auto"

    assert rig.driver.next_upload() == "+1.0000e-01,BIN0"


def test_display_text_and_the_factory_reset():
    rig = opened("scpi")
    rig.driver.speed = "fast"

    rig.driver.show("Clamp the part")
    rig.driver.factory_reset()

    assert rig.requests[-2:] == [b'DISP:LINE "Clamp the part"\n', b"SYST:RESET ON\n"]
    assert rig.driver.measure().value == 0.1
    assert rig.driver.speed == "fast"


@pytest.mark.parametrize(
    "call",
    [
        lambda meter: meter.last_error(),
        lambda meter: meter.show("x"),
        lambda meter: meter.factory_reset(),
        lambda meter: meter.measure_raw(),
        lambda meter: meter.next_upload(),
    ],
)
def test_what_modbus_cannot_do_is_a_clear_error(call):
    with pytest.raises(ConfigError, match=r"over modbus\. Use its menu, or the protocol scpi"):
        call(opened("modbus").driver)


@both_protocols
def test_zeroing_takes_off_the_leads(protocol):
    rig = opened(protocol, "2 mΩ")

    rig.driver.zero()
    rig.connect("102 mΩ")

    assert rig.driver.measure().value == 0.1


@both_protocols
def test_zeroing_fails_with_a_part_connected(protocol):
    with pytest.raises(InstrumentError, match="zeroing failed"):
        opened(protocol, "1 Ω").driver.zero()


@pytest.mark.parametrize(
    "reply",
    [b"Please Open The Set-Zero First\n", b"Tese Mode Error\n", b"Clear Zero Start\nFAIL\n"],
)
def test_each_refusal_to_zero_is_quoted_without_a_wait(reply):
    rig = opened("scpi", "short")
    rig.script[b"CORR:SHOR\n"] = reply

    with pytest.raises(InstrumentError, match=reply.splitlines()[-1].decode()):
        rig.driver.zero()
    assert rig.port.clock.skipped < 0.5


@both_protocols
def test_a_zeroing_whose_reply_is_lost_is_not_repeated(protocol):
    rig = opened(protocol, "short")
    request = b"CORR:SHOR\n" if protocol == "scpi" else bytes.fromhex("01 03 023C 0002 05BF")
    rig.script[request] = b""

    with pytest.raises(InstrumentError, match="no reply"):
        rig.driver.zero()
    rig.driver.measure()
    assert rig.requests.count(request) == 1


@both_protocols
@pytest.mark.parametrize("model", ["UT3516+", "UT3515-S10"])
def test_a_dump_neither_triggers_nor_zeroes(model, protocol):
    rig = Rig(model, protocol, "2 mΩ")
    rig.device.state["zero_adjust"] = 1
    before = dict(rig.device.state)

    assert rig.driver.dump()["speed"] == "slow"
    assert (rig.device.state, rig.device.triggers, rig.device.zeros) == (before, 0, {})


@both_protocols
def test_closing_puts_the_trigger_source_back(protocol):
    rig = opened(protocol)
    rig.driver.measure()

    rig.driver.close()

    assert rig.device.runs_free


def test_only_scpi_has_a_trigger_delay_of_ten_seconds():
    rig = Rig("UT3516+", "scpi")
    rig.script[b"TRIG:DELA?\n"] = b"0\n"
    rig.control.open()
    rig.script[b"TRIG:DELA?\n"] = b"10.0\n"
    rig.driver.trigger_delay = "10 s"

    assert b"TRIG:DELA 10\n" in rig.requests
    assert rig.device.state["delay"] == 10
    with pytest.raises(ConfigError, match=r"Modbus: 9\.9 s"):
        Rig("UT3516+", "modbus").driver.trigger_delay = "10 s"


def test_a_temperature_below_absolute_zero_is_an_error():
    meter = Rig("UT3516+", "modbus", "-300 °C").driver
    meter.function = "T"

    with pytest.raises(InstrumentError, match="no part can have"):
        meter.measure()
