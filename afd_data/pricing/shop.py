"""A shop as it stands today: its shelf, its costs and its rules. Every price list starts here."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.history import History
from afd_data.core.rows import slices_of
from afd_data.core.settings import parse_settings
from afd_data.core.wording import counted, quoted
from afd_data.demand import DemandFit
from afd_data.files.tables.ledger import Ledger
from afd_data.pricing.amendments import amended, is_amendment
from afd_data.pricing.choices import Choices, make_choices, with_sparing_start
from afd_data.pricing.grid import WHOLE_CURRENCIES, Grid, decimals_of, usual_step
from afd_data.pricing.limits import Limit, limit_of
from afd_data.pricing.objective import Objective
from afd_data.pricing.options import Options, Scope, read_scope
from afd_data.pricing.price_file import PriceFile, PriceSource, read_price_file
from afd_data.pricing.rules import StoredRules, read_rules
from afd_data.pricing.shelf import Shelf
from afd_data.sources.costs import CostSource, read_costs, refuse_other_unit

_ODD_MARGIN = 0.95
_MOST_DECIMALS = 6
_APART = 1.01
_TELLING_UNITS = 3
"""A series that sells fewer in a period may not have shown its latest price yet."""


@dataclass(frozen=True, eq=False)
class Shop:
    """Make one with `open_shop`."""

    demand: DemandFit
    shelf: Shelf
    scope: Scope
    limits: list[Limit]
    current: PriceFile | None
    """The shop's own file of today's prices."""
    options: dict[str, Any]
    """What opens the same shop again, fit for JSON."""
    settings: dict[str, Any]
    """The options as they were understood, for a summary."""
    ledger: Ledger
    """The notes and the warnings."""

    @cached_property
    def choices(self) -> Choices:
        """Every price list that the rules allow."""
        return with_sparing_start(make_choices(self.shelf, self.limits, self.scope))

    @property
    def has_evidence(self) -> bool:
        """Whether anything shows how shoppers respond to regular prices."""
        return self.shelf.model.verdict != "no-evidence"

    @cached_property
    def objective(self) -> Objective:
        """What the shop wants more of."""
        return Objective(self.shelf, self.shelf.model, self.shelf.objective)

    def rounded(self, price: np.ndarray, for_deal: bool = False) -> np.ndarray:
        """Return prices that were worked out from today's, fit for a label.

        They keep to endings only if the user named some. Where today's price is a guess, it stays,
        except in a deal, whose depth matters more than its label.
        """
        grid = self.scope.grid if self.options["endings"] else Grid(self.scope.grid.step)
        today = self.shelf.price
        new_price = grid.nearest(price)
        goes_the_right_way = (new_price - today) * (price - today) > 1e-12 * today**2
        return np.where(goes_the_right_way & (self.shelf.is_sure | for_deal), new_price, today)

    def upload(self, price: np.ndarray) -> bytes | None:
        """Return the file of `current`, if there is one, with these (series,) prices in it.

        A series with NaN has no say. So one store's prices can go into a file without stores.
        """
        return self.current.with_prices(price, self.shelf.decimals) if self.current else None


def open_shop(demand: DemandFit, given: Mapping[str, Any], command: str) -> Shop:
    """Check the options of `recommend`, and read the files that they name."""
    if not isinstance(demand, DemandFit):
        raise InputError(
            f"{command} takes a DemandFit, not {type(demand).__name__}.",
            f"Measure demand first: afd.{command}(afd.estimate_demand(history)).",
        )
    options = parse_settings(Options, given)
    rules = read_rules(options.rules)
    ledger = Ledger()
    current = None if options.current is None else _read_current(options.current, demand, ledger)
    shelf = _bare_shelf(demand, options, current)
    step = options.price_step or usual_step(shelf.price, shelf.model.source.currency)
    scope = read_scope(options, shelf.price, step)
    if scope.by and any(rule.family for rule in rules):
        raise InputError(
            "--by conflicts with a rule for a family: a level moves by one amount, and a family by "
            "one percentage.",
            "Leave one of them out.",
        )
    shelf, costs = _with_costs(shelf, options, ledger)
    shelf, new_costs = _with_new_costs(shelf, options.new_costs, ledger)
    _check_shelf(shelf, ledger)
    strict = not isinstance(options.rules, StoredRules)
    limits = [limit_of(rule, shelf, strict) for rule in rules]
    ledger.warnings += [note for limit in limits for note in limit.notes]

    stated_rules = [rule.model_dump(exclude_defaults=True) for rule in rules]
    common = {
        **options.model_dump(include={"objective", "margin", "max_change", "response"}),
        "average_price": scope.average_price or "free",
        "by": list(scope.by),
    }
    stored = {
        "costs": costs,
        "new_costs": new_costs,
        "price_step": options.price_step,
        "endings": None if options.endings is None else scope.grid.as_option(),
        "rules": {"rule": stated_rules},
    }
    understood = {
        "objective": shelf.objective,
        "costs": _origin_of_costs(shelf, options),
        "new_costs": "given" if isinstance(new_costs, dict) else new_costs,
        "current": current and current.text.name,
        "price_step": step,
        "endings": scope.grid.as_option(),
        "rules": stated_rules,
    }
    return Shop(demand, shelf, scope, limits, current, common | stored, common | understood, ledger)


def _bare_shelf(demand: DemandFit, options: Options, current: PriceFile | None) -> Shelf:
    """Return the shelf with the history's costs. A mean of prices is rounded as a label is."""
    history, model = demand.history, demand.model.scaled(options.response)
    currency = model.source.currency
    labels = np.empty(0)
    if current is not None:
        labels = current.cells["price"].dropna().round(_MOST_DECIMALS).unique()
        products = np.arange(len(history.attributes))
        parts = (history.part(products[some]) for some in slices_of(history.rows.counts))
        untaxed = np.concatenate([_untaxed_shares(part) for part in parts])
        model = model.at_labels(current.cells["price"].to_numpy(), untaxed[model.today["product"]])
    price = model.today["price"].to_numpy()
    steps = [usual_step(price, currency), options.price_step or 1, *labels]
    decimals = max(*map(decimals_of, steps), 0 if currency in WHOLE_CURRENCIES else 2)
    label = np.maximum(price, 10.0**-decimals).round(decimals)
    model = replace(model, today=model.today.assign(price=label))
    cost = model.today["cost"].to_numpy(dtype=float)
    return Shelf(
        _columns(history), history.measures, model, options.objective, decimals, cost, cost
    )


