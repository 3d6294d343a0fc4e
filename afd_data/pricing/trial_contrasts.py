"""Every design as one table: each product's sales on the two sides of each occasion.

The sides are a pair's two blocks, or its two stores. A difference is the first less the second.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from afd_data.core.groupings import renumbered
from afd_data.pricing.trial_design import BEFORE, STORES, Design
from afd_data.pricing.trial_sales import Sold, is_a_label


@dataclass(frozen=True, eq=False)
class Totals:
    """Every array is (series, blocks)."""

    units: np.ndarray
    exposure: np.ndarray
    n_periods: np.ndarray

    @classmethod
    def of(cls, parts: list[Sold]) -> "Totals":
        """Make a block of each part."""
        sums = [
            [part.units.sum(axis=1), part.exposure.sum(axis=1), (part.exposure > 0).sum(axis=1)]
            for part in parts
        ]
        return cls(*np.transpose(sums, (1, 2, 0)))

    @classmethod
    def in_blocks(cls, sold: Sold, block: int) -> "Totals":
        """Cut the periods into blocks of this length."""
        firsts = range(0, sold.units.shape[1], block)
        return cls.of([sold.between(first, first + block) for first in firsts])


def contrasts(
    design: Design,
    group: np.ndarray,
    during: Totals,
    before: Totals,
    charged: np.ndarray | None = None,
) -> pd.DataFrame:
    """Return a row for each `product` and `occasion`, with its `group`, `cluster` and `stratum`.

    `units` are its usual ones. It sold `first` and `second`, whose log ratio would be `offset` at
    equal prices. `thinness` and `brevity` add to the noise of that. `planned`, `change` and
    `predicted` are differences in log price as planned and as charged, and in log units; `arm` is
    that in being new. A unit earned `first_margin` and `second_margin`.

    `group` is each product's, and `charged` is (series, periods).
    """
    cells = _cells(design, during, before, charged)
    if design.compares == BEFORE:
        unchanged = replace(design, is_new=0 * design.is_new, predicted=0 * design.predicted)
        cells = pd.concat([cells, _cells(unchanged, before, before, None).assign(side=1)])
    cells = cells[cells["occasion"] >= 0]
    keys = ["product", "occasion"]
    row = renumbered(cells["product"].to_numpy() * len(cells) + cells["occasion"].to_numpy())
    place = 2 * row + cells["side"].to_numpy()
    size = cells["size"].to_numpy()

    def total(values: pd.Series | np.ndarray) -> np.ndarray:
        return np.bincount(place, values, 2 * row.max() + 2).reshape(-1, 2).T

    def mean(name: str, blank: float = 0.0) -> np.ndarray:
        weight = total(size * cells[name].notna())
        sums = total(size * cells[name].fillna(0))
        return np.divide(sums, weight, out=np.full(sums.shape, blank), where=weight > 0)

    a_cell = np.unique(row, return_index=True)[1]
    table = cells.iloc[a_cell][[*keys, "cluster", "stratum"]].reset_index(drop=True)
    table["group"] = group[table["product"]]
    table["units"] = total(size).mean(axis=0)
    exposure = total(cells["exposure"])
    is_seen = (exposure > 0).all(axis=0)
    table["first"], table["second"] = total(cells["units"]) * is_seen
    table["offset"] = np.subtract(*np.log(np.where(is_seen, exposure, 1)))
    table["thinness"] = mean("thinness").sum(axis=0)
    table["brevity"] = (1 / np.maximum(mean("n_periods"), 0.5) + mean("brevity")).sum(axis=0)
    table["first_margin"], table["second_margin"] = mean("margin")
    for name in ("planned", "predicted", "arm"):
        table[name] = np.subtract(*mean(name))

    is_exact = total(cells["is_inexact"]).sum(axis=0) == 0
    share = _share_charged(table, np.subtract(*mean("slip", np.nan)), is_exact)
    return table.assign(change=share * table["planned"], predicted=share * table["predicted"])


def _cells(
    design: Design, during: Totals, before: Totals, charged: np.ndarray | None
) -> pd.DataFrame:
    """Return a row for each series and block."""
    series = design.series
    price = design.by_arm("price")
    number, block = np.indices(price.shape)
    columns = {name: series[name].to_numpy()[number] for name in ("product", "cluster", "stratum")}
    size = series["units"].to_numpy()[number]
    columns |= {
        "size": size,
        "units": during.units,
        "n_periods": during.n_periods,
        "planned": np.log(price / series[["price"]].to_numpy()),
        "predicted": design.predicted,
        "arm": design.is_new,
        "margin": design.by_arm("margin"),
    }
    if design.compares == STORES:
        place = series["place"].to_numpy()[number]
        # One more unit keeps a thin series' rate above zero.
        rate = (before.units + 1) / np.where(before.exposure > 0, before.exposure, np.inf)
        columns["occasion"] = np.where(place < 0, -1, place // 2 * design.n_blocks + block)
        columns |= {"side": place % 2, "exposure": during.exposure * rate}
        columns |= {"thinness": 1 / (before.units + 1), "brevity": 1 / (before.n_periods + 1)}
    else:
        columns |= {"occasion": block // 2, "side": block % 2, "exposure": during.exposure * size}
        columns |= {"thinness": 0 * size, "brevity": 0 * size}

    columns |= {"slip": 0 * size, "is_inexact": 0 * size}
    if charged is not None:
        shape = (*price.shape, design.block)
        slip = np.log(charged.reshape(shape) / price[:, :, None])
        n_seen = np.isfinite(slip).sum(axis=2)
        columns["slip"] = np.nansum(slip, axis=2) / np.where(n_seen > 0, n_seen, np.nan)
        is_inexact = np.isfinite(charged) & ~is_a_label(design, charged)
        columns["is_inexact"] = is_inexact.reshape(shape).any(axis=2)
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def _share_charged(table: pd.DataFrame, slip: np.ndarray, is_exact: np.ndarray) -> np.ndarray:
    """Return the share of each row's planned difference in price that was charged.

    Prices that are none of the trial's may move with demand, so their rows get only their mean.
    """
    planned = table["planned"].to_numpy()
    sold = (table["first"] + table["second"]).to_numpy()
    is_seen = np.isfinite(slip) & (np.abs(planned) > 1e-9)
    share = 1 + np.divide(slip, planned, out=np.zeros(len(slip)), where=is_seen)
    weight = is_seen * planned**2 * np.sqrt(sold)

    def mean(rows: np.ndarray) -> float:
        return weight[rows] @ share[rows] / max(weight[rows].sum(), 1e-300)

    share[~is_exact] = mean(~is_exact)
    share[~is_seen] = mean(is_seen)
    return share
