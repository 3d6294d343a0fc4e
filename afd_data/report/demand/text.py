"""A demand fit in plain words. The terminal and the page say the same."""

import math

import pandas as pd

from afd_data.core.statistics import Estimate
from afd_data.core.wording import DASH, counted, percent
from afd_data.demand import DemandFit
from afd_data.demand.competition import WHOLE_GROUP
from afd_data.report.text_table import Table

MODEL_NAMES = {
    "promotions": "Promotions only",
    "pooled": "One slope for all",
    "per_product": "A fit for each product",
    "afd": "afd",
}
_KINDS = {
    "regular": ("Regular price", "One product's price changes for good"),
    "deal": ("Deal", "One product's price is cut for a short while"),
    "between_stores": ("Between stores", "Stores charge different prices at the same time"),
    "range": ("Whole range", "All the regular prices of a group move together"),
}


def decimal(value: float, decimals: int = 2) -> str:
    """Write a number with a true minus sign."""
    if not math.isfinite(value):
        return DASH
    return f"{value:z.{decimals}f}".replace("-", "−")


def span(low: float, high: float) -> str:
    """Write an interval."""
    if not math.isfinite(low):
        return DASH
    return f"{decimal(low)} to {decimal(high)}"


def answer(fit: DemandFit) -> str:
    """Return the answer in a shopkeeper's words."""
    regular = fit.elasticity.regular
    if regular is None:
        return "This history cannot tell how shoppers respond to a regular price."
    if fit.verdict == "no-evidence":
        return "This history shows no clear response to regular prices."
    return (
        f"Raise a regular price 1% and lose {regular.value:.1f}% of its units, between "
        f"{regular.ci_low:.1f} and {regular.ci_high:.1f}."
    )


def verdict(fit: DemandFit) -> str:
    """Give the verdict, and the reason for it."""
    regular = fit.elasticity.regular
    if regular is None:
        return (
            "Verdict: no evidence. Regular prices never moved, or only all at once, which cannot "
            "be told from the season."
        )
    if fit.verdict == "no-evidence":
        interval = span(regular.ci_low, regular.ci_high)
        return f"Verdict: no evidence. The elasticity's interval, {interval}, reaches zero."
    if fit.backtest is None:
        return "Verdict: weak. The response is clear of zero, but could not be backtested."
    explained = fit.backtest.explained
    return (
        f"Verdict: {fit.verdict}. In the last "
        f"{counted(fit.backtest.n_periods, fit.history.period)}, "
        f"which the fit did not see, it explains {percent(explained['afd'], 1)} of the swings in "
        f"sales. Without prices, {percent(explained['promotions'], 1)} is explained."
    )


def elasticity_table(fit: DemandFit) -> Table:
    """Set the four elasticities side by side."""
    rows = []
    for key, (name, meaning) in _KINDS.items():
        estimate: Estimate | None = getattr(fit.elasticity, key)
        if estimate is None:
            rows.append([name, meaning, DASH, "cannot tell"])
        else:
            rows.append(
                [name, meaning, decimal(estimate.value), span(estimate.ci_low, estimate.ci_high)]
            )
    remark = (
        "An elasticity is the units lost, in %, when a price rises 1%. These are means over the "
        "products, weighted by sales."
    )
    headers = ["elasticity", "when", "value", "95% interval"]
    return Table("elasticity", "How shoppers respond", headers, rows, {2, 3}, remark)


def substitution_table(fit: DemandFit) -> Table:
    """Say which products take sales from which."""
    rows = []
    for row in fit.substitution.itertuples():
        rivals = f"The same {row.attribute}"
        if row.attribute == WHOLE_GROUP:
            rivals = f"The same {fit.within}" if fit.within else "All products"
        rows.append([rivals, decimal(row.value), span(row.ci_low, row.ci_high), _reading(row)])
    remark = (
        "Each figure is the units lost, in %, by a product that becomes 1% dearer against these "
        "rivals, on top of the other rows. afd's model allows no negative figure, so advice "
        "treats one as zero."
    )
    headers = ["rivals", "substitution", "95% interval", "reading"]
    return Table("substitution", "Who takes sales from whom", headers, rows, {1, 2}, remark)


def promotion_table(fit: DemandFit) -> Table:
    """Say what each promotion adds."""
    rows = []
    for row in fit.promotions.itertuples():
        interval = DASH
        if math.isfinite(row.value):
            interval = f"{_lift(row.ci_low)} to {_lift(row.ci_high)}"
        rows.append([row.promotion, _lift(row.value), interval])
    remark = (
        "This is the change in units when the column goes from 0 to 1, at an equal price. For a "
        "share of stores, that is from none of them to all."
    )
    headers = ["promotion", "lift", "95% interval"]
    return Table("promotions", "What promotions add", headers, rows, {1, 2}, remark)


def backtest_table(fit: DemandFit) -> Table:
    """Score each model on the held-out periods."""
    backtest = fit.backtest
    if backtest is None:
        return Table("backtest", "The backtest", [], [], set())
    rows = [[name, decimal(backtest.explained[key], 3)] for key, name in MODEL_NAMES.items()]
    remark = (
        "The score is the share of deviance explained in the last "
        f"{counted(backtest.n_periods, fit.history.period)}, against no price and no promotions. "
        f"With a separate fit for each product, {percent(backtest.wrong_sign_share)} of products "
        "would seem to sell more when dearer."
    )
    if backtest.calibration is not None:
        calibration = backtest.calibration
        remark += (
            f" Shoppers responded {decimal(calibration.value)} times as much as afd predicted "
            f"({span(calibration.ci_low, calibration.ci_high)})."
        )
    return Table("backtest", "The backtest", ["model", "explained"], rows, {1}, remark)


def limits(fit: DemandFit) -> list[str]:
    """Say what history cannot tell."""
    n_own = int((fit.elasticities["basis"] == "own").sum())
    lines = [
        "History is not an experiment. Prices often change for reasons that also move sales, and "
        "a backtest is no proof of cause. Bray, Sanders and Stamatopoulos found an elasticity of "
        "0.34 from randomised grocery prices, where history gave about 2. A trial settles it.",
        f"Of {counted(len(fit.elasticities), 'product')}, {n_own:,} sold steadily enough to inform "
        f"the fit. They make {percent(fit.revenue_share_used)} of sales. Any others take "
        "the elasticity of their attributes.",
        "It is assumed that an elasticity is the same at every price, so do not carry it far "
        "beyond the prices that were charged. Stockpiling, and shoppers who leave the shop, are "
        "not seen.",
    ]
    if fit.elasticity.range is None:
        lines.append(
            "What happens when all the prices of a group rise together cannot be told from the "
            "season here."
        )
    return lines


def _reading(row: pd.Series) -> str:
    if row.ci_low > 0:
        return "They take sales from each other"
    if row.ci_high < 0:
        return "A price cut on one helps the others"
    return "Not clear" if math.isfinite(row.value) else "Cannot be told from the season"


def _lift(log_ratio: float) -> str:
    if not math.isfinite(log_ratio):
        return DASH
    return f"{math.expm1(log_ratio):+z,.0%}".replace("-", "−")
