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
    """Solve for the changes of log price. A family only limits how far a breach is mended."""
    price = shelf.price
    is_met_today = all(
        limit.excess(price).max() <= _SLACK and limit.pairs.excess(price).max(initial=0) <= _SLACK
        for limit in limits
    )
    if is_met_today:
        return True
    lowest = np.full(len(price), -np.inf)
    highest = np.full(len(price), np.inf)
    for limit in limits:
        with np.errstate(divide="ignore"):
            low = np.log(limit.low / price)
        lowest = np.maximum(lowest, np.where(limit.locked, np.maximum(low, 0), low))
        high = np.log(limit.high / price)
        highest = np.minimum(highest, np.where(limit.locked, np.minimum(high, 0), high))
    if (lowest > highest + _SLACK).any():
        return False

    identity = sparse.eye_array(len(lowest), format="csr")
    differences = sparse.vstack(
        [identity[limit.pairs.first] - identity[limit.pairs.second] for limit in limits]
    )
    room = np.concatenate([-limit.pairs.excess(price) for limit in limits])
    if len(room) == 0:
        return True
    result = milp(
        np.zeros(len(lowest)),
        constraints=LinearConstraint(differences, ub=room + _SLACK),
        bounds=Bounds(lowest - _SLACK, highest + _SLACK),
    )
    return bool(result.success)