def _untaxed_shares(history: History) -> np.ndarray:
    """Return the share of what each product was paid that is no tax."""
    sales = history.table
    sums = sales[["sales"]].assign(paid=sales["units"] * sales["price"])
    sums = sums.groupby(sales["product"], observed=False).sum()
    return (sums["sales"] / sums["paid"]).to_numpy()


def _columns(history: History) -> pd.DataFrame:
    ids = history.attributes.index.to_series()
    names = ["product", history.settings.get("id")]
    parts = [history.attributes, history.extras, *(ids.rename(name) for name in names if name)]
    table = pd.concat(parts, axis=1)
    return table.loc[:, ~table.columns.duplicated()]


def _read_current(source: PriceSource | PriceFile, demand: DemandFit, ledger: Ledger) -> PriceFile:
    """Read today's prices, and set them against those in the sales."""
    if isinstance(source, PriceFile):
        return source
    today = demand.model.today
    current = read_price_file(source, demand.history, today, ledger, is_new=False, is_typed=False)
    name, cells = current.text.name, current.cells
    known = today[today["is_sure"] & cells["price"].notna()]
    shared = known[~cells["by_store"][known.index] & (known["units"] >= _TELLING_UNITS)]
    spans = shared.groupby("product")["price"].agg(["min", "max"])
    for product, low, high in spans[spans["max"] > _APART * spans["min"]].head(1).itertuples():
        store = f"{demand.history.settings.get('store', 'store')}={demand.model.stores[0]}"
        raise InputError(
            f"{name} has no stores, but their prices differ: "
            f"{quoted(demand.model.attributes.index[product])} sells at {low:g} to {high:g}.",
            "Give --current a file with a column of stores. Or start again from the sales file, "
            f"and pick one store there, as with --where {quoted(store)}.",
        )
    ratio = cells["price"][known.index] / known["price"]
    n_moved = known["product"][~ratio.between(1 / _APART, _APART)].nunique()
    if n_moved:
        say = ledger.warn if n_moved > known["product"].nunique() / 2 else ledger.note
        say(
            f"For {counted(n_moved, 'product')}, {name} has another price than the latest sales "
            "do. Today's units allow for that."
        )
    return current


