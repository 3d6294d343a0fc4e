"""The money of each past deal: what it gave away, and what it added to the whole shop's."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.core.groupings import group_means, summing_matrix
from afd_data.core.statistics import NORMAL_QUANTILE
from afd_data.demand import DemandFit
from afd_data.demand.split import PastDeals

PARTS = ("extra", "given", "funding", "rivals", "later")
"""They add up to a deal's profit, or without costs to its revenue."""
_WORTHS = ["revenue", "profit", "value"]
_REVENUE, _PROFIT, _VALUE = range(3)
"""A unit's three worths. Its value is what it brings in at the regular price."""
_LOSS_DOUBT = 1 / 3
"""The model has one diversion and one dip for all products. Each one's may differ this much."""


@dataclass(frozen=True, eq=False)
class Prices:
    """What one unit of each of a history's rows brought in, without tax."""

    paid: np.ndarray
    regular: np.ndarray
    """The same without its deal."""


@dataclass(frozen=True, eq=False)
class Accounts:
    """A row for each deal, of amounts that add up, and their errors."""

    amounts: pd.DataFrame
    """`units, baseline_units, sales, discount, revenue, profit`, the `PARTS`, and `value`: what
    the deal added to the shop's sales, at regular prices. `profit` is NaN without a cost.
    `standing` is the part of the discount that was a standing cut."""
    errors: np.ndarray
    """(deals, 2, draws) of revenue and profit, from the response. All deals share these."""
    variance: np.ndarray
    """(deals, 2) from the noise in each deal's own periods."""
    overlap: np.ndarray
    """(3,) what all the deals together add to the sum of their revenue, profit and value."""

    def total(self) -> pd.Series:
        """Return the figures of all the deals together, against none at all."""
        group = np.zeros(len(self.amounts), dtype=np.int64)
        table = self.amounts.groupby(group).sum(min_count=1)
        table[_WORTHS] += self.overlap
        return self._with_intervals(table.assign(overlap=self.overlap[_PROFIT]), group).iloc[0]

    def summed(self, group: np.ndarray) -> pd.DataFrame:
        """Add up the deals of each group, which are numbered from zero."""
        return self._with_intervals(self.amounts.groupby(group).sum(min_count=1), group)

    def _with_intervals(self, table: pd.DataFrame, group: np.ndarray) -> pd.DataFrame:
        sums = summing_matrix(group, np.ones(len(group), dtype=np.float32))
        margins = [
            np.mean((sums @ self.errors[:, at]) ** 2, axis=1) + sums @ self.variance[:, at]
            for at in (_REVENUE, _PROFIT)
        ]
        of_revenue, of_profit = NORMAL_QUANTILE * np.sqrt(margins)
        units = table["units"].where(table["units"] > 0)
        # At a margin m, a deal adds its revenue less (1 - m) × its value.
        margin = 1 - table["revenue"] / table["value"].where(table["value"] > 0)
        return table.assign(
            n_deals=np.bincount(group),
            depth=(table["discount"] / (table["sales"] + table["discount"])).fillna(0),
            ci_low=table["profit"] - of_profit,
            ci_high=table["profit"] + of_profit,
            break_even_funding=-table["profit"] / units,
            revenue_low=table["revenue"] - of_revenue,
            revenue_high=table["revenue"] + of_revenue,
            break_even_margin=margin.where(margin < 1).clip(lower=0),
        )


def row_prices(demand: DemandFit) -> Prices:
    """Return the prices that reached the shop."""
    panel, table = demand.panel, demand.history.table
    price, sales = (table[name].to_numpy(dtype=float) for name in ("price", "sales"))
    per_unit = np.divide(sales, panel.units, out=np.zeros(len(sales)), where=panel.units > 0)
    after_tax = group_means(panel.series, per_unit / price, panel.units)[panel.series]
    paid = np.where(panel.units > 0, per_unit, price * after_tax)
    # Everyday multibuys and coupons would have been given anyway.
    blips = pd.Series(panel.blip).where((panel.deal == 0) & (panel.units > 0))
    everyday = blips.groupby(panel.series).transform("median").fillna(0).to_numpy()
    return Prices(paid, paid * np.exp(np.maximum(np.minimum(everyday, 0) - panel.deal, 0)))


def deal_accounts(
    deals: PastDeals, prices: Prices, cost: np.ndarray, usual_cost: np.ndarray
) -> Accounts:
    """Count each deal at its rows' `cost`, and the periods without it at their `usual_cost`."""
    rows, sums = deals.rows, deals.sums
    units = deals.panel.units[rows]
    is_known = np.isfinite(usual_cost)
    # What a rival without a cost lost is counted at the shop's mean margin.
    value = (deals.panel.units * prices.regular)[is_known].sum()
    typical = (deals.panel.units * usual_cost)[is_known].sum() / max(value, 1e-300)
    cost, usual_cost = (np.where(is_known, x, typical * prices.regular) for x in (cost, usual_cost))
    worth = np.column_stack([prices.paid, prices.paid - cost, prices.regular])
    plain = np.column_stack([prices.regular, prices.regular - usual_cost, prices.regular])[rows]
    earned = sums @ (units[:, None] * worth[rows])

    amounts = pd.DataFrame({"units": sums @ units, "sales": earned[:, _REVENUE]})
    given = units * (prices.regular - prices.paid)[rows]
    amounts["discount"] = sums @ given
    amounts["standing"] = sums @ (given * deals.is_standing[rows])
    if not deals.is_told:
        unknown = dict.fromkeys(["baseline_units", *_WORTHS, *PARTS], np.nan)
        no_errors = np.zeros((len(amounts), 2, 1))
        return Accounts(
            amounts.assign(**unknown), no_errors, no_errors[:, :, 0], np.full(3, np.nan)
        )

    effects = deals.effects(worth)
    best = next(effects)
    gain = earned - sums @ (best.without[:, None] * plain) - best.rivals - best.later
    errors = np.empty((len(amounts), 2, len(deals.responses) - 1), dtype=np.float32)
    rng = np.random.default_rng(0)
    for draw, drawn in enumerate(effects):
        factor = rng.normal(1, _LOSS_DOUBT, (deals.panel.n_products, 1))[deals.product]
        lost = factor * (drawn.rivals + drawn.later)
        drawn_gain = earned - sums @ (drawn.without[:, None] * plain) - lost
        errors[:, :, draw] = (drawn_gain - gain)[:, :_VALUE]
    variance = deals.noise(best.without, plain[:, :_VALUE])

    amounts["baseline_units"] = sums @ best.without
    amounts[_WORTHS] = gain
    amounts["extra"] = sums @ ((units - best.without) * plain[:, _PROFIT])
    amounts["given"] = -amounts["discount"]
    amounts["funding"] = sums @ (units * (usual_cost - cost)[rows])
    amounts["rivals"] = -best.rivals[:, _PROFIT]
    amounts["later"] = -best.later[:, _PROFIT]
    lacks_cost = sums @ ~is_known[rows] > 0
    amounts.loc[lacks_cost, ["profit", *(PARTS if is_known.any() else ())]] = np.nan
    errors[lacks_cost, _PROFIT] = variance[lacks_cost, _PROFIT] = 0
    return Accounts(amounts, errors, variance, deals.overlap(worth, plain))
