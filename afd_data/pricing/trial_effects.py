"""What a trial's two arms show, inferred by the way they were drawn: from matched pairs.

Each series' units in the trial are set against what its earlier sales lead one to expect. The
response is the slope of that excess on the change that was predicted, new arm less control. Its
error comes from how far the pairs disagree.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from afd_data.core.statistics import CONFIDENCE, Estimate

_STEADY_UNITS = 20
"""A series that expects this many units counts half as much as a large one."""
_LEAST_CONTRAST = 0.25
_POWER = 0.8


@dataclass(frozen=True)
class Effect:
    """A ratio of sums over pairs, with its error."""

    value: float
    std_error: float
    n_pairs: int

    def estimate(self) -> Estimate:
        """Return the value with its 95% interval."""
        return Estimate.around(self.value, self._quantile((1 + CONFIDENCE) / 2) * self.std_error)

    def detectable(self) -> float:
        """Return the true size that the interval would tell from zero four times in five."""
        return (self._quantile((1 + CONFIDENCE) / 2) + self._quantile(_POWER)) * self.std_error

    def _quantile(self, share: float) -> float:
        return float(special.stdtrit(self.n_pairs - 1, share))


@dataclass(frozen=True)
class Effects:
    """Each is None with fewer than two whole pairs."""

    response: Effect | None
    gain: Effect | None


def period_totals(series: pd.DataFrame, sales: pd.DataFrame, objective: str) -> pd.DataFrame:
    """Return each series' `units` and `earnings` a period, and its store's open `n_periods`."""
    totals = sales.groupby(["product", "store"])[["units", "sales"]].sum()
    totals = totals.reindex(pd.MultiIndex.from_frame(series[["product", "store"]]), fill_value=0)
    open_periods = sales[sales["units"] > 0].groupby("store")["period"].nunique()
    n_periods = open_periods.reindex(series["store"], fill_value=0).to_numpy()
    earnings = totals["sales"].to_numpy()
    if objective == "profit":
        earnings = np.nan_to_num(earnings - series["cost"].to_numpy() * totals["units"].to_numpy())
    divisor = np.maximum(n_periods, 1)
    columns = {"units": totals["units"].to_numpy() / divisor, "earnings": earnings / divisor}
    return pd.DataFrame({**columns, "n_periods": n_periods}, index=series.index)


def compare_arms(
    series: pd.DataFrame, before: pd.DataFrame, during: pd.DataFrame, unit: str
) -> Effects:
    """Compare the arms as assigned. `unit` is what was drawn: `store`, `group` or `product`."""
    table = series.assign(
        expected=before["units"] * during["n_periods"],
        units=during["units"] * during["n_periods"],
        earned_before=before["earnings"] * during["n_periods"],
        earned=during["earnings"] * during["n_periods"],
    )
    table = table[(table["pair"] >= 0) & (table["expected"] > 0)]
    # A pair tells nothing once either side has closed, or sold nothing at all.
    table = table[table.groupby("cluster")["units"].transform("sum") > 0]
    table = table[table.groupby("pair")["is_new"].transform("nunique") == 2]
    if table["pair"].nunique() < 2:
        return Effects(None, None)
    return Effects(_response(table, unit), _gain(table))


def _response(table: pd.DataFrame, unit: str) -> Effect | None:
    # Where stores were drawn, each product is in both arms, so its own trend can be taken out.
    same_trend = table["product"] if unit == "store" else np.zeros(len(table))
    totals = table.groupby(same_trend)[["units", "expected"]].transform("sum")
    expected = table["expected"] * totals["units"] / totals["expected"]
    excess = (table["units"] / expected.where(expected > 0) - 1).fillna(0)
    weight = expected / (expected + _STEADY_UNITS)

    # Where some prices rose and others fell, their contrast is free of the cluster's own luck.
    predicted = table["predicted"]
    cluster = table["cluster"]
    mean = (weight * predicted).groupby(cluster).transform("sum") / weight.groupby(
        cluster
    ).transform("sum")
    contrast = predicted - mean.fillna(0)
    if weight @ contrast**2 < _LEAST_CONTRAST * (weight @ predicted**2):
        contrast = predicted

    sign = np.where(table["is_new"], 1, -1)
    return _ratio(
        table["pair"], sign * weight * contrast * excess, weight * contrast * predicted / 2
    )


def _gain(table: pd.DataFrame) -> Effect | None:
    trend = table["earned"].sum() / table["earned_before"].sum()
    excess = table["earned"] - trend * table["earned_before"]
    sign = np.where(table["is_new"], 1, -1)
    control = table[~table["is_new"]]
    control_trend = control["earned"].sum() / control["earned_before"].sum()
    return _ratio(table["pair"], sign * excess, control_trend * table["earned_before"] / 2)


def _ratio(pair: pd.Series, numerator: pd.Series, denominator: pd.Series) -> Effect | None:
    numerators = numerator.groupby(pair).sum().to_numpy()
    denominators = denominator.groupby(pair).sum().to_numpy()
    total = denominators.sum()
    if not total > 0:
        return None
    value = numerators.sum() / total
    residuals = numerators - value * denominators
    # A large pair pulls the estimate towards itself, so its residual is scaled up.
    leverage = np.clip(denominators / total, 0, 0.9)
    variance = np.sum(residuals**2 / (1 - leverage)) / total**2
    return Effect(float(value), float(np.sqrt(variance)), len(numerators))
