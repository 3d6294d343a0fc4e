"""A policy's state as plain arrays, so that it is stored without pickle."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np

from afd_data.core.errors import InputError

_NONE = np.array("None")


class Stateful:
    """Its state is its attributes without a leading underscore; they may be `Stateful` too.

    A built-in class lists the state that it adds in `_stored_names`. The names on the right are the
    file format, and never change; those on the left may. A user's attributes are in no table, and
    are stored under their own names.
    """

    _stored_names: ClassVar[dict[str, str]] = {}
    """Attribute → its name in a file."""


def stored_names(holder: Stateful) -> dict[str, str]:
    """Return the tables of the holder's class and of all its ancestors, as one."""
    names: dict[str, str] = {}
    for ancestor in reversed(type(holder).__mro__):
        names |= vars(ancestor).get("_stored_names", {})
    return names


def snapshot(holder: Stateful, prefix: str) -> dict[str, Any]:
    """Return the state, with dotted names under `prefix`."""
    names = stored_names(holder)
    arrays: dict[str, Any] = {}
    for attribute, value in vars(holder).items():
        if attribute not in names and attribute.startswith("_"):
            continue
        label = f"{type(holder).__name__}.{attribute}"
        if attribute not in names and attribute in names.values():
            raise InputError(
                f"{label} has a name under which a built-in policy stores its own state.",
                "Give the attribute another name.",
            )
        key = f"{prefix}.{names.get(attribute, attribute)}"
        if isinstance(value, Stateful):
            arrays |= snapshot(value, key)
        else:
            arrays[key] = _encoded(value, label)
    return arrays


def restore(holder: Stateful, prefix: str, arrays: Mapping[str, np.ndarray]) -> None:
    """Put a snapshot back into a freshly started object."""
    missing = snapshot(holder, prefix).keys() - arrays.keys()
    if missing:
        raise KeyError(min(missing))
    for key, array in arrays.items():
        if not key.startswith(f"{prefix}."):
            continue
        *parts, name = key.removeprefix(f"{prefix}.").split(".")
        owner = holder
        for part in parts:
            owner = getattr(owner, _attribute(owner, part))
        setattr(owner, _attribute(owner, name), _decoded(array))


@contextmanager
def unchanged(holder: Stateful, attributes: Sequence[str], which: np.ndarray) -> Iterator[None]:
    """Undo what the block does to these attributes in the seeds `which`. Shared counters go on."""
    rows = [array[which] for array in _arrays(holder, attributes)]
    yield
    for array, old_rows in zip(_arrays(holder, attributes), rows, strict=True):
        array[which] = old_rows


def _arrays(holder: Stateful, attributes: Sequence[str]) -> Iterator[np.ndarray]:
    for attribute in attributes:
        value = getattr(holder, attribute)
        if isinstance(value, Stateful):
            yield from _arrays(value, list(stored_names(value)))
        elif isinstance(value, np.ndarray):
            yield value


def _attribute(holder: Stateful, stored_name: str) -> str:
    for attribute, name in stored_names(holder).items():
        if name == stored_name:
            return attribute
    return stored_name


def _encoded(value: Any, label: str) -> Any:
    if value is None:
        return _NONE
    is_array_or_scalar = isinstance(value, np.ndarray | np.generic | int | float)
    if is_array_or_scalar and np.asarray(value).dtype.kind in "biuf":
        return value
    raise InputError(
        f"Cannot save {label}, a {type(value).__name__}.",
        "Keep state in numbers and NumPy arrays. Give whatever start() can rebuild a name "
        "that begins with an underscore.",
    )


def _decoded(array: np.ndarray) -> Any:
    if array.dtype.kind == "U":
        return None
    if array.ndim == 0:
        return array.item()
    return array
