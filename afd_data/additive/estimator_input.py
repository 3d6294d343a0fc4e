"""X and y as scikit-learn passes them. Its checks look for some of these messages' words."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils.validation import column_or_1d

from afd_data.core.errors import InputError
from afd_data.core.frames import as_pandas

_SHAPES = "Give at least one product and one attribute, and one price for each row of X."


def as_table(X: Any, names: Sequence[str] | None = None) -> pd.DataFrame:
    """Return X as a DataFrame. Columns that have no names take the fit's `names`, by position."""
    if sparse.issparse(X):
        raise InputError(
            "X is sparse, which is not supported.",
            "Pass one column of levels for each attribute, without one-hot encoding.",
        )
    X = as_pandas(X)
    if hasattr(X, "__array__") and not isinstance(X, pd.DataFrame | pd.Series):
        X = np.asarray(X)
    table = pd.DataFrame(X)
    if any(dtype.kind == "c" for dtype in table.dtypes):
        raise InputError("Complex data not supported.", "Give text or real numbers.")

    has_names = isinstance(X, pd.DataFrame | Mapping) or not isinstance(
        table.columns, pd.RangeIndex
    )
    if names is None or has_names:
        return table
    if table.shape[1] != len(names):
        raise InputError(
            f"X has {table.shape[1]} features, but AdditivePriceModel is expecting {len(names)} "
            "features as input.",
            f"Reshape your data to a row for each product, with: {', '.join(names)}.",
        )
    return table.set_axis(names, axis="columns")


def as_prices(y: Any, table: pd.DataFrame, log: bool) -> np.ndarray:
    """Return one usable price for each row of `table`."""
    if y is None:
        raise InputError("fit requires y to be passed, but the target y is None.", _SHAPES)
    if table.shape[1] == 0:
        raise InputError(
            f"X has 0 feature(s) (shape={table.shape}) while a minimum of 1 is required.", _SHAPES
        )
    price = np.asarray(y, dtype=float)
    if price.shape == (len(table), 1):
        price = column_or_1d(price, warn=True)
    if table.empty or price.shape != (len(table),):
        raise InputError(f"X has shape {table.shape} and y has shape {price.shape}.", _SHAPES)

    usable = np.isfinite(price)
    faults = "missing, infinite"
    if log:
        usable &= price > 0
        faults += " or not positive"
    if not usable.all():
        raise InputError(f"Some prices are {faults}.", "Drop those products first.")
    return price
