"""The advice that `recommend` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.notebook import facts_html, facts_text
from afd_data.core.statistics import Estimate
from afd_data.demand import DemandFit
from afd_data.pricing.choices import Choices, Scope
from afd_data.pricing.cross_check import cross_checked_gain, gain_estimate
from afd_data.pricing.objective import Objective
from afd_data.pricing.optimiser import Optimum, optimise, probing_rungs
from afd_data.pricing.price_change import PriceChange
from afd_data.pricing.reasons import ladder_reasons
from afd_data.pricing.rule_costs import rule_table
from afd_data.sources.descriptions import names_of

RESPONSES = (0.2, 0.5, 1, 1.5)
NO_EVIDENCE = "no evidence"


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """New regular prices, and what they are expected to earn. Make it with `recommend`.

    Each result is computed when first read. A gain is a share of today's objective.
    """

    demand: DemandFit
    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _choices: Choices
    _scope: Scope
    _objective: Objective

    @property
    def objective(self) -> str:
        """`profit` or `revenue`."""
        return self._choices.shelf.objective

    @property
    def today(self) -> float:
        """The objective in one period, at today's prices."""
        return self._objective.today

    @cached_property
    def gain(self) -> Estimate:
        """The gain that the fit expects. The prices were chosen on the same fit, so it flatters."""
        return gain_estimate(self._objective, self._steps)

    @cached_property
    def cross_checked(self) -> Estimate | None:
        """The gain of prices chosen on half the periods, as the other half scores it."""
        if self.n_changes == 0:
            return Estimate(0.0, 0.0, 0.0)
        return cross_checked_gain(self.demand, self.settings["response"], self._choices)

    @cached_property
    def gain_by_response(self) -> dict[float, float]:
        """The gain if shoppers respond 0.2, 0.5, 1 or 1.5 times as much as history says."""
        shelf = self._choices.shelf
        model = self.demand.model
        return {
            response: float(Objective(shelf, model.scaled(response)).gain(self._steps))
            for response in RESPONSES
        }

    @property
    def shortfall(self) -> float | None:
        """How much more the best list on the same ladders may gain. None if that is not known."""
        return self._optimum.shortfall

    @property
    def n_changes(self) -> int:
        """How many products change their price, in any store."""
        shelf = self._choices.shelf
        return len(np.unique(shelf.product[self._steps != shelf.steps]))

    @property
    def average_price_change(self) -> float:
        """The change in the average price, at today's units."""
        shelf = self._choices.shelf
        return float(self._steps @ shelf.units / (shelf.steps @ shelf.units) - 1)

    @cached_property
    def store_prices(self) -> pd.DataFrame:
        """`store, product, price, new_price`, for each product in each store."""
        shelf = self._choices.shelf
        model = self._objective.model
        columns = {
            "store": model.stores[shelf.store],
            "product": model.attributes.index[shelf.product],
            "price": self._money(shelf.steps),
            "new_price": self._money(self._steps),
        }
        return pd.DataFrame(columns)

    @cached_property
    def prices(self) -> pd.DataFrame:
        """One row a product. Over several stores, prices are means weighted by today's units."""
        shelf = self._choices.shelf
        objective = self._objective
        by_unit = self.store_prices[["price", "new_price"]].assign(
            cost=shelf.cost, elasticity=objective.model.elasticities()
        )
        product_units = np.bincount(shelf.product, weights=shelf.units)[shelf.product]
        shares = shelf.units / product_units
        table = by_unit.mul(shares, axis=0).groupby(shelf.product).sum(min_count=1).round(10)
        totals = {
            "units": shelf.units,
            "new_units": objective.units(self._steps),
            "gain": objective.by_series(self._steps) - objective.by_series(shelf.steps),
        }
        table = table.join(pd.DataFrame(totals).groupby(shelf.product).sum())
        table["change"] = (table["new_price"] / table["price"] - 1).round(10)

        ladder = pd.Series(self._choices.ladders.ladder).groupby(shelf.product).first()
        reasons = self._reasons.iloc[ladder].set_axis(table.index)
        table["limited_by"] = reasons["limited_by"]
        table["reason"] = reasons["reason"].where(table["change"] != 0, "")
        if self._has_no_evidence:
            table["elasticity"] = np.nan
        table.index = objective.model.attributes.index[table.index].rename("product")
        table["name"] = names_of(self.demand.history, table.index)
        order = "name price new_price change cost units new_units elasticity gain limited_by reason"
        return table[order.split()]

    @cached_property
    def rules(self) -> pd.DataFrame:
        """`rule, broken_today, broken_after, cost`: its breaches, and the gain that it costs."""
        has_costs = not self._has_no_evidence
        return rule_table(self._choices, self._objective, self._scope, self._steps, has_costs)

    @property
    def _has_no_evidence(self) -> bool:
        return self.demand.verdict == "no-evidence"

    @cached_property
    def _optimum(self) -> Optimum:
        if self._has_no_evidence:
            return Optimum(self._choices.ladders.today, shortfall=None)
        return optimise(self._choices, self._objective)

    @cached_property
    def _steps(self) -> np.ndarray:
        return self._choices.ladders.at(self._optimum.rungs)

    @cached_property
    def _reasons(self) -> pd.DataFrame:
        rungs = self._optimum.rungs
        if self._has_no_evidence:
            return pd.DataFrame({"reason": "", "limited_by": [NO_EVIDENCE] * len(rungs)})
        return ladder_reasons(self._choices, self._objective, rungs, self._scope)

    @cached_property
    def _change(self) -> PriceChange:
        """What a trial should test: the advice, or without evidence some prices that measure."""
        shelf = self._choices.shelf
        model = self._objective.model
        steps = self._steps
        if self._has_no_evidence:
            model = model.responding(np.ones_like(model.slopes), 0 * model.diversion)
            steps = self._choices.ladders.at(probing_rungs(self._choices))
        log_change = np.log(steps / shelf.steps)
        columns = {
            "product": shelf.product,
            "store": shelf.store,
            "group": shelf.group,
            "price": self._money(shelf.steps),
            "new_price": self._money(steps),
            "cost": shelf.cost,
            "predicted": model.log_response(log_change),
            "predicted_alone": -model.elasticities() * log_change,
        }
        expected = self.cross_checked
        return PriceChange(
            series=pd.DataFrame(columns),
            objective=self.objective,
            expected_gain=None if expected is None or self._has_no_evidence else expected.value,
            is_probe=self._has_no_evidence,
            response=self.settings["response"],
            options=self._options(),
        )

    def _options(self) -> dict[str, Any]:
        options = {**self.settings, "rules": {"rule": self.settings["rules"]}, "costs": None}
        if self.settings["costs"] in ("file", "given"):
            options["costs"] = self.prices["cost"].dropna().to_dict()
        return options

    def _money(self, steps: np.ndarray) -> np.ndarray:
        return np.round(steps * self._choices.shelf.step, 10)

    def _facts(self) -> dict[str, str]:
        checked = self.cross_checked
        gain = checked.as_percent() if checked else "not known"
        return {
            "data": str(self.demand.history.source),
            "changes": f"{self.n_changes:,} of {len(self.prices):,} products",
            f"cross-checked gain in {self.objective}": gain,
        }

    def __repr__(self) -> str:
        return facts_text("Advice", self._facts())

    def _repr_html_(self) -> str:
        return facts_html(self._facts(), self.warnings)


def change_of(advice: Advice) -> PriceChange:
    """Return the change of prices that a trial of this advice tests."""
    return advice._change
