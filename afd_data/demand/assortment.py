"""What the answers need of a history's rows: a few sums for each product."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.core.groupings import group_means
from afd_data.core.history import History
from afd_data.demand.best_sellers import best_of, paths_of_best
from afd_data.demand.layout import Layout
from afd_data.demand.panel import Panel
from afd_data.demand.readings import Reading

_DEPTH_BIN = 0.001


@dataclass(frozen=True, eq=False)
class Totals:
    """Those of one part, or of all."""

    revenue: np.ndarray
    """(products,) never quite zero."""
    steady_revenue: np.ndarray
    """(products,) in the series that inform the slopes."""
    own_shares: np.ndarray
    """(products, terms) each product's usual share of the units in its set of rivals."""
    cuts: pd.DataFrame
    """`depth, n_rows`: the deals' log depths, in narrow bins."""
    paths: pd.DataFrame
    """The best sellers' sales by period."""
    n_deal_rows: int
    """Those with a cut or a promotion."""
    n_series: int
    n_averaged: int
    """The series whose prices are means of what shoppers paid."""


@dataclass(frozen=True, eq=False)
class Assortment:
    """A history's products: what they are, how they compete, and what they sold."""

    history: History
    layout: Layout
    totals: Totals

    @property
    def n_products(self) -> int:
        return len(self.history.attributes)


def totals_of(panel: Panel, reading: Reading, growth: np.ndarray) -> Totals:
    """Sum one part's rows. Their fitted units are the baseline times `growth`."""
    product = panel.product[panel.last_rows]
    sales = np.bincount(panel.series, weights=panel.history.rows.read("sales"))
    steady_revenue = np.bincount(product, weights=sales * panel.is_steady)
    size = panel.size[panel.series]
    shares = [group_means(panel.product, rivals.share, size) for rivals in panel.rivals]
    depth = pd.Series(panel.deal[panel.deal < 0])
    return Totals(
        revenue=np.bincount(product, weights=sales) + 1e-200,
        steady_revenue=steady_revenue,
        own_shares=np.reshape(shares, (len(shares), panel.n_products)).T,
        cuts=depth.groupby(depth // _DEPTH_BIN).agg(depth="mean", n_rows="size"),
        paths=paths_of_best(panel, reading, growth, best_of(steady_revenue)),
        n_deal_rows=int(np.sum((panel.deal < 0) | (panel.promotions > 0).any(axis=1))),
        n_series=len(product),
        n_averaged=int(reading.prices.is_average.sum()),
    )


def joint_totals(parts: Sequence[Totals], layout: Layout) -> Totals:
    """Put the parts' totals together."""
    order = np.argsort(np.argsort(layout.part, kind="stable"))

    def by_product(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts])[order]

    steady_revenue = by_product("steady_revenue")
    paths = layout.joined([part.paths for part in parts])
    return Totals(
        revenue=by_product("revenue"),
        steady_revenue=steady_revenue,
        own_shares=by_product("own_shares"),
        cuts=pd.concat([part.cuts for part in parts], ignore_index=True),
        paths=paths[paths["product"].isin(best_of(steady_revenue))].reset_index(drop=True),
        n_deal_rows=sum(part.n_deal_rows for part in parts),
        n_series=sum(part.n_series for part in parts),
        n_averaged=sum(part.n_averaged for part in parts),
    )
