"""The past deals of one part of a history: what each one was, and its accounts."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from afd_data.core.groupings import group_means
from afd_data.demand.panel import Panel
from afd_data.demand.regular_prices import usual_costs
from afd_data.demand.split import Lifts, PastDeals
from afd_data.pricing.deal_accounts import PARTS, WORTHS, Accounts, Prices, Sold, worths

NO_PROMOTION = "none"


@dataclass(frozen=True, eq=False)
class PartReview:
    """It has a row for each deal, and none for the history's rows."""

    described: pd.DataFrame
    accounts: Accounts | None
    """None if there were no deals."""
    lifts: Lifts
    has_costs: bool
    n_without_cost: int
    """The products with deals that have no cost."""


def review_part(deals: PastDeals, margin: float | None, costs: np.ndarray | None) -> PartReview:
    """Count the deals at a `margin`, at the shop's (products,) `costs`, or at recorded ones."""
    panel = deals.panel
    prices = _row_prices(panel)
    if margin is not None:
        cost = usual = (1 - margin) * prices.regular
    elif costs is not None:
        cost = usual = costs[deals.model.products][panel.product]
    else:
        cost, usual = _recorded_costs(deals)
    has_deals = len(deals.rows) > 0
    return PartReview(
        described=_described(deals) if has_deals else pd.DataFrame(),
        accounts=_accounts(deals, prices, cost, usual) if has_deals else None,
        lifts=deals.lifts(),
        has_costs=bool(np.isfinite(usual).any()),
        n_without_cost=len(np.unique(panel.product[deals.rows][np.isnan(usual[deals.rows])])),
    )


def _row_prices(panel: Panel) -> Prices:
    """Return the prices that reached the shop."""
    table = panel.history.table
    price, sales = (table[name].to_numpy(dtype=float) for name in ("price", "sales"))
    per_unit = np.divide(sales, panel.units, out=np.zeros(len(sales)), where=panel.units > 0)
    after_tax = group_means(panel.series, per_unit / price, panel.units)[panel.series]
    paid = np.where(panel.units > 0, per_unit, price * after_tax)
    # Everyday multibuys and coupons would have been given anyway.
    blips = pd.Series(panel.blip).where((panel.deal == 0) & (panel.units > 0))
    everyday = blips.groupby(panel.series).transform("median").fillna(0).to_numpy()
    # A card discount stays a blip during a deal, and so is no part of its depth.
    within_deal = np.minimum(everyday - np.minimum(panel.blip, 0), 0)
    return Prices(paid, paid * np.exp(np.maximum(within_deal - panel.deal, 0)))


def _recorded_costs(deals: PastDeals) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's cost, and its usual one. A store without any takes the other stores'."""
    history = deals.panel.history
    usual = pd.Series(usual_costs(history, deals.number >= 0))
    usual = usual.fillna(usual.groupby(deals.panel.product).transform("median"))
    return history.table.get("cost", usual).fillna(usual).to_numpy(dtype=float), usual.to_numpy()


def _described(deals: PastDeals) -> pd.DataFrame:
    """Say what each deal was: its product, periods, stores and promotions."""
    shown, number = deals.panel.take(deals.rows), deals.number[deals.rows]
    by_deal = pd.DataFrame({"store": shown.store, "period": shown.period}).groupby(number)

    def is_mostly(marks: np.ndarray) -> np.ndarray:
        return group_means(number, marks, shown.units + 1e-9) >= 0.5

    promotions = pd.Series("", range(len(deals.product)))
    names = deals.panel.history.promotion_names
    for name, is_promoted in zip(names, deals.is_promoted[deals.rows].T, strict=True):
        promotions[is_mostly(is_promoted)] += f"{name} + "
    columns = {
        "product": deals.model.products[deals.product],
        "first_period": by_deal["period"].min().to_numpy(),
        "last_period": by_deal["period"].max().to_numpy(),
        "n_stores": by_deal["store"].nunique().to_numpy(),
        "promotions": promotions.str.removesuffix(" + ").replace("", NO_PROMOTION),
        "basis": np.where(is_mostly(deals.is_measured[deals.rows]), "own", "model"),
    }
    return pd.DataFrame(columns)


def _accounts(
    deals: PastDeals, prices: Prices, cost: np.ndarray, usual_cost: np.ndarray
) -> Accounts:
    """Count each deal at its rows' `cost`, and the periods without it at their `usual_cost`."""
    rows, units = deals.rows, deals.panel.units
    worth, plain = worths(prices, cost, usual_cost, units)
    sold = Sold(deals.sums, deals.product, worth[rows], plain[rows], np.isfinite(usual_cost[rows]))
    if not deals.is_told:
        unknown = dict.fromkeys(["baseline_units", *WORTHS, *PARTS], np.nan)
        no_errors = np.zeros((len(deals.product), 2, len(deals.responses) - 1))
        amounts = sold.amounts(units[rows]).assign(**unknown)
        return Accounts(amounts, no_errors, no_errors[:, :, 0], np.ones(len(deals.responses)))

    effects = deals.effects(worth)
    best = next(effects)
    variance = deals.noise(best.without, sold.plain[:, :-1])
    # Each part draws its own products' doubts.
    accounts = sold.accounts(chain([best], effects), variance, seed=deals.model.products[0])
    standing = sold.amounts(units[rows] * deals.is_standing[rows])["discount"]
    amounts = accounts.amounts.assign(standing=standing)
    return replace(accounts, amounts=amounts, overlap=deals.overlap(worth, sold.plain))
