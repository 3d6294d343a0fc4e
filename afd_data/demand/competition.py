"""Which products compete: those of one group, and more so those that also share an attribute."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.core.design import encode
from afd_data.core.errors import InputError, did_you_mean
from afd_data.core.groupings import combine, grouping_of, renumbered, summing_matrix
from afd_data.core.history import History
from afd_data.core.nesting import find_nesting
from afd_data.core.wording import listed

WHOLE_GROUP = "(group)"
"""The substitution term for all the products of a group."""
NO_GROUPS = "none"
_LEAST_GROUP_SIZE = 4


@dataclass(frozen=True, eq=False)
class Rivals:
    """Sets of rows that compete. Where shares add up to less than one, the rest has no lift."""

    set: np.ndarray
    """(rows,)"""
    share: np.ndarray
    """(rows,) of its set's usual units."""

    @classmethod
    def of(cls, labels: np.ndarray, units: np.ndarray) -> "Rivals":
        """Put the rows with the same label in one set."""
        sets = renumbered(labels)
        return cls(sets, units / np.bincount(sets, weights=units)[sets])

    @cached_property
    def _means(self) -> sparse.csc_array:
        return summing_matrix(self.set, self.share)

    def take(self, rows: np.ndarray) -> "Rivals":
        """Return these rows alone, with the shares that they have among all."""
        return Rivals(self.set[rows], self.share[rows])

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Give each of (rows, …) the weighted mean of its set."""
        return (self._means @ values).take(self.set, axis=0)

    def joint_lift(self, lift: np.ndarray) -> np.ndarray:
        """Return the log change in the units of each row's set, if each row had its own `lift`."""
        return self.joint_lift_of(np.expm1(lift))

    def joint_lift_of(self, gain: np.ndarray) -> np.ndarray:
        """The same, where each row's units would grow by the share `gain`."""
        return np.log1p(self._means @ gain.T).take(self.set, axis=0).T


def after_substitution(lift: np.ndarray, diversion: np.ndarray, rivals: list[Rivals]) -> np.ndarray:
    """Return the log change in units, for (…, rows) lifts.

    For each term, a share `diversion` of what a set's lifts would add is taken from the set's own
    members. So if the shares add up to one, units only move.
    """
    change = lift.copy()
    gain = np.expm1(lift)
    for share, sets in zip(diversion, rivals, strict=True):
        if share:
            change -= share * sets.joint_lift_of(gain)
    return change


def choose_within(history: History, wanted: str | None) -> str | None:
    """Return the attribute within whose levels products compete. None is the whole history."""
    names = list(history.attributes.columns)
    if wanted is None:
        return history.within if history.within in names else _parent_of_all(history.attributes)
    for name in sorted(names, key=lambda name: name != wanted):
        if name.casefold() == wanted.casefold():
            return name
    if wanted == NO_GROUPS:
        return None
    raise InputError(
        f"--within names {wanted!r}, which is not an attribute.",
        f"{did_you_mean(wanted, names)}Add it with --attribute, or choose among: "
        f"{listed([*names, NO_GROUPS])}.",
    )


def group_numbers(attributes: pd.DataFrame, within: str | None) -> np.ndarray:
    """Number each product's group from zero."""
    if within is None:
        return np.zeros(len(attributes), dtype=np.int64)
    return grouping_of(attributes[within])


def rival_sets(attributes: pd.DataFrame, within: str | None) -> dict[str, np.ndarray]:
    """Return each substitution term's sets: (products,) numbers that rivals share.

    An attribute gets no term if it makes the same sets as an earlier one, or gives no one a rival.
    """
    group = group_numbers(attributes, within)
    candidates = {WHOLE_GROUP: combine([group, group])}
    for name in sorted(attributes):
        candidates[name] = combine([group, grouping_of(attributes[name])])
    terms: dict[str, np.ndarray] = {}
    for name, sets in candidates.items():
        has_rivals = sets.max() + 1 < len(sets)
        if has_rivals and not any(np.array_equal(sets, other) for other in terms.values()):
            terms[name] = sets
    return terms


def _parent_of_all(attributes: pd.DataFrame) -> str | None:
    levels = attributes.select_dtypes("category")
    if levels.shape[1] < 2:
        return None
    n_children = find_nesting(encode(levels))["parent"].value_counts()
    for name in n_children.index[n_children == levels.shape[1] - 1]:
        # A few products nest by chance.
        if levels[name].nunique() * _LEAST_GROUP_SIZE <= len(levels):
            return str(name)
    return None
