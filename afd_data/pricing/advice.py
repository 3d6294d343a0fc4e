"""`recommend`: the fewest changes of price that earn a clear gain, under a shop's rules."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.settings import lists_settings
from afd_data.core.statistics import Estimate
from afd_data.demand import DemandFit
from afd_data.demand.response import LEAST_ELASTICITY
from afd_data.pricing.breaches import BY_ATTRIBUTE, ENDINGS
from afd_data.pricing.choices import Choices, make_choices
from afd_data.pricing.conflicts import refuse_conflicts
from afd_data.pricing.constraints import AVERAGE_PRICE
from afd_data.pricing.grid import Grid
from afd_data.pricing.objective import estimate_gains
from afd_data.pricing.optimiser import Optimiser
from afd_data.pricing.options import Options
from afd_data.pricing.price_list import PriceList
from afd_data.pricing.reasons import limited_by, product_reasons
from afd_data.pricing.shop import Shop, open_shop

RESPONSES = (0.2, 0.5, 1, 1.5)
_MOST_LADDERS_SOLVED = 100
"""With more ladders, a rule's cost comes from the relaxed programs."""


@dataclass(frozen=True, eq=False, repr=False)
class Advice(PriceList):
    """The price list that `recommend` finds. It was chosen on the fit, so its `gain` flatters."""

    _optimiser: Optimiser
    _rungs: np.ndarray
    cross_checked: Estimate | None
    """The gain of lists chosen in the same way on half the periods, as the other half scores it."""
    is_clear: bool
    """Whether that gain is clear. If not, prices change only to mend a rule."""
    unproven: "Advice | None" = None
    """The best list, where its gain is not clear enough to act on. A trial can test it."""

    @cached_property
    def gain_by_response(self) -> dict[float, float]:
        """The gain if shoppers respond 0.2, 0.5, 1 or 1.5 times as much as history says."""
        objective = self.shop.objective
        gains = {}
        for response in RESPONSES:
            model = objective.model.scaled(response / self.settings["response"])
            gain = replace(objective, model=model).gain(self.new_price)
            gains[response] = float(gain) if self.gain else np.nan
        return gains

    @cached_property
    def shortfall(self) -> float | None:
        """How much more the best list on the same ladders may gain. None if that is not known."""
        is_linear = not self.shop.shelf.model.diversion.any() and not self.shop.choices.floors
        if not is_linear or not self.shop.has_evidence:
            return None
        return max(0.0, self._optimiser.ceiling() - float(self._optimiser.gain(self._rungs)))

    def _reasons(self, products: pd.DataFrame) -> tuple[Any, Any]:
        first_series = np.unique(self.shop.shelf.product, return_index=True)[1]
        ladder = self.shop.choices.ladders.of_series[first_series]
        limits = limited_by(self.shop, self._optimiser, self._rungs, self.unproven is not None)
        return limits[ladder], product_reasons(self._optimiser, self._rungs, products, first_series)

    def _cost_of(self, rule: str) -> float:
        """Return how much more the best list would gain without a rule."""
        shop, scope = self.shop, self.shop.scope
        # Without the range elasticity, nothing says what a free average would earn.
        if not shop.has_evidence or (rule == AVERAGE_PRICE and not shop.shelf.model.shows_range):
            return np.nan
        wider = {
            AVERAGE_PRICE: replace(scope, average_price=None),
            ENDINGS: replace(scope, grid=Grid(scope.grid.step)),
            BY_ATTRIBUTE: replace(scope, by=()),
        }
        others = [limit for limit in shop.limits if limit.name != rule]
        without = make_choices(shop.shelf, others, wider.get(rule, scope))
        return max(0.0, self._best_gain(without) - self._gain_with_all_rules)

    @cached_property
    def _gain_with_all_rules(self) -> float:
        return self._best_gain(self.shop.choices)

    def _best_gain(self, choices: Choices) -> float:
        optimiser = self._optimiser
        if choices is not optimiser.choices:
            optimiser = replace(optimiser, choices=choices)
        if len(choices.start) > _MOST_LADDERS_SOLVED:
            return optimiser.ceiling()
        return float(optimiser.gain(optimiser.best))

    def _facts(self) -> dict[str, str]:
        checked = self.cross_checked.as_percent() if self.cross_checked else "not known"
        return super()._facts() | {"cross-checked": checked}


