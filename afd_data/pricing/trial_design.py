"""Who charges which of a trial's two prices, and when; and the file that keeps it."""

import hashlib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.history import History
from afd_data.demand.demand_model import DemandModel
from afd_data.files.store.archive import read_archive, write_archive
from afd_data.files.store.arrays import stored_table, table_arrays
from afd_data.files.store.history_file import FILE_NAME as HISTORY_FILE
from afd_data.files.store.history_file import read_history

PLAN_FILE = "plan.npz"
TIME, STORES, BEFORE = "time", "stores", "before"
BASELINE_PERIODS = 26
"""Stores are matched on the history's last periods, and set against them."""
LEAST_CLUSTERS = 4
"""With fewer, there is too little to compare within one occasion."""


@dataclass(frozen=True, eq=False)
class Design:
    """A trial as it was drawn. An occasion is a pair of blocks, or a pair of stores."""

    series: pd.DataFrame
    """One row a series. `product` and `store` are positions in the history.

    `price`, `control_price` and `new_price` are today's and the arms'. `margin`, `control_margin`
    and `new_margin` are what a unit adds to the objective at each. `units` are a period's, today.
    One coin decides for a `cluster`, and clusters are compared within a `stratum`. A store's
    `place` is twice its pair's number, plus its side; or -1.
    """
    is_new: np.ndarray
    """(series, blocks)"""
    predicted: np.ndarray
    """(series, blocks) the change in log units from today's."""
    compares: str
    """`time` within pairs of blocks, `stores` within pairs, or `before` for one block and the
    history."""
    unit: str
    """What was drawn: `store`, `group`, `product`, or the name of an attribute."""
    start: int
    """The position of the first period."""
    block: int
    """The periods of a block."""
    seed: int
    objective: str
    is_learning: bool
    """True if the two prices lie on each side of today's, and serve only to measure."""
    is_probe: bool
    """True if nothing is known yet. An elasticity of 1 is then what is predicted."""
    expected_gain: float | None

    @property
    def n_blocks(self) -> int:
        return self.is_new.shape[1]

    @property
    def periods(self) -> int:
        return self.n_blocks * self.block

    @property
    def edges(self) -> list[int]:
        """The position at which each block starts, and the one after the last block."""
        return list(range(self.start, self.start + self.periods + 1, self.block))

    @property
    def moves(self) -> np.ndarray:
        """(series,) whether the arms' prices differ."""
        return (self.series["new_price"] != self.series["control_price"]).to_numpy()

    @property
    def has_strata(self) -> bool:
        """Whether clusters are compared with each other, which takes out what they share."""
        return self.series["cluster"][self.moves].nunique() >= LEAST_CLUSTERS

    @property
    def shows_totals(self) -> bool:
        """Whether rivals share an arm, so that the arms' totals show what the whole list does."""
        return not self.is_learning and self.unit in ("store", "group")

    @property
    def digest(self) -> str:
        """The same for every reading of one plan."""
        content = self.by_arm("price").tobytes() + str((self.start, self.block)).encode()
        return hashlib.sha256(content).hexdigest()[:16]

    def by_arm(self, column: str) -> np.ndarray:
        """Return the `price` or the `margin` of each (series, block)."""
        new, control = (self.series[[f"{arm}_{column}"]].to_numpy() for arm in ("new", "control"))
        return np.where(self.is_new, new, control)

    def cost(self, model: DemandModel) -> float:
        """Return what the whole trial loses of the objective, against today's prices."""
        series = self.series
        growth = np.exp(log_response(model, series, self.by_arm("price")))
        lost = series[["margin"]].to_numpy() - self.by_arm("margin") * growth
        return float(self.block * series["units"] @ lost.sum(axis=1))


def log_response(model: DemandModel, series: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    """Return the model's change in log units for a design's series, at (series, lists) prices."""
    row = rows_in(model.today, series)
    log_change = np.zeros((len(model.today) + 1, price.shape[1]))
    log_change[row] = np.log(price / series[["price"]].to_numpy())
    log_change[:-1] = model.log_response(log_change[:-1].T).T
    log_change[-1] = 0
    return log_change[row]


def rows_in(table: pd.DataFrame, wanted: pd.DataFrame) -> np.ndarray:
    """Return where each wanted `product, store` stands in the table, or -1. Both are positions."""
    n_stores = max(table["store"].max(), wanted["store"].max()) + 1
    known, sought = (part["product"] * n_stores + part["store"] for part in (table, wanted))
    return pd.Index(known).get_indexer(sought)


def save_design(design: Design, path: Path) -> None:
    """Write the design to one file."""
    header = {field.name: getattr(design, field.name) for field in fields(design)}
    arrays = {name: header.pop(name) for name in ("is_new", "predicted")}
    arrays |= table_arrays("series", header.pop("series"))
    write_archive(path, "trial plan", header, arrays)


def load_design(folder: Path) -> Design | None:
    """Return the design in a folder, or None if it holds no trial's plan."""
    if (folder / PLAN_FILE).is_file():
        with read_archive(folder / PLAN_FILE, "trial plan") as (header, arrays):
            series = stored_table("series", arrays)
            return Design(series, arrays["is_new"], arrays["predicted"], **header)
    if (folder / "change.npz").is_file():
        with read_archive(folder / "change.npz", "price change") as (header, arrays):
            if header.get("design"):
                return _from_price_change(header, arrays, read_history(folder / HISTORY_FILE))
    return None


def _from_price_change(
    header: dict[str, Any], arrays: dict[str, np.ndarray], history: History
) -> Design:
    """Migrate a plan without dates, in which half of the clusters had new prices throughout."""
    drawn = header["design"]
    is_new, by_store = arrays["is_new"], drawn["unit"] == "store"
    series = pd.DataFrame({name: arrays[name] for name in ("product", "store", "price")})
    series["control_price"] = arrays["price"]
    series["new_price"] = arrays["new_price"]
    cost = arrays["cost"] if header["objective"] == "profit" else 0
    for arm in ("", "control_", "new_"):
        series[f"{arm}margin"] = (series[f"{arm}price"] - cost).fillna(0)
    recent = history.table[history.table["period"] >= len(history.periods) - BASELINE_PERIODS]
    codes = [recent[name].cat.codes.astype(np.int64).rename(name) for name in ("product", "store")]
    units = recent["units"].groupby(codes).mean().reset_index()
    series["units"] = np.append(units["units"], 0)[rows_in(units, series)] + 1e-9
    series["cluster"] = 0 if by_store else arrays["cluster"]
    series["stratum"] = 0
    series["place"] = np.where(by_store & (arrays["pair"] >= 0), 2 * arrays["pair"] + ~is_new, -1)
    return Design(
        series=series,
        is_new=is_new[:, None],
        predicted=(is_new * arrays["predicted"])[:, None],
        compares=STORES if by_store else BEFORE,
        unit=drawn["unit"],
        start=len(history.periods),
        block=drawn["periods"],
        seed=drawn["seed"],
        objective=header["objective"],
        is_learning=False,
        is_probe=header["is_probe"],
        expected_gain=header["expected_gain"],
    )
