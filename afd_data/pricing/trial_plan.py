"""`plan_trial`: a calendar of prices that shows how shoppers respond."""

from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any, cast

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.history import History
from afd_data.core.notebook import facts_html, facts_text
from afd_data.core.wording import counted, flag
from afd_data.demand import DemandFit
from afd_data.demand.files import load_demand
from afd_data.demand.layout import require_held
from afd_data.demand.regular_prices import weeks_in
from afd_data.files.store.formats import stored_settings
from afd_data.files.store.manifest import edited_files
from afd_data.pricing.advice import Advice
from afd_data.pricing.conflicts import refuse_conflicts
from afd_data.pricing.price_list import PriceList
from afd_data.pricing.scenarios import whatif
from afd_data.pricing.shop import Shop, open_shop
from afd_data.pricing.stored import load_price_list, stored_list, stored_options, with_options
from afd_data.pricing.trial_dates import first_free, period_name, periods_at, read_start
from afd_data.pricing.trial_design import STORES, TIME, Design, load_design, log_response
from afd_data.pricing.trial_drawing import (
    LEAST_STORES,
    Draw,
    draw_blocks,
    draw_stores,
    learning_prices,
)
from afd_data.pricing.trial_power import Placebo, Power
from afd_data.sources.options import at_home

ASSUMED_ELASTICITY = 2.0
"""What a trial is expected to cost, where nothing is known yet, rests on this."""
_STORE_PERIODS = 13
_BLOCK_WEEKS = 2
_PAIRS = 3
_MOST_YEARS = 2
_FOR_LEARNING = {"max_change", "endings", "price_step"}


@dataclass(frozen=True, eq=False, repr=False)
class TrialPlan:
    """Which prices to charge when, and what that can detect. Make one with `plan_trial`."""

    demand: DemandFit
    """What was known when it was planned."""
    design: Design
    options: dict[str, Any]
    """Those of `recommend` that the next advice starts from."""
    shop: Shop | None = None
    """None once the plan has been read from its folder."""
    notes: tuple[str, ...] = ()

    @property
    def history(self) -> History:
        """The sales that it was planned on."""
        return self.demand.history

    @property
    def unit(self) -> str:
        """What was drawn: `store`, `group`, `product`, or the name of an attribute."""
        return self.design.unit

    @property
    def periods(self) -> int:
        """How many periods the trial runs."""
        return self.design.periods

    @property
    def n_pairs(self) -> int:
        """How many pairs a coin decides in: of stores, or of blocks for each `unit`."""
        design, series = self.design, self.design.series
        if design.compares == STORES:
            return (int(series["place"].max()) + 1) // 2
        return series["cluster"][design.moves].nunique() * design.n_blocks // 2

    @cached_property
    def calendar(self) -> pd.DataFrame:
        """`block, start, end, n_changes`: its first and last period, and the labels to change."""
        design = self.design
        starts = np.array(design.edges[:-1])
        prices = np.column_stack([design.series["price"], design.by_arm("price")])
        changes = pd.DataFrame(np.diff(prices) != 0).groupby(design.series["product"]).any()
        columns = {
            "block": np.arange(design.n_blocks) + 1,
            "start": periods_at(self.history, starts),
            "end": periods_at(self.history, starts + design.block - 1),
            "n_changes": changes.sum().to_numpy(),
        }
        return pd.DataFrame(columns)

    @cached_property
    def assignment(self) -> pd.DataFrame:
        """`store, product, arm, price, start, end`: the price to charge, a row for each block."""
        design = self.design
        series, block = np.indices(design.is_new.shape).reshape(2, -1)
        columns = {
            "store": self.history.stores[design.series["store"]][series],
            "product": self.history.attributes.index[design.series["product"]][series],
            "arm": np.where(design.is_new.ravel(), "new", "control"),
            "price": design.by_arm("price").ravel(),
            "start": self.calendar["start"].to_numpy()[block],
            "end": self.calendar["end"].to_numpy()[block],
        }
        return pd.DataFrame(columns).sort_values(["start", "store", "product"], ignore_index=True)

    @property
    def detectable(self) -> dict[str, float | None]:
        """The least `response` and `gain` that the trial would see four times in five."""
        return {name: power.detectable if power else None for name, power in self._power.items()}

    @property
    def std_errors(self) -> dict[str, float | None]:
        """The standard errors to expect of `response` and `gain`."""
        return {name: power.std_error if power else None for name, power in self._power.items()}

    @cached_property
    def expected_cost(self) -> float:
        """What the whole trial should lose against today's prices, in money. A gain is negative."""
        model = self.demand.model
        if self.design.is_probe:
            model = model.responding(0 * model.slopes + ASSUMED_ELASTICITY, 0 * model.diversion)
        return self.design.cost(model)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the design."""
        messages = list(self.shop.ledger.warnings if self.shop else ())
        response = self.detectable["response"]
        if response is None or response > (ASSUMED_ELASTICITY if self.design.is_probe else 1):
            remedy = "with" if self.design.is_learning else "recommend with"
            messages.append(
                "This trial is unlikely to tell the predicted response from none. Run it for more "
                f"--periods, or {remedy} a larger --max-change."
            )
        return tuple(messages)

    @cached_property
    def placebo(self) -> Placebo:
        """The history's last periods, read as if they were the trial."""
        return Placebo(self.demand, self.design)

    @cached_property
    def _power(self) -> dict[str, Power | None]:
        return self.placebo.power()

    def _facts(self) -> dict[str, str]:
        design = self.design
        response, gain = self.detectable["response"], self.detectable["gain"]
        arms = f"{self.n_pairs} pairs of {self.unit}s"
        if design.compares == TIME:
            arms = f"{design.n_blocks} blocks, drawn by {self.unit}"
        start = period_name(self.history, design.start)
        size = "elasticity" if design.is_probe else "response"
        return {
            "data": str(self.history.source),
            "arms": arms,
            "length": f"{counted(self.periods, self.history.period)} from {start}",
            f"detectable {size}": "not known" if response is None else f"{response:.2f}",
            **({} if gain is None else {"detectable gain": f"{gain:.1%}"}),
            "expected cost": f"{self.expected_cost:,.0f}",
        }

    def __repr__(self) -> str:
        return facts_text("TrialPlan", self._facts())

    def _repr_html_(self) -> str:
        return facts_html(self._facts(), self.warnings)