def _with_costs(
    shelf: Shelf, options: Options, ledger: Ledger
) -> tuple[Shelf, dict[str, float] | None]:
    """Return the shelf with today's costs, and those that were given by product."""
    cost, given = shelf.cost, None
    if options.margin is not None and options.costs is not None:
        raise InputError("Both --costs and --margin give the costs.", "Leave one of them out.")
    if options.margin is not None:
        ledger.warn(
            f"Costs are assumed, not measured: every product is taken to earn {options.margin:.0%} "
            "of today's price. Which prices should rise depends on this."
        )
        cost = shelf.price * shelf.kept * (1 - options.margin)
    if options.costs is not None:
        by_product = _read_costs(options.costs, shelf, ledger, is_new=False)
        cost, given = by_product.to_numpy(float)[shelf.product], by_product.dropna().to_dict()
    objective = "revenue" if np.isnan(cost).all() else shelf.objective
    return replace(shelf, objective=objective, cost=cost, old_cost=cost), given


def _with_new_costs(shelf: Shelf, given: Any, ledger: Ledger) -> tuple[Shelf, Any]:
    """Return the shelf with its costs changed, and that change fit for JSON."""
    if given is None:
        return shelf, None
    if np.isnan(shelf.cost).all():
        raise InputError(
            "--new-costs needs today's costs to compare with, and no product has one.",
            "Pass --cost COL or --costs FILE, or assume them with --margin 0.3.",
        )
    items = list(given) if isinstance(given, list | tuple) else [given]
    is_typed = isinstance(items[0], str) and (is_amendment(items[0]) or items[0].endswith("%"))
    stored: Any = items
    if is_typed or len(items) > 1:
        cost = amended(shelf.cost, items, shelf, "--new-costs")
    else:
        by_product = _read_costs(items[0], shelf, ledger, is_new=True)
        cost, stored = by_product.to_numpy(float)[shelf.product], by_product.dropna().to_dict()
        ratio = pd.Series(cost) / pd.Series(shelf.cost).where(shelf.cost > 0)
        refuse_other_unit(ratio.dropna(), "The new costs", "today's")
    old_cost = np.where(np.isnan(shelf.cost), cost, shelf.cost)
    shelf = replace(shelf, cost=np.where(np.isnan(cost), old_cost, cost), old_cost=old_cost)
    if not shelf.has_new_cost.any():
        ledger.warn(
            "The new costs are the same as today's, or are for products that had none. Give the "
            "old ones with --costs FILE."
        )
    return shelf, stored


def _read_costs(source: CostSource, shelf: Shelf, ledger: Ledger, is_new: bool) -> pd.Series:
    read = read_costs(source, shelf.model.attributes.index, float(np.median(shelf.price)), is_new)
    ledger.notes += read.notes
    ledger.warnings += read.warnings
    return read.cost


def _origin_of_costs(shelf: Shelf, options: Options) -> str:
    if options.costs is not None:
        return "file" if isinstance(options.costs, str | PathLike) else "given"
    if options.margin is not None:
        return "assumed"
    return "history" if np.isfinite(shelf.cost).any() else "none"


def _check_shelf(shelf: Shelf, ledger: Ledger) -> None:
    if shelf.today(shelf.objective).sum() <= 0:
        raise InputError(
            "At these costs, today's prices make no profit in all.",
            "Check that each cost is for one unit, and in the prices' currency.",
        )
    n_idle = len(shelf.model.attributes) - len(np.unique(shelf.product))
    if n_idle:
        ledger.note(f"Left out {counted(n_idle, 'product')} that did not sell lately.")
    margin = 1 - shelf.cost / (shelf.price * shelf.kept)
    is_profit = shelf.objective == "profit"
    doubts = {
        "There is no cost for {}. Profit leaves those out, and advice keeps their prices.": (
            ~shelf.counts
        ),
        "Today's price is at or below the cost for {}.": is_profit & (margin <= 0),
        "The cost is next to nothing for {}. Check it.": is_profit & (margin > _ODD_MARGIN),
        "The sales do not tell today's regular price of {}, so afd does not move it. Give today's "
        "prices with --current.": ~shelf.is_sure,
    }
    for message, applies in doubts.items():
        if applies.any():
            ledger.warn(message.format(counted(shelf.n_products(applies), "product")))
