"""Data frames that behave alike, whichever library or version of pandas made them."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import pyarrow as pa

# The dtype of text, with NaN for a blank. pandas 3 calls it "str". To pandas 2, "str" means
# objects, among which a blank becomes the word "nan".
if pd.__version__.startswith("2.2."):
    TEXT = pd.StringDtype("pyarrow_numpy")
else:
    TEXT = pd.StringDtype("pyarrow", na_value=np.nan)

_TEXT_TYPES = {pa.string(): TEXT, pa.large_string(): TEXT}


def from_arrow(data: pa.Table | pa.RecordBatch | pa.Array | pa.ChunkedArray, **options: Any) -> Any:
    """Return `data.to_pandas(**options)`, with its text as `TEXT`."""
    return data.to_pandas(types_mapper=_TEXT_TYPES.get, **options)


def fullmatch(text: pd.Series, pattern: str) -> pd.Series:
    """Mark the cells that match as a whole. Given `a|b`, pandas 2 would look for `^a` or `b$`."""
    return text.str.fullmatch(f"(?:{pattern})", na=False)


def as_pandas(table: Any) -> Any:
    """Return a polars or Arrow table as a pandas one, and anything else as it is."""
    frame = nw.from_native(table, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, nw.DataFrame):
        return frame.to_pandas()
    return table
