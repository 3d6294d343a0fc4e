"""How far a demand fit can be trusted, and why."""

from afd_data.core.history import History
from afd_data.core.statistics import Estimate
from afd_data.demand import checks
from afd_data.demand.measuring import Measurement

GOOD_CALIBRATION = (0.8, 1.25)
_LOW_SHARE_USED = 0.5
CHECK_NAMES = {
    checks.STIFFER: "With baselines that move half as far",
    checks.LOOSER: "With baselines that move twice as far",
    checks.LONG_DEALS: f"With cuts of up to {checks.LONG_DEAL} weeks read as deals",
    checks.BETWEEN_STORES: "Between stores in the same period",
}


def doubts(measurement: Measurement) -> tuple[str, ...]:
    """Return the reasons why a response that is clear of zero is not yet `measured`."""
    reasons = [
        f"{CHECK_NAMES[check.check]}, the elasticity is {check.value:.2f}."
        for check in measurement.checks
        if not check.agrees
    ]
    backtest = measurement.backtest
    if backtest is None:
        reasons.append("Too little sold to hold out the last periods, so there is no backtest.")
    # A backtest in which no price moved decides nothing.
    elif backtest.calibration and backtest.explained["afd"] <= backtest.explained["promotions"]:
        reasons.append("In the held-out periods, prices explained no more than promotions alone.")
    return tuple(reasons)


def verdict_of(regular: Estimate | None, measurement: Measurement, rests_on_trials: bool) -> str:
    """Return `measured`, `weak` or `no-evidence`. Trials settle the doubts of a history."""
    if regular is None or regular.ci_low <= 0:
        return "no-evidence"
    return "weak" if doubts(measurement) and not rests_on_trials else "measured"


def cautions(
    history: History, measurement: Measurement, share_used: float, verdict: str
) -> tuple[str, ...]:
    """Return one warning for each caution that applies."""
    messages = []
    totals = measurement.totals
    if not measurement.converged:
        messages.append("The fit did not converge, so its figures are approximate.")
    if not history.promotion_names and not totals.cuts.empty:
        messages.append(
            "Promotions are unknown. If deals came with displays or adverts, their effect is "
            "counted as the deal's own. --promotion names a column."
        )
    if totals.n_averaged:
        messages.append(
            f"In {totals.n_averaged:,} of {totals.n_series:,} series the price hardly "
            "ever holds, and looks like a mean over multibuys or coupons. Only its lasting changes "
            "count as changes of the regular price. --regular-price names a column of those."
        )
    if share_used < _LOW_SHARE_USED:
        messages.append(
            f"Only {share_used:.0%} of sales come from products that sold steadily "
            "enough to measure. The others take the elasticity of their attributes."
        )
    calibration = measurement.backtest and measurement.backtest.calibration
    low, high = GOOD_CALIBRATION
    if calibration and verdict != "no-evidence" and not low <= calibration.value <= high:
        messages.append(
            f"In the held-out periods, shoppers responded {calibration.value:.2f} times as much as "
            "the fit predicted."
        )
    return tuple(messages)
