"""A dataclass or a table as an archive's arrays, each named by its path, such as `noise.a`."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd

from afd_data.core.frames import TEXT

Arrays = dict[str, np.ndarray]


def to_arrays(name: str, value: Any) -> Arrays:
    """Flatten dataclasses, tuples and dicts that hold tables, arrays, numbers, text or None."""
    if value is None:
        return {}
    if isinstance(value, pd.DataFrame):
        return {name: np.array(list(value), dtype=str), **table_arrays(name, value)}
    if is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
    elif isinstance(value, tuple):
        parts = {str(position): part for position, part in enumerate(value)}
    elif isinstance(value, dict):
        # Its keys may be a user's text, which is no name for a file in a zip.
        return to_arrays(name, tuple(value.values())) | {name: np.array(list(value), dtype=str)}
    else:
        return {name: np.asarray(value)}
    arrays = {name: np.array(list(parts), dtype=str)}
    for key, part in parts.items():
        arrays |= to_arrays(f"{name}.{key}", part)
    return arrays


def from_arrays(name: str, kind: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    """Return the value of the type `kind` that `to_arrays` flattened."""
    origin, inner = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return from_arrays(name, inner[0], arrays) if name in arrays else None
    array = arrays[name]
    if kind is np.ndarray:
        return array
    if kind is pd.DataFrame:
        return stored_table(name, arrays)
    if origin is tuple:
        return tuple(from_arrays(f"{name}.{key}", inner[0], arrays) for key in array)
    if origin is dict:
        keys = enumerate(array.tolist())
        return {key: from_arrays(f"{name}.{at}", inner[1], arrays) for at, key in keys}
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind).items()
        return kind(**{key: from_arrays(f"{name}.{key}", hint, arrays) for key, hint in hints})
    return array.item()


def table_arrays(name: str, table: pd.DataFrame) -> Arrays:
    """Return a table of numbers and text as arrays. Its index is not kept."""
    return {
        f"{name}.{title}": column.to_numpy(None if column.dtype.kind in "biuf" else str)
        for title, column in table.items()
    }


def stored_table(name: str, arrays: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Return the table that `table_arrays` stored."""
    columns = {
        key.removeprefix(f"{name}."): pd.Series(
            array, dtype=TEXT if array.dtype.kind == "U" else None
        )
        for key, array in arrays.items()
        if key.startswith(f"{name}.")
    }
    return pd.DataFrame(columns)
