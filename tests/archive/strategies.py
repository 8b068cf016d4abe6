"""Records of any content, for property tests."""

from hypothesis import strategies as st

from pytest_unimeter._model.records import Result, Verdict
from tests.archive.samples import (
    attempt,
    step,
    wire,
)

any_text = st.text(st.characters(exclude_categories=["Cs"]) | st.just("\udce9"), max_size=8)
numbers = st.none() | st.floats(allow_nan=False, allow_infinity=False)
any_case = st.builds(
    step, st.sampled_from([None, *Verdict]), name=any_text, message=any_text, detail=any_text
) | st.builds(
    wire,
    st.integers(1, 3),
    numbers,
    low=numbers,
    unit=any_text,
    result=st.sampled_from(Result),
    message=any_text,
    bin_name=st.none() | any_text,
    bins=st.lists(st.tuples(numbers, numbers, st.none() | any_text), max_size=2).map(tuple),
)
any_record = st.builds(
    attempt,
    any_text,
    st.lists(any_case, max_size=4),
    lot=any_text,
    properties=st.dictionaries(any_text, any_text, max_size=2),
)