def plan_trial(
    advice: PriceList | DemandFit | str | PathLike[str],
    *,
    periods: int | None = None,
    block: int | None = None,
    start: object = None,
    seed: int = 0,
    **options: Any,
) -> TrialPlan:
    """Draw a trial: of a price list against today's prices, or one that only learns.

    Parameters
    ----------
    advice : Advice, PriceList, DemandFit or path
        A price list is tested. A fit gets a learning trial, which moves prices up and down. A path
        is the folder of either, or of a trial's result.
    periods : int, optional
        How long the trial runs, in the history's periods. By default 13, or six blocks.
    block : int, optional
        Switch prices in time, in blocks of this many periods. With fewer than eight stores, the
        default is two weeks.
    start : str, optional
        The first period's first day, or its number. By default the one after the history.
    seed : int, default 0
        Draws the coins.
    **options
        The options of `recommend`, such as `max_change`, `rules` and `current`.

    Returns
    -------
    TrialPlan
        The prices to charge, what the trial can detect, and what it should cost.
    """
    for name, value, least in (("periods", periods, 1), ("block", block, 1), ("seed", seed, 0)):
        if value is not None and (not isinstance(value, int | np.integer) or value < least):
            raise InputError(
                f"--{name} cannot be {value!r}.", f"Give a whole number, {least} or more."
            )
    demand, kept_options, prices = _what_to_test(advice, options)
    require_held(demand.history)
    first = first_free(demand) if start is None else read_start(demand, start)
    period = demand.history.period
    switched_periods, length = _length(period, periods, block)
    if switched_periods * weeks_in(period) > max(52 * _MOST_YEARS + 1, 6 * weeks_in(period)):
        raise InputError(
            f"A trial of {counted(switched_periods, period)} is over {_MOST_YEARS} years long.",
            "Plan a shorter one. Evidence adds up over trials.",
        )

    if prices is None:
        shop = open_shop(demand, with_options(kept_options, options), "plan_trial")
        refuse_conflicts(shop.limits, shop.shelf)
        control, new = learning_prices(shop, switched_periods)
    else:
        shop, control, new = prices.shop, prices.shop.shelf.price, prices.new_price
    if (new == control).all():
        raise InputError(
            "No price can move within these rules and limits.",
            "Pass a larger --max-change, --endings any, or fewer rules.",
        )

    # A shop's next trial is drawn afresh, even with the same seed.
    rng = np.random.default_rng([seed, len(demand.trials)])
    notes = list(shop.ledger.notes)
    if block is None and len(np.unique(shop.shelf.store[new != control])) >= LEAST_STORES:
        length = periods or _STORE_PERIODS
        draw = draw_stores(shop, control, new, prices is None, rng)
    else:
        n_pairs = switched_periods // (2 * length)
        if n_pairs == 0:
            raise InputError(
                f"Switching prices takes two blocks of {counted(length, period)}, and --periods "
                f"is {periods}.",
                "Give more --periods, or a shorter --block.",
            )
        if 2 * length * n_pairs < switched_periods:
            notes.append(
                f"Blocks come in pairs, so the trial runs {2 * length * n_pairs} {period}s."
            )
        draw = draw_blocks(shop, control, new, prices is None, n_pairs, rng)

    design = _design(shop, draw, prices, first, int(length), int(seed))
    # How far a learning trial moves prices is no limit for the advice after it.
    for_advice = {name: value for name, value in shop.options.items() if name not in _FOR_LEARNING}
    for_advice |= {name: kept_options[name] for name in _FOR_LEARNING & kept_options.keys()}
    if shop.current:
        for_advice["current"] = shop.current
    return TrialPlan(demand, design, for_advice, shop, tuple(notes))


