"""Rules that no prices could meet together, however far prices were allowed to move."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from afd_data.core.errors import InputError
from afd_data.pricing.limits import Limit
from afd_data.pricing.shelf import Shelf

_SLACK = 1e-9


def refuse_conflicts(limits: list[Limit], shelf: Shelf) -> None:
    """Name a smallest set of rules that conflict, if any do."""
    if _can_all_hold(limits, shelf):
        return
    needed = list(limits)
    for limit in limits:
        others = [other for other in needed if other is not limit]
        if not _can_all_hold(others, shelf):
            needed = others
    names = " and ".join(repr(limit.name) for limit in needed)
    cause = f"These rules conflict, so that no prices can meet them all: {names}."
    if len(needed) == 1:
        cause = f"The rule {names} conflicts with itself, so that no prices can meet it."
    raise InputError(cause, "Loosen or remove one, or narrow its `where`.")


def _can_all_hold(limits: list[Limit], shelf: Shelf) -> bool:
    """Solve for each label's change of log price. A family only limits how far it is mended."""
    price, label = shelf.price, shelf.label
    all_pairs = [limit.pairs(shelf) for limit in limits]
    room = np.concatenate([np.empty(0), *(-pairs.excess(price) for pairs in all_pairs)])
    if (room >= -_SLACK).all() and all(limit.excess(price).max() <= _SLACK for limit in limits):
        return True
    lowest = np.full(len(shelf.first_of_label), -np.inf)
    highest = np.full(len(lowest), np.inf)
    for limit in limits:
        with np.errstate(divide="ignore"):
            low = np.log(limit.low / price)
        low = np.where(limit.locked, np.maximum(low, 0), low)
        np.maximum.at(lowest, label[limit.picked], low[limit.picked])
        high = np.log(limit.high / price)
        high = np.where(limit.locked, np.minimum(high, 0), high)
        np.minimum.at(highest, label[limit.picked], high[limit.picked])
    if (lowest > highest + _SLACK).any():
        return False

    identity = sparse.eye_array(len(lowest), format="csr")
    differences = sparse.vstack(
        [identity[label[pairs.first]] - identity[label[pairs.second]] for pairs in all_pairs]
    )
    if len(room) == 0:
        return True
    result = milp(
        np.zeros(len(lowest)),
        constraints=LinearConstraint(differences, ub=room + _SLACK),
        bounds=Bounds(lowest - _SLACK, highest + _SLACK),
    )
    return bool(result.success)
