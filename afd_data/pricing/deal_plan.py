"""A planned deal: what it should add to the whole shop's money, and the depth that earns most."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.groupings import summing_matrix
from afd_data.core.wording import percent
from afd_data.demand.predicting import DealAhead, deal_ahead
from afd_data.demand.response import Response
from afd_data.demand.split import Effects, Lifts, Split
from afd_data.pricing.deal_accounts import Accounts, Prices, Sold, worths
from afd_data.pricing.deal_history import NO_PROMOTION
from afd_data.pricing.deals import DEAL_COLUMNS, DealFigures
from afd_data.pricing.shop import Shop

_DEPTH_STEP = 0.05
_SEEN_SHARE = 0.98
"""A depth counts as seen if more than the rest of the history's cuts went as deep."""


@dataclass(frozen=True, eq=False, repr=False)
class DealPlan(DealFigures):
    """A deal against the same periods without it. Make one with `whatif(..., deal=periods)`."""

    store_prices: pd.DataFrame
    """`store, product, price, deal_price`, for each product in each store that has the deal."""
    by_depth: pd.DataFrame
    """`depth, units, revenue, profit`: the same deal at each depth that the history has seen."""

    @cached_property
    def deals(self) -> pd.DataFrame:
        """A row for each product. What rivals lose is shared out by the products' extra sales."""
        assert self._accounts is not None
        n_stores = self.store_prices.groupby("product", sort=False).size()
        is_own = self.demand.elasticities["basis"].loc[n_stores.index] == "own"
        table = self._accounts.summed(np.arange(len(n_stores))).assign(
            product=n_stores.index,
            name=self.demand.history.names(n_stores.index),
            first_period=1,
            last_period=self.settings["deal"],
            n_stores=n_stores.to_numpy(),
            promotions=" + ".join(self.settings["with"]) or NO_PROMOTION,
            basis=np.where(is_own, "own", "model"),
        )
        return table[DEAL_COLUMNS]

    @property
    def units(self) -> float:
        """What the deal's products sell while it lasts."""
        return float(self._total["units"])

    @property
    def baseline_units(self) -> float:
        """The same without the deal."""
        return float(self._total["baseline_units"])

    @property
    def break_even_funding(self) -> float | None:
        """What a supplier must add for each unit sold, to bring the profit to zero."""
        return float(self._total["break_even_funding"]) if self.profit else None

    @property
    def best_depth(self) -> float | None:
        """The depth that adds most profit, perhaps 0. None without costs, or without past cuts."""
        if self.profit is None or len(self.by_depth) == 1:
            return None
        return float(self.by_depth["depth"][self.by_depth["profit"].idxmax()])


@dataclass(frozen=True, eq=False)
class _Books:
    """Turns a deal's units into money. While it is on, its products have their new costs."""

    shop: Shop
    deal: DealAhead

    @cached_property
    def worths(self) -> tuple[np.ndarray, np.ndarray]:
        shelf, deal = self.shop.shelf, self.deal
        regular = (shelf.price * shelf.kept)[deal.series]
        usual_cost = shelf.old_cost[deal.series]
        cost = np.where(deal.is_on, shelf.cost[deal.series], usual_cost)
        prices = Prices(regular * np.exp(deal.depth), regular)
        return worths(prices, cost, usual_cost, deal.plain.units)

    @cached_property
    def sold(self) -> Sold:
        is_on = self.deal.is_on
        products, number = np.unique(self.deal.plain.product[is_on], return_inverse=True)
        sums = summing_matrix(number, np.ones(len(number))).tocsr()
        is_known = np.isfinite(self.shop.shelf.old_cost[self.deal.series[is_on]])
        worth, plain = self.worths
        return Sold(sums, products, worth[is_on], plain[is_on], is_known)

    def effects(self, response: Response) -> Effects:
        deal, sold, is_on = self.deal, self.sold, self.deal.is_on
        slopes = self.shop.settings["response"] * response.slopes
        units, without = deal.units(replace(response, slopes=slopes)), deal.plain.units
        lost = (without - units)[:, None] * self.worths[1]
        takes_part = np.isin(deal.series, deal.series[is_on])
        is_later = takes_part & ~is_on
        number = np.searchsorted(sold.product, deal.plain.product[is_later])
        later = summing_matrix(number, np.ones(len(number)), len(sold.product)) @ lost[is_later]
        lift = np.abs(sold.sums @ lost[is_on, -1]) + 1e-100
        rivals = np.outer(lift / lift.sum(), lost[~takes_part].sum(axis=0))
        return Effects(units[is_on], without[is_on], rivals, later)

    def accounts(self, effects: Sequence[Effects]) -> Accounts:
        return self.sold.accounts(iter(effects), np.zeros((len(self.sold.product), 2)))


def plan_deal(
    shop: Shop,
    price: np.ndarray,
    is_named: np.ndarray,
    periods: int | None,
    promotions: str | Sequence[str],
) -> DealPlan:
    """Score (series,) `price` as a deal. If no price is cut, the named series are only promoted."""
    demand, shelf = shop.demand, shop.shelf
    past = demand.past_deals
    promotions = [promotions] if isinstance(promotions, str) else list(promotions)
    deal = deal_ahead(past, shelf.model.today, price, is_named, periods, promotions)
    if not deal.is_on.any() or not (deal.depth.any() or promotions):
        raise InputError(
            "This deal cuts no price and has no promotion.",
            "Give a cut such as --change 'brand=Alder:-20%'. For a promotion alone, give a change "
            "of 0% and --with.",
        )
    books = _Books(shop, deal)
    effects = [books.effects(response) for response in past.responses]
    value = books.sold.plain[:, -1]
    totals = [
        [(one.units - one.without) @ value, one.rivals[:, -1].sum(), one.later[:, -1].sum()]
        for one in effects
    ]

    cuts = -np.expm1(past.panel.deal[past.panel.deal < 0])
    deepest = float(np.quantile(cuts, _SEEN_SHARE)) if len(cuts) else 0.0
    warnings = list(shop.ledger.warnings)
    if -np.expm1(deal.depth.min()) > deepest + _DEPTH_STEP / 2:
        warnings.append(f"Few past deals cut more than {percent(deepest)}, so this one is a guess.")
    series = np.unique(deal.series[deal.is_on])
    store_prices = {
        "store": shelf.model.stores[shelf.store[series]],
        "product": shelf.model.attributes.index[shelf.product[series]],
        "price": shelf.price[series],
        "deal_price": price[series],
    }
    return DealPlan(
        demand=demand,
        settings={**shop.settings, "deal": periods, "with": promotions},
        notes=tuple(shop.ledger.notes),
        warnings=tuple(warnings),
        _accounts=books.accounts(effects),
        store_prices=pd.DataFrame(store_prices),
        by_depth=_by_depth(shop, deal, deepest),
        split=Split.of_parts([Lifts(np.array(totals))]),
    )


def _by_depth(shop: Shop, deal: DealAhead, deepest: float) -> pd.DataFrame:
    response = shop.demand.past_deals.responses[0]
    rows = []
    for depth in np.arange(0, deepest + _DEPTH_STEP / 2, _DEPTH_STEP).round(2):
        books = _Books(shop, replace(deal, depth=deal.is_on * np.log1p(-min(depth, 0.99))))
        total = books.accounts([books.effects(response)] * 2).total()
        rows.append([depth, total["units"], total["revenue"], total["profit"]])
    return pd.DataFrame(rows, columns=["depth", "units", "revenue", "profit"])
