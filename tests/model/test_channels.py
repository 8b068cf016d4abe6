import pytest
from hypothesis import given
from hypothesis import strategies as st

from pytest_unimeter._model.channels import format_channels, parse_channels
from pytest_unimeter._model.errors import ConfigError

CHANNELS = st.integers(1, 40)
ATOMS = st.text("0123456789-–, CHch٣", max_size=12) | st.text() | st.integers() | st.floats()


@given(st.sets(CHANNELS, min_size=1))
def test_a_list_reads_back(channels):
    assert parse_channels(format_channels(channels)) == tuple(sorted(channels))
    assert parse_channels(list(channels)) == tuple(sorted(channels))


@given(st.lists(st.tuples(CHANNELS, CHANNELS).map(sorted), min_size=1, max_size=10))
def test_spans_include_both_ends_and_may_overlap(spans):
    text = ", ".join(f"CH{first} - {last}" for first, last in spans)

    assert set(parse_channels(text)) == {n for a, b in spans for n in range(a, b + 1)}


@given(st.recursive(ATOMS | st.none() | st.booleans(), st.lists, max_leaves=5))
def test_anything_is_sorted_channels_or_our_error(anything):
    try:
        channels = parse_channels(anything)
    except ConfigError:
        return
    assert list(channels) == sorted(set(channels))
    assert 1 <= channels[0] <= channels[-1] <= 999


@pytest.mark.parametrize(
    "wrong",
    ["", "0", "5-1", "1,,2", "1-", "1.5", "1-99999999999", "1," * 100_000, range(1, 10**18), True],
    ids=lambda each: repr(each)[:20],
)
def test_what_is_wrong_or_huge_gets_a_short_message(wrong):
    with pytest.raises(ConfigError) as caught:
        parse_channels(wrong)

    assert len(str(caught.value)) < 250
