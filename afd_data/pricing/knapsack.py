"""One rung of each ladder, where a single sum must stay within bounds, as an average price must.

That is a multiple-choice knapsack. A shadow price on the sum settles most ladders, and dynamic
programming settles those nearest to the margin. It is many times quicker than a general solver.
"""

import numpy as np

_BISECTIONS = 24
_BINS_A_LADDER = 30
_WORK_A_LADDER = 4_000
"""Where rungs are few, the sum is cut finer, up to this many combinations for each free ladder."""


def solve_knapsack(
    value: np.ndarray, use: np.ndarray, low: float, high: float, n_free: int
) -> tuple[np.ndarray | None, float]:
    """Maximise the value, with the use from `low` to `high`. Both are (ladders, rungs).

    Return the rungs if any were found, and a bound on the value. A closed rung's value is -inf.
    With no ladder free, the rungs are those of the shadow price, whose use may be too low.
    """
    each = np.arange(len(value))
    best = value.argmax(axis=1)
    if low <= use[each, best].sum() <= high:
        return best, value[each, best].sum()
    if use[each, best].sum() < low:
        use, low, high = -use, -high, -low

    too_low, shadow_price = 1e-12, 1e6
    for _ in range(_BISECTIONS):
        middle = np.sqrt(too_low * shadow_price)
        if use[each, (value - middle * use).argmax(axis=1)].sum() > high:
            too_low = middle
        else:
            shadow_price = middle
    net = value - shadow_price * use
    rungs = net.argmax(axis=1)
    bound = net[each, rungs].sum() + shadow_price * high
    if not n_free:
        return rungs, bound

    # What it costs to leave that rung, for each unit of the sum, says how marginal a ladder is.
    loss = net[each, rungs, None] - net
    shift = use - use[each, rungs, None]
    rate = np.divide(loss, np.abs(shift), out=np.full(loss.shape, np.inf), where=shift != 0)
    free = np.argsort(rate.min(axis=1), kind="stable")[:n_free]
    n_bins = max(
        _BINS_A_LADDER * len(free), _WORK_A_LADDER * n_free // np.isfinite(loss[free]).sum()
    )
    shifts, losses, steps = _combinations(shift[free], loss[free], n_bins)
    total = use[each, rungs].sum() + shifts
    gains = np.where((low <= total) & (total <= high), shadow_price * shifts - losses, -np.inf)
    state = gains.argmax()
    if gains[state] == -np.inf:
        return None, bound
    for ladder, (earlier, rung) in zip(free[::-1], steps[::-1], strict=True):
        rungs[ladder], state = rung[state], earlier[state]
    return rungs, bound


def _combinations(
    shift: np.ndarray, loss: np.ndarray, n_bins: int
) -> tuple[np.ndarray, np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
    """Return the total shift and loss of each choice of rungs that loses least for its shift.

    For each ladder, the list has every state's earlier state and its rung.
    """
    shifts = losses = np.zeros(1)
    steps = []
    for ladder_shift, ladder_loss in zip(shift, loss, strict=True):
        rungs = np.flatnonzero(np.isfinite(ladder_loss))
        shifts = np.add.outer(shifts, ladder_shift[rungs]).ravel()
        losses = np.add.outer(losses, ladder_loss[rungs]).ravel()
        # The greatest shift lies on a bin's edge, where its last digit must not decide.
        bins = ((shifts - shifts.min()) * (n_bins / (np.ptp(shifts) or 1)) + 1e-9).astype(int)
        least = np.full(n_bins + 1, np.inf)
        np.minimum.at(least, bins, losses)
        winners = np.flatnonzero(losses == least[bins])
        first = np.full(n_bins + 1, len(losses))
        np.minimum.at(first, bins[winners], winners)
        kept = first[first < len(losses)]
        shifts, losses = shifts[kept], losses[kept]
        steps.append((kept // len(rungs), rungs[kept % len(rungs)]))
    return shifts, losses, steps
