"""`recommend`: check the options, and set up the choice of prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from afd_data.core.errors import InputError
from afd_data.core.settings import parse_settings
from afd_data.core.wording import counted
from afd_data.demand import DemandFit
from afd_data.demand.demand_model import DemandModel
from afd_data.pricing.advice import Advice
from afd_data.pricing.choices import make_choices
from afd_data.pricing.conflicts import refuse_conflicts
from afd_data.pricing.limits import limit_of
from afd_data.pricing.objective import Objective
from afd_data.pricing.options import HELD_AVERAGE, Numbers, read_scope
from afd_data.pricing.rules import read_rules
from afd_data.pricing.shelf import Shelf, make_shelf, usual_step, whole_steps
from afd_data.sources.costs import CostSource, read_costs

_ODD_MARGIN = 0.95


@dataclass(frozen=True, eq=False)
class _Costs:
    cost: np.ndarray
    """(series,)"""
    origin: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def recommend(
    demand: DemandFit,
    *,
    objective: str = "profit",
    costs: CostSource | None = None,
    margin: float | None = None,
    max_change: float = 0.05,
    average_price: str | tuple[float, float] = HELD_AVERAGE,
    endings: str | Sequence[int] = (),
    by: str | Sequence[str] = (),
    response: float = 1.0,
    rules: str | PathLike[str] | Mapping[str, Any] | None = None,
    price_step: float | None = None,
) -> Advice:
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
    max_change : float, default 0.05
        No price moves by more than this share.
    average_price : (float, float) or "free", default (-0.005, 0)
        The least and greatest change in each group's average price, at today's units.
    endings : sequence of int, default ()
        The last two digits that a new price may have, such as (49, 99).
    by : sequence of str, default ()
        Change only these attributes' prices: each level adds one amount to all its products.
    response : float, default 1
        Scale every elasticity, as by a trial's result.
    rules : path or mapping, optional
        A TOML file of rules, or the same as a dict.
    price_step : float, optional
        The least change of a price. The default is a cent, or 1 in a currency without cents.

    Returns
    -------
    Advice
        The price list, its cross-checked gain, and what each rule costs.

    Raises
    ------
    InputError
        If an option is wrong, costs are missing, or rules conflict.
    """
    if not isinstance(demand, DemandFit):
        raise InputError(
            f"recommend takes a DemandFit, not {type(demand).__name__}.",
            "Measure demand first: afd.recommend(afd.estimate_demand(history)).",
        )
    given = {"objective": objective, "margin": margin, "max_change": max_change}
    numbers = parse_settings(Numbers, {**given, "response": response, "price_step": price_step})
    scope = read_scope(numbers.max_change, average_price, endings, by)
    shop_rules = read_rules(rules)
    model = demand.model
    if scope.average_price is None and not model.shows_range and model.verdict != "no-evidence":
        raise InputError(
            "--average-price free needs the range elasticity, which this history cannot tell from "
            "the season.",
            "Leave out --average-price, or use a history with several stores or groups.",
        )

    today_price = model.today["price"].to_numpy()
    step = numbers.price_step or usual_step(today_price, model.source.currency)
    found = _find_costs(model, costs, numbers.margin, step * whole_steps(today_price, step))
    shelf = make_shelf(demand.history, model, found.cost, numbers.objective, step)
    _check_costs(shelf)
    limits = [limit_of(rule, shelf) for rule in shop_rules]
    refuse_conflicts(limits, shelf)

    settings = {
        **numbers.model_dump(),
        "price_step": step,
        "costs": found.origin,
        "average_price": scope.average_price or "free",
        "endings": list(scope.endings),
        "by": list(scope.by),
        "rules": [rule.model_dump(exclude_defaults=True) for rule in shop_rules],
    }
    notes = list(found.notes)
    n_idle = len(model.attributes) - len(np.unique(shelf.product))
    if n_idle:
        notes.append(f"Left out {counted(n_idle, 'product')} that did not sell lately.")
    rule_notes = [note for limit in limits for note in limit.notes]
    return Advice(
        demand=demand,
        settings=settings,
        notes=tuple(notes),
        warnings=(*found.warnings, *_cost_warnings(shelf), *_price_warnings(shelf), *rule_notes),
        _choices=make_choices(shelf, limits, scope),
        _scope=scope,
        _objective=Objective(shelf, model.scaled(numbers.response)),
    )


def _find_costs(
    model: DemandModel, costs: CostSource | None, margin: float | None, price: np.ndarray
) -> _Costs:
    product = model.today["product"].to_numpy()
    ids = model.attributes.index
    if margin is not None and costs is not None:
        raise InputError("Both --costs and --margin give the costs.", "Leave one of them out.")
    if margin is not None:
        warning = (
            f"Costs are assumed, not measured: every product is taken to earn {margin:.0%} of "
            "today's price. Which prices should rise depends on this."
        )
        return _Costs(
            price * model.today["kept"].to_numpy() * (1 - margin), "assumed", warnings=(warning,)
        )
    if costs is None:
        cost = model.today["cost"].to_numpy()
        return _Costs(cost, "history" if np.isfinite(cost).any() else "none")
    read = read_costs(costs, ids, float(np.median(price)))
    origin = "file" if isinstance(costs, str | PathLike) else "given"
    return _Costs(read.cost.to_numpy(dtype=float)[product], origin, read.notes, read.warnings)


def _check_costs(shelf: Shelf) -> None:
    if not shelf.counts.any():
        raise InputError(
            "Profit needs costs, and no product has one.",
            "Pass --cost COL or --costs FILE, assume them with --margin 0.3, or pass "
            "--objective revenue.",
        )
    if shelf.earnings(shelf.price) @ shelf.units <= 0:
        raise InputError(
            "At these costs, today's prices make no profit in all.",
            "Check that each cost is for one unit, and in the prices' currency.",
        )


def _cost_warnings(shelf: Shelf) -> list[str]:
    if shelf.objective == "revenue":
        return []
    margin = 1 - shelf.cost / (shelf.price * shelf.kept)
    doubts = {
        "There is no cost for {}, so the price stays and the profit is left out.": ~shelf.counts,
        "Today's price is at or below the cost for {}.": margin <= 0,
        "The cost is next to nothing for {}. Check it.": margin > _ODD_MARGIN,
    }
    return [
        message.format(counted(len(np.unique(shelf.product[applies])), "product"))
        for message, applies in doubts.items()
        if applies.any()
    ]


def _price_warnings(shelf: Shelf) -> list[str]:
    n_unsure = len(np.unique(shelf.product[~shelf.is_sure]))
    if not n_unsure:
        return []
    return [
        f"The sales do not tell today's regular price of {counted(n_unsure, 'product')}, so it "
        "stays as it is. Give today's prices with --current."
    ]
