"""The money of each deal: what it gave away, and what it added to the whole shop's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.core.groupings import summing_matrix
from afd_data.core.statistics import NORMAL_QUANTILE
from afd_data.demand.split import Effects

PARTS = ("extra", "given", "funding", "rivals", "later")
"""They add up to a deal's profit, or without costs to its revenue."""
WORTHS = ["revenue", "profit", "value"]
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
    losses: np.ndarray
    """(1 + draws,) what all the deals took from others, by the fit and then by each draw."""
    overlap: np.ndarray = field(default_factory=lambda: np.zeros(3))
    """(3,) what all the deals together add to the sum of their revenue, profit and value."""

    @classmethod
    def joined(cls, parts: Sequence["Accounts"], order: np.ndarray) -> "Accounts":
        """Stack the accounts of different products' deals, and put the deals in this order."""
        amounts = pd.concat([part.amounts for part in parts]).iloc[order].reset_index(drop=True)
        # A part without any cost has counted revenue in place of profit.
        lacks_cost = amounts["profit"].isna()
        amounts.loc[lacks_cost & ~lacks_cost.all(), list(PARTS)] = np.nan
        overlaps = np.array([part.overlap for part in parts])
        overlaps[:, _PROFIT] *= [part.amounts["profit"].notna().any() for part in parts]
        return cls(
            amounts=amounts,
            errors=np.concatenate([part.errors for part in parts])[order],
            variance=np.concatenate([part.variance for part in parts])[order],
            losses=np.sum([part.losses for part in parts], axis=0),
            overlap=overlaps.sum(axis=0),
        )

    def total(self) -> pd.Series:
        """Return the figures of all the deals together, against none at all."""
        group = np.zeros(len(self.amounts), dtype=np.int64)
        table = self.amounts.groupby(group).sum(min_count=1)
        table[WORTHS] += self.overlap
        table["overlap"] = self.overlap[_PROFIT if table["profit"].notna().all() else _REVENUE]
        # The overlap grows with what deals take from others, so it shares that error.
        loss_errors = self.losses[1:] / self.losses[0] - 1
        errors = self.errors.sum(axis=0) + np.outer(self.overlap[:_VALUE], loss_errors)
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

    def accounts(self, effects: Iterator[Effects], variance: np.ndarray, seed: int = 0) -> Accounts:
        """Count the first of `effects`. The rest are draws, which give the errors."""
        best = next(effects)
        gain = self._gain(best)
        rng = np.random.default_rng(seed)
        errors, losses = [], [_taken(best)]
        for draw in effects:
            losses.append(_taken(draw))
            factor = rng.normal(1, _LOSS_DOUBT, (self.product.max() + 1, 1))[self.product]
            errors.append((self._gain(draw, factor) - gain)[:, :_VALUE].astype(np.float32))

        lacks_cost = self.sums @ ~self.is_known > 0
        at = _REVENUE if lacks_cost.all() else _PROFIT
        cost, usual_cost = (x[:, _REVENUE] - x[:, at] for x in (self.worth, self.plain))
        amounts = self.amounts(best.units)
        amounts["baseline_units"] = self.sums @ best.without
        amounts[WORTHS] = gain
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
            losses=np.array(losses),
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
