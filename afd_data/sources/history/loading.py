"""From whatever names a source to its history."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from afd_data.errors import InputError, NeedsOption
from afd_data.history import History
from afd_data.settings import lists_settings, parse_settings
from afd_data.sources.datasets import named
from afd_data.sources.history.named import history_of_dataset
from afd_data.sources.history.options import HistoryOptions
from afd_data.sources.history.user_sales import history_of_file, history_of_frame
from afd_data.sources.options import at_home, command
from afd_data.tables.files import open_file


@lists_settings(HistoryOptions)
def load_history(
    source: str | os.PathLike[str] | pd.DataFrame | History, **options: Any
) -> History:
    """Return the history of `source`."""
    chosen = parse_settings(HistoryOptions, options)
    if isinstance(source, History):
        return source
    if isinstance(source, pd.DataFrame):
        return history_of_frame(source, chosen)
    dataset = named(source) if isinstance(source, str) else None
    if dataset:
        return history_of_dataset(dataset, chosen)
    with open_file(at_home(source), chosen.sheet) as file:
        return history_of_file(file, chosen)
