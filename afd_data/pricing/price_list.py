"""New prices for a shop, and what they would do. `whatif` scores one, and `recommend` finds one."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.notebook import facts_html, facts_text
from afd_data.core.statistics import Estimate
from afd_data.core.wording import counted
from afd_data.demand import DemandFit
from afd_data.pricing.breaches import breaches
from afd_data.pricing.objective import estimate_gains
from afd_data.pricing.shop import Shop

PASS_ON = ("none", "amount", "margin")
_MEASURES = ("units", "revenue", "profit")
_SEEN_NEARLY = 0.005


@dataclass(frozen=True)
class Total:
    """A period's units, revenue or profit. What is not known is None."""

    today: float | None
    """At today's prices and costs."""
    new: float | None
    change: Estimate | None
    """As a share of `today`."""


@dataclass(frozen=True, eq=False, repr=False)
class PriceList:
    """New regular prices, and what they would do. Make one with `whatif` or `recommend`."""

    shop: Shop
    new_price: np.ndarray
    """One for each row of `store_prices`."""

    @property
    def demand(self) -> DemandFit:
        """The fit that scores the prices."""
        return self.shop.demand

    @property
    def settings(self) -> Mapping[str, Any]:
        """The options, as they were understood."""
        return self.shop.settings

    @property
    def notes(self) -> tuple[str, ...]:
        """What was picked or assumed."""
        return tuple(self.shop.ledger.notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the figures. The fit has its own."""
        shop = self.shop
        is_unlisted = shop.current is not None and shop.current.cells["price"].isna().to_numpy()
        if n_unlisted := shop.shelf.n_products(self.moves & is_unlisted):
            lack = (
                f"upload.csv lacks {counted(n_unlisted, 'change')}, as --current has no such row."
            )
            return (*shop.ledger.warnings, lack)
        return tuple(shop.ledger.warnings)

    @property
    def objective(self) -> str:
        """`profit` or `revenue`."""
        return self.shop.shelf.objective

    @property
    def today(self) -> float:
        """The objective in one period, at today's prices and costs."""
        return self.shop.objective.today

    @property
    def gain(self) -> Estimate | None:
        """The change in the objective, as a share of `today`. None where nothing shows it."""
        return (self.profit if self.objective == "profit" else self.revenue).change

    @property
    def units(self) -> Total:
        """A period's units, today and at the new prices."""
        return self._totals["units"]

    @property
    def revenue(self) -> Total:
        """The same for revenue."""
        return self._totals["revenue"]

    @property
    def profit(self) -> Total:
        """The same for the profit of the products that have a cost."""
        return self._totals.get("profit", Total(None, None, None))

    @property
    def break_even_units(self) -> float | None:
        """The share of their units that the changed products can lose before profit falls.

        If it is negative, they must gain that share. It needs no model.
        """
        shelf = self.shop.shelf
        changed = self.moves | shelf.has_new_cost
        new = shelf.worth("profit", self.new_price, shelf.cost) * shelf.units @ changed
        return float(1 - max(shelf.today("profit") @ changed, 0) / new) if new > 0 else None

    @property
    def moves(self) -> np.ndarray:
        """Mark the rows of `store_prices` that change."""
        return self.new_price != self.shop.shelf.price

    @property
    def n_changes(self) -> int:
        """How many products change their price, in any store."""
        return self.shop.shelf.n_products(self.moves)

    @property
    def n_unseen(self) -> int:
        """How many products move to a price beyond those that their history has seen."""
        today = self.shop.shelf.model.today
        is_beyond = self.new_price < today["lowest"].to_numpy() * (1 - _SEEN_NEARLY)
        is_beyond |= self.new_price > today["highest"].to_numpy() * (1 + _SEEN_NEARLY)
        return self.shop.shelf.n_products(self.moves & is_beyond)

    @property
    def average_price_change(self) -> float:
        """The change in the average price, at today's units."""
        shelf = self.shop.shelf
        return float(self.new_price @ shelf.units / (shelf.price @ shelf.units) - 1)

    @cached_property
    def pass_on(self) -> dict[str, "PriceList"]:
        """The three plain answers to new costs, if there are any: `none`, `amount` and `margin`."""
        shop, shelf = self.shop, self.shop.shelf
        if not shelf.has_new_cost.any():
            return {}
        return {how: PriceList(shop, shop.rounded(shelf.passing_on(how))) for how in PASS_ON}

    @cached_property
    def store_prices(self) -> pd.DataFrame:
        """`store, product, price, new_price`, for each product in each store."""
        shelf = self.shop.shelf
        columns = {
            "store": shelf.model.stores[shelf.store],
            "product": shelf.model.attributes.index[shelf.product],
            "price": shelf.price,
            "new_price": self.new_price,
        }
        return pd.DataFrame(columns)

    @cached_property
    def prices(self) -> pd.DataFrame:
        """One row a product. Over several stores, prices are means weighted by today's units."""
        shelf = self.shop.shelf
        means = {
            "price": shelf.price,
            "new_price": self.new_price,
            "cost": shelf.cost,
            "elasticity": shelf.model.elasticities() if self.shop.has_evidence else np.nan,
        }
        shares = shelf.units / np.bincount(shelf.product, weights=shelf.units)[shelf.product]
        table = pd.DataFrame(means).mul(shares, axis=0).groupby(shelf.product).sum(min_count=1)
        table = table.round(10)
        totals = {
            "units": shelf.units,
            "new_units": shelf.model.units_at(self.new_price),
            "gain": self.shop.objective.by_series(self.new_price) - shelf.today(self.objective),
        }
        table = table.join(pd.DataFrame(totals).groupby(shelf.product).sum())
        if not self._is_known:
            table[["new_units", "gain"]] = np.nan
        table["change"] = (table["new_price"] / table["price"] - 1).round(10)
        table["limited_by"], table["reason"] = self._reasons(table)
        table.index = shelf.model.attributes.index[table.index].rename("product")
        table["name"] = self.demand.history.names(table.index)
        order = "name price new_price change cost units new_units elasticity gain limited_by reason"
        return table[order.split()]

    @cached_property
    def rules(self) -> pd.DataFrame:
        """`rule, broken_today, broken_after, cost`: its breaches, and what it costs advice."""
        today = breaches(self.shop, self.shop.shelf.price)
        after = breaches(self.shop, self.new_price)
        costs = self._costs_of(list(after))
        rows = [(rule, today.get(rule, 0), after[rule], costs.get(rule, np.nan)) for rule in after]
        return pd.DataFrame(rows, columns=["rule", "broken_today", "broken_after", "cost"])

    @property
    def _is_known(self) -> bool:
        return self.shop.has_evidence or not self.moves.any()

    @cached_property
    def _totals(self) -> dict[str, Total]:
        shelf = self.shop.shelf
        today = {measure: float(shelf.today(measure).sum()) for measure in _MEASURES}
        today = {measure: total for measure, total in today.items() if total}
        if not self._is_known:
            return {measure: Total(total, None, None) for measure, total in today.items()}
        changes = estimate_gains(shelf, shelf.model, self.new_price, list(today))
        return {
            measure: Total(total, total + change.value * abs(total), change)
            for (measure, total), change in zip(today.items(), changes, strict=True)
        }

    def _reasons(self, products: pd.DataFrame) -> tuple[Any, Any]:
        """Return each product's `limited_by` and `reason`. Prices that were given have none."""
        return "", ""

    def _costs_of(self, rules: list[str]) -> dict[str, float]:
        return {}

    def _facts(self) -> dict[str, str]:
        return {
            "data": str(self.demand.history.source),
            "changes": f"{self.n_changes:,} of {len(self.prices):,} products",
            f"change in {self.objective}": self.gain.as_percent() if self.gain else "not known",
        }

    def __repr__(self) -> str:
        return facts_text(type(self).__name__, self._facts())

    def _repr_html_(self) -> str:
        return facts_html(self._facts(), self.warnings)
