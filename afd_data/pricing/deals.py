"""`review_deals`: did the history's deals pay?"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from afd_data.core.errors import InputError
from afd_data.core.notebook import facts_html, facts_text
from afd_data.core.settings import parse_settings
from afd_data.core.statistics import Estimate
from afd_data.core.wording import counted
from afd_data.core.workers import Workers, as_workers
from afd_data.demand import DemandFit
from afd_data.demand.split import Split
from afd_data.demand.tables import level_labels
from afd_data.pricing.deal_accounts import PARTS, Accounts
from afd_data.pricing.deal_history import PartReview, review_part
from afd_data.sources.costs import CostSource, read_costs

DEPTHS = ("no cut", "1–9%", "10–19%", "20–29%", "30–39%", "40%+")
_DEPTH_LIMITS = (0.005, 0.095, 0.195, 0.295, 0.395)
_FIGURES = [
    *("depth", "units", "baseline_units", "discount", "profit", "ci_low", "ci_high"),
    *("break_even_funding", "revenue", "revenue_low", "revenue_high", "break_even_margin"),
]
DEAL_COLUMNS = [
    *("product", "name", "first_period", "last_period", "n_stores"),
    *(*_FIGURES, "promotions", "basis"),
]


class _Numbers(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    margin: float | None = Field(gt=0, lt=1)


@dataclass(frozen=True, eq=False, repr=False)
class DealFigures(ABC):
    """What some deals add to the whole shop's money, whether they are past or planned."""

    demand: DemandFit
    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    split: Split | None
    """The shares of the deals' lift from `rivals`, from `later` periods, and `new`."""
    _accounts: Accounts | None
    """None if there were no deals."""

    @property
    @abstractmethod
    def deals(self) -> pd.DataFrame:
        """A row for each deal, as in `deals.csv`."""

    @property
    def n_deals(self) -> int:
        return len(self.deals)

    @property
    def sales(self) -> float:
        """What the products brought in while they were on deal."""
        return float(self._total.get("sales", 0))

    @property
    def discount(self) -> float:
        """The money given away."""
        return float(self._total.get("discount", 0))

    @property
    def profit(self) -> Estimate | None:
        """What all the deals together added to profit. None without costs, or without deals."""
        return self._estimate("profit", "ci_low", "ci_high")

    @property
    def revenue(self) -> Estimate | None:
        """The same for revenue. None without deals, or if the season hides what they did."""
        return self._estimate("revenue", "revenue_low", "revenue_high")

    @property
    def break_even_margin(self) -> float | None:
        """The margin at regular prices above which the deals paid. None if none would do."""
        margin = self._total.get("break_even_margin", np.nan)
        return float(margin) if np.isfinite(margin) else None

    @property
    def share_paid(self) -> float | None:
        """The share of deals that added profit, among those with a cost."""
        profit = self.deals["profit"].dropna()
        return float(np.mean(profit > 0)) if len(profit) else None

    @property
    def parts(self) -> pd.Series:
        """`extra, given, funding, rivals, later, overlap`: the profit, or else the revenue."""
        return self._total.reindex([*PARTS, "overlap"])

    @cached_property
    def _total(self) -> pd.Series:
        return pd.Series(dtype=float) if self._accounts is None else self._accounts.total()

    def _estimate(self, *names: str) -> Estimate | None:
        values = self._total.reindex(names)
        return Estimate(*map(float, values)) if values.notna().all() else None

    def _facts(self) -> dict[str, str]:
        facts = {"data": str(self.demand.history.source), "deals": f"{self.n_deals:,}"}
        facts["discount"] = f"{self.discount:,.0f}"
        for name, gain in (("profit", self.profit), ("revenue", self.revenue)):
            if gain is not None:
                facts[name] = f"{gain.value:+,.0f} ({gain.ci_low:+,.0f} to {gain.ci_high:+,.0f})"
        return facts

    def __repr__(self) -> str:
        return facts_text(type(self).__name__, self._facts())

    def _repr_html_(self) -> str:
        return facts_html(self._facts(), self.warnings)


