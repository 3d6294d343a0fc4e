"""A policy's state as plain arrays, so that it is stored without pickle."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from afd_data.errors import InputError

_NONE = np.array("None")


class Stateful:
    """Its state is its attributes without a leading underscore; they may be `Stateful` too."""


def snapshot(holder: Stateful, prefix: str) -> dict[str, Any]:
    """Return the state, with dotted names under `prefix`."""
    arrays: dict[str, Any] = {}
    for name, value in vars(holder).items():
        if name.startswith("_"):
            continue
        if isinstance(value, Stateful):
            arrays |= snapshot(value, f"{prefix}.{name}")
        elif value is None:
            arrays[f"{prefix}.{name}"] = _NONE
        elif (
            isinstance(value, np.ndarray | np.generic | int | float)
            and np.asarray(value).dtype.kind in "biuf"
        ):
            arrays[f"{prefix}.{name}"] = value
        else:
            raise InputError(
                f"Cannot save {type(holder).__name__}.{name}, a {type(value).__name__}.",
                "Keep state in numbers and NumPy arrays. Give whatever start() can rebuild a name "
                "that begins with an underscore.",
            )
    return arrays


def restore(holder: Stateful, prefix: str, arrays: Mapping[str, np.ndarray]) -> None:
    """Put a snapshot back into a freshly started object."""
    if missing := snapshot(holder, prefix).keys() - arrays.keys():
        raise KeyError(min(missing))
    for key, value in arrays.items():
        head, *owners = key.split(".")
        if head != prefix:
            continue
        name, owner = owners.pop(), holder
        for step in owners:
            owner = getattr(owner, step)
        plain = value.item() if value.ndim == 0 else value
        setattr(owner, name, None if value.dtype.kind == "U" else plain)
