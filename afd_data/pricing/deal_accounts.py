"""The money of each deal: what it gave away, and what it added to the whole shop's."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.core.groupings import group_means, summing_matrix
from afd_data.core.statistics import NORMAL_QUANTILE
from afd_data.demand import DemandFit
from afd_data.demand.split import Effects, PastDeals

PARTS = ("extra", "given", "funding", "rivals", "later")
"""They add up to a deal's profit, or without costs to its revenue."""
_WORTHS = ["revenue", "profit", "value"]
_REVENUE, _PROFIT, _VALUE = range(3)
"""A unit's three worths. Its value is what it brings in at the regular price."""
_LOSS_DOUBT = 1 / 3
"""The model has one diversion and one dip for all products. Each one's may differ this much."""


@dataclass(frozen=True, eq=False)
class Prices:
    """What one unit of each row brings in, without tax."""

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
    loss_errors: np.ndarray
    """(draws,) of what all the deals took from others, as a share of it."""
    overlap: np.ndarray = field(default_factory=lambda: np.zeros(3))
    """(3,) what all the deals together add to the sum of their revenue, profit and value."""

    def total(self) -> pd.Series:
        """Return the figures of all the deals together, against none at all."""
        group = np.zeros(len(self.amounts), dtype=np.int64)
        table = self.amounts.groupby(group).sum(min_count=1)
        table[_WORTHS] += self.overlap
        table["overlap"] = self.overlap[_PROFIT if table["profit"].notna().all() else _REVENUE]
        # The overlap grows with what deals take from others, so it shares that error.
        errors = self.errors.sum(axis=0) + np.outer(self.overlap[:_VALUE], self.loss_errors)
        together = replace(self, errors=errors[None], variance=self.variance.sum(axis=0)[None])
        return together._with_intervals(table, group[:1]).iloc[0]

    def summed(self, group: np.ndarray) -> pd.DataFrame:
        """Add up the deals of each group, which are numbered from zero."""
        table = self.amounts.groupby(group).sum(min_count=1)
        return self._with_intervals(table.assign(n_deals=np.bincount(group)), group)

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


@dataclass(frozen=True, eq=False)
class Sold:
    """Some deals' rows, with what a unit of each is worth: its revenue, profit and value."""

    sums: sparse.csr_array
    """(deals, rows) adds up each deal."""
    product: np.ndarray
    """(deals,)"""
    worth: np.ndarray
    """(rows, 3)"""
    plain: np.ndarray
    """(rows, 3) the same without the deal."""
    is_known: np.ndarray
    """(rows,) whether it has a cost."""

    def amounts(self, units: np.ndarray) -> pd.DataFrame:
        """Return the `units, sales, discount` of each deal, which need no model."""
        price, regular = self.worth[:, _REVENUE], self.plain[:, _REVENUE]
        by_row = {"units": units, "sales": units * price, "discount": units * (regular - price)}
        return pd.DataFrame({name: self.sums @ values for name, values in by_row.items()})

    def accounts(self, effects: Iterator[Effects], variance: np.ndarray) -> Accounts:
        """Count the first of `effects`. The rest are draws, which give the errors."""
        best = next(effects)
        gain = self._gain(best)
        rng = np.random.default_rng(0)
        errors, losses = [], []
        for draw in effects:
            losses.append(_taken(draw))
            factor = rng.normal(1, _LOSS_DOUBT, (self.product.max() + 1, 1))[self.product]
            errors.append((self._gain(draw, factor) - gain)[:, :_VALUE].astype(np.float32))

        lacks_cost = self.sums @ ~self.is_known > 0
        at = _REVENUE if lacks_cost.all() else _PROFIT
        cost, usual_cost = (x[:, _REVENUE] - x[:, at] for x in (self.worth, self.plain))
        amounts = self.amounts(best.units)
        amounts["baseline_units"] = self.sums @ best.without
        amounts[_WORTHS] = gain
        amounts["extra"] = self.sums @ ((best.units - best.without) * self.plain[:, at])
        amounts["given"] = -amounts["discount"]
        amounts["funding"] = self.sums @ (best.units * (usual_cost - cost))
        amounts["rivals"] = -best.rivals[:, at]
        amounts["later"] = -best.later[:, at]
        amounts.loc[lacks_cost, ["profit", *(PARTS if at == _PROFIT else ())]] = np.nan
        counts = np.column_stack([np.ones(len(gain), dtype=bool), ~lacks_cost])
        return Accounts(
            amounts=amounts,
            errors=np.stack(errors, axis=2) * counts[:, :, None],
            variance=variance * counts,
            loss_errors=np.array(losses) / _taken(best) - 1,
        )

    def _gain(self, effects: Effects, loss_factor: np.ndarray | float = 1.0) -> np.ndarray:
        own = effects.units[:, None] * self.worth - effects.without[:, None] * self.plain
        return self.sums @ own - loss_factor * (effects.rivals + effects.later)


def _taken(effects: Effects) -> float:
    return abs(effects.rivals[:, _VALUE].sum()) + abs(effects.later[:, _VALUE].sum()) + 1e-6


def worths(
    prices: Prices, cost: np.ndarray, usual_cost: np.ndarray, units: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (rows, 3) worths of a unit: at its price and `cost`, and without a deal.

    A product without a cost is given the others' mean margin, for what it loses as a rival.
    """
    is_known = np.isfinite(usual_cost)
    value = (units * prices.regular)[is_known].sum()
    typical = (units * usual_cost)[is_known].sum() / max(value, 1e-300)
    cost, usual_cost = (np.where(is_known, x, typical * prices.regular) for x in (cost, usual_cost))
    return (
        np.column_stack([prices.paid, prices.paid - cost, prices.regular]),
        np.column_stack([prices.regular, prices.regular - usual_cost, prices.regular]),
    )


def past_accounts(
    deals: PastDeals, prices: Prices, cost: np.ndarray, usual_cost: np.ndarray
) -> Accounts:
    """Count each deal at its rows' `cost`, and the periods without it at their `usual_cost`."""
    rows, units = deals.rows, deals.panel.units
    worth, plain = worths(prices, cost, usual_cost, units)
    sold = Sold(deals.sums, deals.product, worth[rows], plain[rows], np.isfinite(usual_cost[rows]))
    if not deals.is_told:
        unknown = dict.fromkeys(["baseline_units", *_WORTHS, *PARTS], np.nan)
        no_errors = np.zeros((len(deals.product), 2, 1))
        amounts = sold.amounts(units[rows]).assign(**unknown)
        return Accounts(amounts, no_errors, no_errors[:, :, 0], np.zeros(1))

    effects = deals.effects(worth)
    best = next(effects)
    variance = deals.noise(best.without, sold.plain[:, :_VALUE])
    accounts = sold.accounts(chain([best], effects), variance)
    standing = sold.amounts(units[rows] * deals.is_standing[rows])["discount"]
    amounts = accounts.amounts.assign(standing=standing)
    return replace(accounts, amounts=amounts, overlap=deals.overlap(worth, sold.plain))