def load_plan(folder: str | PathLike[str]) -> TrialPlan:
    """Open the plan in a folder that `afd trial plan` wrote."""
    design = load_design(at_home(folder))
    if design is None:
        raise InputError(
            f"{folder} is not a folder that `afd trial plan` wrote.", "Run `afd trial plan` first."
        )
    return TrialPlan(load_demand(folder), design, stored_options(folder))


def _what_to_test(
    source: object, options: dict[str, Any]
) -> tuple[DemandFit, dict[str, Any], PriceList | None]:
    """Return the fit, the options that come with it, and the list. A learning trial has none."""
    prices = None
    if isinstance(source, str | PathLike):
        kept = stored_options(source)
        if not stored_list(source):
            return load_demand(source), kept, None
        prices = load_price_list(source, or_unproven=True)
        demand = prices.demand
        path = at_home(source)
        is_edited = edited_files(path, [file.name for file in path.glob("*prices.*")])
        is_advice = "listed" not in stored_settings(path) and not is_edited
    elif isinstance(source, PriceList):
        demand, is_advice = source.demand, isinstance(source, Advice)
        prices = getattr(source, "unproven", None) or source
        current = source.shop.current
        kept = source.shop.options | ({"current": current} if current else {})
    elif isinstance(fit := getattr(source, "demand", source), DemandFit):
        return fit, getattr(source, "options", {}), None
    else:
        raise InputError(
            f"plan_trial takes a fit, a price list or its folder, not {type(source).__name__}.",
            "Measure demand first: afd.plan_trial(afd.estimate_demand(history)).",
        )

    if not prices.n_changes or (is_advice and not prices.shop.has_evidence):
        return demand, kept, None
    for name in options.keys() & _FOR_LEARNING:
        raise InputError(
            f"{flag(name)} is for a learning trial, and this one tests a list as it is.",
            "Leave it out, or plan on a folder that `afd demand` wrote.",
        )
    if options:
        changes = prices.store_prices[prices.moves].drop(columns="price")
        prices = cast(PriceList, whatif(demand, changes, **with_options(kept, options)))
    return demand, kept, prices


def _length(period: str, periods: int | None, block: int | None) -> tuple[int, int]:
    """Return the periods of a trial that switches prices, and those of its blocks."""
    if block is None:
        block = max(1, round(_BLOCK_WEEKS / weeks_in(period)))
        block = block if periods is None else max(1, min(block, periods // 2))
    return periods or 2 * _PAIRS * block, block


def _design(
    shop: Shop, draw: Draw, prices: PriceList | None, start: int, block: int, seed: int
) -> Design:
    shelf = shop.shelf
    series = pd.DataFrame({"product": shelf.product, "store": shelf.store, "units": shelf.units})
    for arm, price in (
        ("", shelf.price),
        ("control_", draw.control_price),
        ("new_", draw.new_price),
    ):
        series[f"{arm}price"] = price
        series[f"{arm}margin"] = shelf.worth(shelf.objective, price, shelf.cost)
    series = series.assign(cluster=draw.cluster, stratum=draw.stratum, place=draw.place)
    gain = prices and (getattr(prices, "cross_checked", None) or prices.gain)
    design = Design(
        series=series,
        is_new=draw.is_new,
        predicted=np.zeros(draw.is_new.shape),
        compares=STORES if draw.unit == "store" else TIME,
        unit=draw.unit,
        start=start,
        block=block,
        seed=seed,
        objective=shelf.objective,
        is_learning=prices is None,
        is_probe=not shop.has_evidence,
        expected_gain=gain.value if gain else None,
    )
    model = shelf.model
    if design.is_probe:
        model = model.responding(np.ones_like(model.slopes), 0 * model.diversion)
    return replace(design, predicted=log_response(model, series, design.by_arm("price")))
