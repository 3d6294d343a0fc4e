"""Reasons to doubt a demand fit."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from afd_data.demand.demand_fit import DemandFit

GOOD_CALIBRATION = (0.8, 1.25)
_LOW_SHARE_USED = 0.5


def demand_warnings(fit: "DemandFit") -> tuple[str, ...]:
    """Return one message for each caution that applies."""
    messages = []
    if not fit.converged:
        messages.append("The fit did not converge, so its figures are approximate.")
    if fit.history.promotions.columns.empty:
        messages.append(
            "Promotions are unknown. If price cuts came with displays or adverts, their effect is "
            "counted as the price's, and the elasticities are too high. --promotion names a column."
        )
    if fit.revenue_share_used < _LOW_SHARE_USED:
        messages.append(
            f"Only {fit.revenue_share_used:.0%} of sales come from products that sold steadily "
            "enough to measure. The others take the elasticity of their attributes."
        )
    regular = fit.elasticity.regular
    between = fit.elasticity.between_stores
    if regular is not None and between is not None and between.ci_high < regular.value / 2:
        messages.append(
            f"Between stores in the same {fit.history.period}, the elasticity is only "
            f"{between.value:.2f}. Something that comes with price changes, such as adverts, may "
            "inflate the main figure."
        )
    if fit.backtest is None:
        messages.append("Too little sold to hold out the last periods, so there is no backtest.")
    elif fit.backtest.calibration is not None and fit.verdict != "no-evidence":
        calibration = fit.backtest.calibration.value
        low, high = GOOD_CALIBRATION
        if not low <= calibration <= high:
            messages.append(
                f"In the held-out periods, shoppers responded {calibration:.2f} times as much as "
                "the fit predicted."
            )
    return tuple(messages)