@dataclass(frozen=True, eq=False, repr=False)
class DealReview(DealFigures):
    """Each past deal against the same periods without it. Make one with `review_deals`."""

    _described: pd.DataFrame
    """What each deal was. Its `product` and its periods are positions."""

    @cached_property
    def deals(self) -> pd.DataFrame:
        if self._accounts is None:
            return pd.DataFrame(columns=DEAL_COLUMNS)
        figures = self._accounts.summed(np.arange(len(self._accounts.amounts)))
        history, described = self.demand.history, self._described
        products, product = np.unique(described["product"], return_inverse=True)
        ids = history.attributes.index[products]
        described = described.assign(
            product=ids[product],
            name=pd.Index(history.names(ids))[product],
            first_period=history.periods[described["first_period"]],
            last_period=history.periods[described["last_period"]],
        )
        return pd.concat([described, figures], axis=1)[DEAL_COLUMNS]

    @property
    def standing_discount(self) -> float:
        """The part of it in runs of over twelve weeks, which are nearer to an everyday price."""
        return float(self._total.get("standing", 0))

    @cached_property
    def by_depth(self) -> pd.DataFrame:
        """The deals of each `band` of depth, added up."""
        return self._by(band=self._bands)

    @cached_property
    def by_promotion(self) -> pd.DataFrame:
        """The deals that had the same `promotions`, added up."""
        return self._by(promotions=self.deals["promotions"])

    @cached_property
    def by_product(self) -> pd.DataFrame:
        """Each `product`'s deals in each `band` of depth, added up."""
        return self._by(product=self.deals["product"], name=self.deals["name"], band=self._bands)

    @cached_property
    def by_attribute(self) -> pd.DataFrame:
        """The deals of each `attribute`'s each `level`, added up."""
        tables = [
            self._by(attribute=name, level=level_labels(column).loc[self.deals["product"]].array)
            for name, column in self.demand.history.attributes.items()
        ]
        empty = pd.DataFrame(columns=["attribute", "level", "n_deals", *_FIGURES])
        return pd.concat(tables, ignore_index=True) if tables else empty

    @cached_property
    def _bands(self) -> pd.Categorical:
        band = np.searchsorted(_DEPTH_LIMITS, self.deals["depth"].to_numpy(dtype=float))
        return pd.Categorical.from_codes(band, categories=pd.Index(DEPTHS), ordered=True)

    def _by(self, **labels: Any) -> pd.DataFrame:
        if self._accounts is None:
            return pd.DataFrame(columns=[*labels, "n_deals", *_FIGURES])
        groups = pd.DataFrame(labels).groupby(list(labels), observed=True, dropna=False)
        figures = self._accounts.summed(groups.ngroup().to_numpy())[["n_deals", *_FIGURES]]
        return figures.set_axis(groups.size().index).reset_index()


def review_deals(
    demand: DemandFit,
    *,
    costs: CostSource | None = None,
    margin: float | None = None,
    workers: Workers | int | None = None,
) -> DealReview:
    """Set each past deal against the same periods without it, for the whole shop.

    Parameters
    ----------
    demand : DemandFit
        From `estimate_demand`.
    costs : path, DataFrame, mapping or Series, optional
        The cost of one unit of each product. By default the history's costs are used, which also
        show what suppliers gave during a deal.
    margin : float, optional
        In place of costs, assume that each product earns this share of its regular price.
    workers : Workers or int, optional
        Where the parts of a large history are reviewed, or a number of processes.

    Returns
    -------
    DealReview
        Each deal's discount and profit, their totals, and where the extra sales came from. Without
        costs it has revenue, and the margin at which each deal breaks even.

    Raises
    ------
    InputError
        If an option is wrong.
    """
    if not isinstance(demand, DemandFit):
        raise InputError(
            f"review_deals takes a DemandFit, not {type(demand).__name__}.",
            "Measure demand first: afd.review_deals(afd.estimate_demand(history)).",
        )
    margin = parse_settings(_Numbers, {"margin": margin}).margin
    if margin is not None and costs is not None:
        raise InputError("Both --costs and --margin give the costs.", "Leave one of them out.")

    history = demand.history
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    given = None
    origin = "history"
    if margin is not None:
        origin = "assumed"
        warnings = (
            f"Costs are assumed, not measured: every product is taken to earn {margin:.0%} of its "
            "regular price, and suppliers to pay nothing towards a deal.",
        )
    elif costs is not None:
        origin = "given"
        today = demand.measurement.today
        usual_price = float(np.median(today["price"] * today["kept"]))
        read = read_costs(costs, history.attributes.index, usual_price)
        given = read.cost.to_numpy(dtype=float)
        notes = (*read.notes, "Each product has one cost, so no supplier's funding is counted.")
        warnings = read.warnings

    review = partial(review_part, margin=margin, costs=given)
    parts = list(demand.each_parts_deals(review, PartReview, as_workers(workers)))
    if origin == "history" and not any(part.has_costs for part in parts):
        origin = "none"
    n_without = sum(part.n_without_cost for part in parts)
    if n_without and origin != "none":
        products = counted(n_without, "product")
        warnings += (f"There is no cost for {products} with deals, whose profit is left out.",)

    described, accounts = pd.DataFrame(), None
    if with_deals := [part for part in parts if part.accounts]:
        described = pd.concat([part.described for part in with_deals], ignore_index=True)
        order = np.argsort(described["product"].to_numpy(), kind="stable")
        described = described.iloc[order].reset_index(drop=True)
        accounts = Accounts.joined([part.accounts for part in parts if part.accounts], order)
    split = Split.of_parts([part.lifts for part in parts])
    settings = {"margin": margin, "costs": origin}
    return DealReview(demand, settings, notes, warnings, split, accounts, described)
