import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from afd_data.sources.ahead import map_ahead
from afd_data.sources.cells import blanks


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    pieces=st.lists(st.lists(st.text(" \t7é", max_size=3), max_size=4), max_size=3),
    start=st.integers(0, 3),
)
def test_blanks_are_found_however_the_text_lies_in_memory(pieces, start):
    text = pa.chunked_array(pieces, pa.large_string())
    column = pd.Series(pd.array(text, dtype="str")).iloc[start:]
    assert blanks(column).tolist() == [not cell.strip() for cell in column]


def test_working_ahead_keeps_the_order_and_holds_only_a_few_parts():
    parts = iter(range(50))
    done = map_ahead(str, parts, threads=2)
    assert [next(done), next(done)] == ["0", "1"]
    assert next(parts) == 4
    assert list(done) == [str(part) for part in range(2, 50) if part != 4]


def test_a_failure_ahead_reaches_the_caller():
    with pytest.raises(ValueError, match="x"):
        list(map_ahead(int, "12x45", threads=2))
