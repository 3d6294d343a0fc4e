"""`recommend`: the fewest changes of price that earn a clear gain, under a shop's rules."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property, partial
from statistics import fmean
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.settings import lists_settings
from afd_data.core.statistics import Estimate
from afd_data.core.workers import Workers, as_workers
from afd_data.demand import DemandFit
from afd_data.demand.demand_model import DemandModel
from afd_data.demand.response import LEAST_ELASTICITY
from afd_data.files.store.resuming import results_in_order
from afd_data.pricing.breaches import BY_ATTRIBUTE, ENDINGS
from afd_data.pricing.choices import Choices, make_choices
from afd_data.pricing.conflicts import refuse_conflicts
from afd_data.pricing.constraints import AVERAGE_PRICE
from afd_data.pricing.grid import Grid
from afd_data.pricing.limits import Limit
from afd_data.pricing.objective import Objective, estimate_gains
from afd_data.pricing.optimiser import Optimiser
from afd_data.pricing.options import Options, Scope
from afd_data.pricing.price_list import PriceList
from afd_data.pricing.reasons import limited_by, product_reasons
from afd_data.pricing.shop import Shop, open_shop

RESPONSES = (0.2, 0.5, 1, 1.5)
_SMALL_SHOP = 200_000
"""Up to this much work, a shop is done sooner than workers would start. A series counts as one."""
_WORK_A_PRODUCT = 20
_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class _Chosen:
    rungs: np.ndarray
    score: Estimate | None
    """The list's gain, as another model sees it."""


@dataclass(frozen=True)
class _Best:
    gain: float


@dataclass(frozen=True, eq=False, repr=False)
class Advice(PriceList):
    """The price list that `recommend` finds. It was chosen on the fit, so its `gain` flatters."""

    _optimiser: Optimiser
    _rungs: np.ndarray
    _workers: Workers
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

    def _costs_of(self, rules: list[str]) -> dict[str, float]:
        """Return how much more the best list would gain without each rule, where that is known."""
        shop, scope = self.shop, self.shop.scope
        # Without the range elasticity, nothing says what a free average would earn.
        rules = [rule for rule in rules if rule != AVERAGE_PRICE or shop.shelf.model.shows_range]
        if not shop.has_evidence or not rules:
            return {}
        wider = {
            AVERAGE_PRICE: replace(scope, average_price=None),
            ENDINGS: replace(scope, grid=Grid(scope.grid.step)),
            BY_ATTRIBUTE: replace(scope, by=()),
        }
        tasks = [partial(_best_among, shop.choices, shop.objective)]
        for rule in rules:
            others = [limit for limit in shop.limits if limit.name != rule]
            tasks.append(partial(_best_under, others, wider.get(rule, scope), shop.objective))
        with_all, *without = (best.gain for best in _results(tasks, _Best, shop, self._workers))
        return {rule: max(0.0, gain - with_all) for rule, gain in zip(rules, without, strict=True)}

    def _facts(self) -> dict[str, str]:
        checked = self.cross_checked.as_percent() if self.cross_checked else "not known"
        return super()._facts() | {"cross-checked": checked}


@lists_settings(Options)
def recommend(demand: DemandFit, *, workers: Workers | int | None = None, **options: Any) -> Advice:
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
    workers : Workers or int, optional
        Where a large shop's lists are chosen, or a number of processes.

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
    workers = as_workers(workers)
    choices = shop.choices
    optimiser = Optimiser(choices, shop.objective)
    unproven = None
    rungs, checked = _sparing_list(shop, workers) if shop.has_evidence else (choices.start, None)
    if checked and not np.array_equal(rungs, choices.start):
        is_clear = bool(checked.ci_low > optimiser.gain(choices.ladders.today))
        best = Advice(shop, choices.ladders.at(rungs), optimiser, rungs, workers, checked, is_clear)
        if is_clear:
            return best
        unproven = best
    # No model chose these prices, so their own gain does not flatter.
    mended = PriceList(shop, choices.ladders.at(choices.start))
    checked = mended.gain
    return Advice(
        shop, mended.new_price, optimiser, choices.start, workers, checked, False, unproven
    )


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


def _sparing_list(shop: Shop, workers: Workers) -> tuple[np.ndarray, Estimate]:
    """Return the rungs of the sparing list, and its gain without flattery.

    An optimiser picks its own errors, so others must score it. Prices are also chosen on the first
    half of the periods and scored on the second, and the other way round. Both halves start from
    today's prices and units.
    """
    objective = shop.objective
    response = shop.settings["response"]
    halves = [replace(half, today=objective.model.today) for half in shop.demand.halves]
    tasks = [partial(_chosen, shop.choices, objective, None)]
    for chooser, scorer in (halves, halves[::-1]):
        slopes = response * np.maximum(chooser.slopes, LEAST_ELASTICITY)
        choosing = replace(objective, model=objective.model.responding(slopes, chooser.diversion))
        tasks.append(partial(_chosen, shop.choices, choosing, scorer.scaled(response)))
    whole, *by_half = _results(tasks, _Chosen, shop, workers)
    scores = [astuple(half.score) for half in by_half if half.score]
    # Each score rests on both halves, so their errors do not average out.
    return whole.rungs, Estimate(*map(fmean, zip(*scores, strict=True)))


def _results(
    tasks: Sequence[Callable[[], _Result]], kind: type[_Result], shop: Shop, workers: Workers
) -> list[_Result]:
    """Run the tasks, each of which sees the whole shop, so that rules across groups hold."""
    shelf = shop.shelf
    if len(shelf.price) + _WORK_A_PRODUCT * len(shelf.columns) <= _SMALL_SHOP:
        workers = Workers(jobs=1)
    return list(results_in_order(tasks.__getitem__, len(tasks), kind, workers))


def _chosen(choices: Choices, objective: Objective, scorer: DemandModel | None) -> _Chosen:
    rungs = Optimiser(choices, objective).sparing
    if scorer is None:
        return _Chosen(rungs, None)
    price = choices.ladders.at(rungs)
    return _Chosen(rungs, *estimate_gains(objective.shelf, scorer, price, [objective.measure]))


def _best_among(choices: Choices, objective: Objective) -> _Best:
    return _Best(Optimiser(choices, objective).best_gain())


def _best_under(limits: list[Limit], scope: Scope, objective: Objective) -> _Best:
    return _best_among(make_choices(objective.shelf, limits, scope), objective)
