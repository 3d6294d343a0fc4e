"""A policy's state as plain arrays, so that it is stored without pickle."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from afd_data.core.errors import InputError

_NONE = np.array("None")
_STORED_AS = {
    "CentredAscent": {
        "posterior_variance": "doubt",
        "share_learned": "learned",
        "sampling_variance": "wander",
        "n_rounds": "seen",
        "mean_revenue": "mean",
        "revenue_size": "size",
        "noise_variance": "noise",
        "cost_moment": "cost_fit",
        "cost_precision": "cost_weight",
        "perturbations": "tried",
        "revenues": "earned",
    },
    "ExploreExploit": {"trial_points": "tried", "trial_revenues": "earned"},
    "LeastSquares": {"design_points": "tried"},
    "Probe": {"demand_variance": "jitter", "posterior_variance": "doubt", "n_asymmetric": "fallen"},
    "SymmetryTest": {
        "theta_sum": "theta",
        "slope_sum": "slope",
        "mean_error": "error",
        "mean_squared_error": "square",
        "mean_gain": "gain",
        "n_probes": "probes",
        "n_checks": "checks",
    },
}
"""The attributes of afd's classes that a file names otherwise. To rename one, enter it here."""


class Stateful:
    """Its state is its attributes without a leading underscore; they may be `Stateful` too."""


def snapshot(holder: Stateful, prefix: str) -> dict[str, Any]:
    """Return the state, with dotted names under `prefix`."""
    stored_as = _renamed(holder)
    arrays: dict[str, Any] = {}
    for attribute in _state_of(holder):
        value = getattr(holder, attribute)
        label = f"{type(holder).__name__}.{attribute}"
        if attribute in stored_as.values():
            raise InputError(
                f"{label} has a name under which a built-in policy stores its own state.",
                "Give the attribute another name.",
            )
        key = f"{prefix}.{stored_as.get(attribute, attribute)}"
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
            yield from _arrays(value, _state_of(value))
        elif isinstance(value, np.ndarray):
            yield value


def _state_of(holder: Stateful) -> list[str]:
    return [attribute for attribute in vars(holder) if not attribute.startswith("_")]


def _renamed(holder: Stateful) -> dict[str, str]:
    """Return the rows of `_STORED_AS` for the holder's class and its ancestors."""
    stored_as: dict[str, str] = {}
    for ancestor in type(holder).__mro__:
        if ancestor.__module__.startswith(f"{__package__}."):
            stored_as |= _STORED_AS.get(ancestor.__name__, {})
    return stored_as


def _attribute(holder: Stateful, stored_name: str) -> str:
    attributes = {name: attribute for attribute, name in _renamed(holder).items()}
    return attributes.get(stored_name, stored_name)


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
