"""Products' names."""

import pandas as pd

from afd_data.core.history import History


def names_of(history: History, products: pd.Index) -> list[str]:
    """Describe products by name or by their levels. One with neither goes by its id."""
    return history.names(products)
