from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.quantities import (
    format_quantity,
    parse_fraction,
    parse_quantity,
    parse_seconds,
)

POWERS = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}
NUMBERS = st.decimals(-9999, 9999, places=3)
QUANTITY_LIKE = st.text("0123456789+-.,eE kmMRVAΩ%µsh_naif٣²", max_size=12)


@given(NUMBERS, st.sampled_from(sorted(POWERS)), st.sampled_from(["Ω", "Ω", "ohm", "Ohm"]))
def test_a_prefix_scales_exactly(number, prefix, unit):
    expected = (number * Decimal(10) ** POWERS[prefix], "ohm")

    assert parse_quantity(f"{number} {prefix}{unit}") == expected
    assert parse_quantity(f"{number}{prefix}{unit}") == expected


@given(st.integers(1, 999), st.integers(0, 99), st.sampled_from(["R", "m", "k", "M"]))
def test_a_letter_may_stand_for_the_point(whole, fraction, letter):
    expected = Decimal(f"{whole}.{fraction}").scaleb(POWERS.get(letter, 0))

    assert parse_quantity(f"{whole}{letter}{fraction}") == (expected, "ohm")


@given(st.integers(-999_999, 999_999), st.integers(-12, 0), st.sampled_from(["ohm", "V", "degC"]))
def test_what_is_shown_reads_back(digits, power, unit):
    value = Decimal(digits).scaleb(power)

    assert parse_quantity(format_quantity(value, unit)) == (value, unit)


@given(QUANTITY_LIKE | st.text() | st.floats() | st.integers() | st.decimals() | st.fractions())
@pytest.mark.parametrize(
    "parse", [lambda x: parse_quantity(x).value, parse_seconds, parse_fraction]
)
def test_anything_is_a_finite_number_or_our_error(parse, anything):
    try:
        value = Decimal(parse(anything))
    except ConfigError:
        return
    assert value.is_finite()
    assert abs(value) < 1e40


@pytest.mark.parametrize(
    "wrong",
    ["1" * 1_000_000, "1e999", "1e99999999999", "nan", "1,000", "10³", "1_0", "5 MA", True, None],
    ids=lambda each: repr(each)[:20],
)
def test_what_is_huge_or_ambiguous_gets_a_short_message(wrong):
    with pytest.raises(ConfigError) as caught:
        parse_quantity(wrong)

    assert len(str(caught.value)) < 250


@pytest.mark.parametrize(
    ("text", "own", "value", "unit"),
    [
        ("4.7 mH", "H", "0.0047", "H"),
        ("4m7H", "H", "0.0047", "H"),
        ("20 mm", "mm", "20", "mm"),
        ("20 mm", "m", "0.02", "m"),
        ("5 m", "m", "5", "m"),
        ("3 kPa", "Pa", "3000", "Pa"),
        ("1013 hPa", "Pa", "101300", "Pa"),
        ("2 MPa", "Pa", "2000000", "Pa"),
        ("5 min", "min", "5", "min"),
        ("0.3 mA", "mA", "0.3", "mA"),
        ("300 μA", "mA", "0.3", "mA"),
        ("0.002 A", "mA", "2", "mA"),
        ("5 mS", "S", "0.005", "S"),
        ("2 N·m", "N·m", "2", "N·m"),
        ("2 kN m", "N m", "2000", "N m"),
        ("9.8 m/s2", "m/s2", "9.8", "m/s2"),
        ("2m3", "m3", "2", "m3"),
        ("5 1/s", "1/s", "5", "1/s"),
        ("40 %RH", "%RH", "40", "%RH"),
        ("5 V", "H", "5", "V"),
    ],
)
def test_an_own_unit_is_kept_as_written_and_takes_a_prefix(text, own, value, unit):
    assert parse_quantity(text, own) == (Decimal(value), unit)


@pytest.mark.parametrize(("text", "own"), [("4.7 MH", "H"), ("5 µm", "mm"), ("5 mh", "H")])
def test_what_is_not_clearly_in_an_own_unit_is_refused(text, own):
    with pytest.raises(ConfigError):
        parse_quantity(text, own)