@lists_settings(Options)
def recommend(demand: DemandFit, **options: Any) -> Advice:
    """Choose new regular prices, starting from today's.

    Parameters
    ----------
    demand : DemandFit
        From `estimate_demand`.
    objective : {"profit", "revenue"}, default "profit"
        What to maximise.
    costs : path, DataFrame, mapping or Series, optional
        The cost of one unit of each product. By default the history's costs are used.
    margin : float, optional
        In place of costs, assume that each product earns this share of today's price.
    new_costs : path, DataFrame, mapping, Series or str, optional
        Costs have changed: the new ones by product, or a change such as `brand=Alder:+8%`.
    current : path or DataFrame, optional
        Today's shelf prices, as the shop exports its products. `upload.csv` is this file with the
        new prices.
    max_change : float, default 0.05
        No price moves by more than this share, beyond passing on a new cost.
    average_price : (float, float) or "free", default (-0.005, 0)
        The least and greatest change in each group's average price, at today's units.
    endings : sequence of int or "any", optional
        The last digits that a new price may have, such as 49,99. By default, the shop's own.
    by : sequence of str, default ()
        Change only these attributes' prices: each level adds one amount to all its products.
    response : float, default 1
        Scale every elasticity, as by a trial's result.
    rules : path or mapping, optional
        A TOML file of rules, or the same as a dict.
    price_step : float, optional
        New prices are multiples of this. The default is a cent, or 1 in a currency without cents.

    Returns
    -------
    Advice
        The price list, its cross-checked gain, and what each rule costs.

    Raises
    ------
    InputError
        If an option is wrong, costs are missing, or rules conflict.
    """
    shop = open_shop(demand, options, "recommend")
    _check(shop)
    choices = shop.choices
    optimiser = Optimiser(choices, shop.objective)
    unproven = None
    if shop.has_evidence and not np.array_equal(optimiser.sparing, choices.start):
        rungs = optimiser.sparing
        checked = _cross_checked_gain(shop)
        is_clear = checked.ci_low > optimiser.gain(choices.ladders.today)
        best = Advice(shop, choices.ladders.at(rungs), optimiser, rungs, checked, bool(is_clear))
        if is_clear:
            return best
        unproven = best
    # No model chose these prices, so their own gain does not flatter.
    mended = PriceList(shop, choices.ladders.at(choices.start))
    return Advice(shop, mended.new_price, optimiser, choices.start, mended.gain, False, unproven)


def _check(shop: Shop) -> None:
    if shop.shelf.objective != shop.options["objective"]:
        raise InputError(
            "Profit needs costs, and no product has one.",
            "Pass --cost COL or --costs FILE, assume them with --margin 0.3, or pass "
            "--objective revenue.",
        )
    if shop.scope.average_price is None and shop.has_evidence and not shop.shelf.model.shows_range:
        raise InputError(
            "--average-price free needs the range elasticity, which this history cannot tell from "
            "the season.",
            "Leave out --average-price, or use a history with several stores or groups.",
        )
    refuse_conflicts(shop.limits, shop.shelf)


def _cross_checked_gain(shop: Shop) -> Estimate:
    """Return the gain without flattery. An optimiser picks its own errors, so others must score it.

    Prices are chosen on the first half of the periods and scored on the second, and the other way
    round. Both halves start from today's prices and units.
    """
    objective = shop.objective
    response = shop.settings["response"]
    halves = [replace(half, today=objective.model.today) for half in shop.demand.halves]
    scores = []
    for chooser, scorer in (halves, halves[::-1]):
        slopes = response * np.maximum(chooser.slopes, LEAST_ELASTICITY)
        choosing = replace(objective, model=chooser.responding(slopes, chooser.diversion))
        price = shop.choices.ladders.at(Optimiser(shop.choices, choosing).sparing)
        scores += estimate_gains(shop.shelf, scorer.scaled(response), price, [objective.measure])
    # Each score rests on both halves, so their errors do not average out.
    return Estimate(*map(fmean, zip(*map(astuple, scores), strict=True)))
