import pandas as pd
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from afd_data.files.tables.text import blanks


@settings(max_examples=100)
@given(
    pieces=st.lists(st.lists(st.text(" \t\xa07é", max_size=3), max_size=4), max_size=3),
    start=st.integers(0, 3),
)
def test_blanks_are_found_however_the_text_lies_in_memory(pieces, start):
    text = pa.chunked_array(pieces, pa.large_string())
    column = pd.Series(pd.array(text, dtype="str")).iloc[start:]
    assert blanks(column).tolist() == [not cell.strip() for cell in column]
