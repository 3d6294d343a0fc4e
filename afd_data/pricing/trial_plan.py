"""`plan_trial`: give the new prices to a random half, matched on past sales."""

from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.history import History
from afd_data.core.notebook import facts_html, facts_text
from afd_data.core.wording import counted
from afd_data.pricing.price_change import FILE_NAME, PriceChange, change_of, load_change
from afd_data.pricing.price_list import PriceList
from afd_data.pricing.trial_effects import Effects, compare_arms, period_totals
from afd_data.sources import load_history
from afd_data.sources.options import at_home

LEAST_CLUSTERS = {"store": 8, "group": 8, "product": 4}
"""What can be drawn, the best first, and how many of each a trial needs."""
BASELINE_PERIODS = 26


@dataclass(frozen=True, eq=False, repr=False)
class TrialPlan:
    """Who gets the new prices, and what the trial can detect. Make one with `plan_trial`."""

    history: History
    _change: PriceChange

    @property
    def unit(self) -> str:
        """What was drawn: `store`, `group` or `product`."""
        return str(self._design["unit"])

    @property
    def periods(self) -> int:
        """How many periods the trial runs."""
        return int(self._design["periods"])

    @property
    def n_pairs(self) -> int:
        """How many matched pairs were drawn."""
        return int(self._change.series["pair"].max()) + 1

    @cached_property
    def assignment(self) -> pd.DataFrame:
        """`store, product, arm, price`: the price to charge. `arm` is `new` or `control`."""
        series = self._change.series
        columns = {
            "store": self.history.table["store"].cat.categories[series["store"]],
            "product": self.history.attributes.index[series["product"]],
            "arm": np.where(series["is_new"], "new", "control"),
            "price": np.where(series["is_new"], series["new_price"], series["price"]),
        }
        return pd.DataFrame(columns).sort_values(["store", "product"], ignore_index=True)

    @cached_property
    def detectable(self) -> dict[str, float | None]:
        """The least `response` and `gain` that the trial would see four times in five."""
        effects = {"response": self._placebo.response, "gain": self._placebo.gain}
        return {name: effect.detectable() if effect else None for name, effect in effects.items()}

    @cached_property
    def std_errors(self) -> dict[str, float | None]:
        """The standard errors to expect of `response` and `gain`."""
        effects = {"response": self._placebo.response, "gain": self._placebo.gain}
        return {name: effect.std_error if effect else None for name, effect in effects.items()}

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the design."""
        messages = []
        if self.unit != "store":
            messages.append(
                f"There are too few stores to draw, so the arms are {self.unit}s. Shoppers can "
                "move "
                "between the arms, and substitutes blur the result."
            )
        if self.unit == "product":
            messages.append(
                "Only half of the products change, so a rule that ties prices together, such as a "
                "family, a gap or the average price, may not hold during the trial."
            )
        response = self.detectable["response"]
        if response is None or response > 1:
            messages.append(
                "This trial is unlikely to tell the predicted response from none. Run it for more "
                "--periods, or recommend with a larger --max-change."
            )
        return tuple(messages)

    @property
    def _design(self) -> dict[str, Any]:
        assert self._change.design is not None
        return self._change.design

    @cached_property
    def _placebo(self) -> Effects:
        """Read the history's last periods as if they were the trial."""
        sales = numbered_sales(self.history, self.history)
        periods = np.unique(sales["period"])
        n_periods = min(self.periods, len(periods) // 2)
        is_late = sales["period"] >= periods[-n_periods]
        series = self._change.series
        before = period_totals(series, baseline(sales[~is_late]), self._change.objective)
        during = period_totals(series, sales[is_late], self._change.objective)
        return compare_arms(series, before, during, self.unit)

    def _facts(self) -> dict[str, str]:
        response = self.detectable["response"]
        gain = self.detectable["gain"]
        return {
            "data": str(self.history.source),
            "arms": f"{self.n_pairs} pairs of {self.unit}s",
            "length": counted(self.periods, self.history.period),
            "detectable response": "not known" if response is None else f"{response:.2f}",
            "detectable gain": "not known" if gain is None else f"{gain:.1%}",
        }

    def __repr__(self) -> str:
        return facts_text("TrialPlan", self._facts())

    def _repr_html_(self) -> str:
        return facts_html(self._facts(), self.warnings)


def plan_trial(
    advice: PriceList | str | PathLike[str], *, periods: int = 13, seed: int = 0
) -> TrialPlan:
    """Draw the arms of a trial of new prices.

    Parameters
    ----------
    advice : Advice or path
        From `recommend`, or the folder that it was saved in.
    periods : int, default 13
        How long the trial runs, in the history's periods.
    seed : int, default 0
        Draws which of each matched pair gets the new prices.

    Returns
    -------
    TrialPlan
        The prices to charge in each store, and what the trial can detect.
    """
    for name, value, least in (("periods", periods, 1), ("seed", seed, 0)):
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(
                f"--{name} cannot be {value!r}.", f"Give a whole number, {least} or more."
            )
    if isinstance(advice, PriceList):
        history = advice.demand.history
        change = change_of(advice)
    elif isinstance(advice, str | PathLike):
        history, change = open_folder(advice, "afd recommend")
    else:
        raise InputError(
            f"plan_trial takes Advice or its folder, not {type(advice).__name__}.",
            "Choose prices first: afd.plan_trial(afd.recommend(demand)).",
        )

    series = change.series
    changed = series[series["new_price"] != series["price"]]
    units = [unit for unit, least in LEAST_CLUSTERS.items() if changed[unit].nunique() >= least]
    if not units:
        raise InputError(
            f"The advice changes {counted(changed['product'].nunique(), 'product')} in "
            f"{counted(changed['store'].nunique(), 'store')}, which is too few for two arms.",
            "A trial needs 8 stores, 8 groups or 4 products whose prices change.",
        )
    unit = units[0]
    series = series.assign(cluster=series[unit])
    if unit == "product":
        series["predicted"] = series["predicted_alone"]

    past = period_totals(series, baseline(numbered_sales(history, history)), "revenue")
    sizes = past["earnings"].groupby(series["cluster"]).sum().loc[changed[unit].unique()]
    arms = _draw_arms(sizes, np.random.default_rng(seed))
    series["pair"] = series["cluster"].map(arms["pair"]).fillna(-1).astype(int)
    series["is_new"] = series["cluster"].isin(arms.index[arms["is_new"]])
    design = {"unit": unit, "periods": int(periods), "seed": int(seed)}
    return TrialPlan(history, replace(change, series=series, design=design))


def open_folder(folder: str | PathLike[str], writer: str) -> tuple[History, PriceChange]:
    """Return the history and the change of prices in a folder that the command `writer` wrote."""
    path = at_home(folder) / FILE_NAME
    if not path.is_file():
        raise InputError(
            f"{folder} is not a folder that `{writer}` wrote.", f"Run `{writer}` first."
        )
    return load_history(path.parent), load_change(path)


def change_in(plan: TrialPlan) -> PriceChange:
    """Return the plan's prices and arms."""
    return plan._change


def numbered_sales(sales: History, planned: History) -> pd.DataFrame:
    """Return the rows of `sales`, with products and stores as positions in `planned`, or -1."""
    table = sales.table
    numbers = {}
    for name in ("product", "store"):
        known = planned.table[name].cat.categories
        numbers[name] = known.get_indexer(table[name].cat.categories)[table[name].cat.codes]
    return table.assign(**numbers)


def baseline(sales: pd.DataFrame) -> pd.DataFrame:
    """Return the last periods, which a trial is set against."""
    return sales[sales["period"] > sales["period"].max() - BASELINE_PERIODS]


def _draw_arms(sizes: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """Pair neighbours in size, and toss a coin for each pair. An odd smallest one stays out."""
    n_pairs = len(sizes) // 2
    largest_first = (
        sizes.sort_index().sort_values(ascending=False, kind="stable").index[: 2 * n_pairs]
    )
    pair = np.repeat(np.arange(n_pairs), 2)
    is_new = np.arange(2 * n_pairs) % 2 == rng.integers(2, size=n_pairs)[pair]
    return pd.DataFrame({"pair": pair, "is_new": is_new}, index=largest_first)
