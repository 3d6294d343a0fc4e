"""What a trial saw, kept by product id, so that it adds up over trials and outlives its fit."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT
from afd_data.core.history import ONE_STORE, History, rows_of
from afd_data.files.store.archive import read_archive, write_archive
from afd_data.files.store.arrays import stored_table, table_arrays
from afd_data.files.tables.values.ids import match_ids
from afd_data.sources.options import at_home

TRIALS_FILE = "trials.npz"
SAME_PRICE = 0.004
"""Two prices whose logs differ by less are one label."""
_TABLES = ("contrasts", "series")
_ARRAYS = ("prices", "edges")


class SharedNoise(NamedTuple):
    """The variances of what all products share on an occasion, and of what a group's share."""

    occasion: float
    group: float


@dataclass(frozen=True, eq=False)
class Trial:
    """A trial that was run and read."""

    name: str
    """A digest of its plan, by which a trial that is given twice counts once."""
    contrasts: pd.DataFrame
    """One row a `product` and `occasion`, which is a pair of blocks or of stores.

    Between the pair's sides, the log price differed by `change` and log units by `outcome`. That
    has the `variance`, which is infinite if it was not seen. `units` are the product's usual ones.
    """
    shared_noise: SharedNoise
    series: pd.DataFrame
    """`product, store, price`: each series whose price moved, and that price before the trial."""
    prices: np.ndarray
    """(series, blocks) as planned."""
    edges: np.ndarray
    """(blocks + 1,) the day or the period's number at which each starts, and the last has ended."""
    elasticity: float
    """The mean that the trial showed."""

    def is_of(self, history: History) -> bool:
        """Tell whether it tried any of the history's products."""
        return bool((positions_among(self.series["product"], history.attributes.index) >= 0).any())


def distinct(trials: Iterable[Trial]) -> tuple[Trial, ...]:
    """Keep each trial once. Of two readings of one trial, the one that saw more counts."""
    by_size = sorted(trials, key=lambda trial: np.isfinite(trial.contrasts["variance"]).sum())
    by_name = {trial.name: trial for trial in by_size}
    return tuple(sorted(by_name.values(), key=lambda trial: (str(trial.edges[0]), trial.name)))


def period_keys(periods: pd.Index) -> np.ndarray:
    """Return periods as `Trial.edges` has them."""
    if isinstance(periods, pd.DatetimeIndex):
        return periods.to_numpy().astype("datetime64[D]")
    return periods.to_numpy(dtype=np.int64)


def positions_among(ids: Iterable[str], known: pd.Index) -> np.ndarray:
    """Return each id's position, or -1. Lost zeros and letter case do not matter."""
    return match_ids(pd.Series(ids, dtype=TEXT), pd.Series(known, dtype=TEXT)).position


def series_positions(history: History, series: pd.DataFrame) -> np.ndarray:
    """Return, for each row of the history, its position in a table of `product, store`, or -1."""
    wanted, known = [], []
    for name in ("product", "store"):
        column = history.table[name]
        codes, ids = pd.factorize(series[name])
        positions = positions_among(column.cat.categories, ids)
        # A shop's only store may be named in one export, and not in the next.
        names = [*column.cat.categories, *ids]
        if name == "store" and len(names) == 2 and ONE_STORE in names:
            positions[:] = 0
        wanted.append(positions[column.cat.codes])
        known.append(codes)
    return pd.MultiIndex.from_arrays(known).get_indexer(pd.MultiIndex.from_arrays(wanted))


def trials_of(history: History, source: object) -> list[Trial]:
    """Return the trials of the history's products in a folder, a trial's result or a fit."""
    is_folder = isinstance(source, str | PathLike)
    name = source if is_folder else type(source).__name__
    fit = getattr(source, "demand", source)
    trials = load_trials(str(source)) if is_folder else getattr(fit, "trials", ())
    if not trials:
        raise InputError(
            f"{name} holds no trial's result.",
            "Give --trial what `afd trial read` wrote for a trial that was run.",
        )
    ours = [trial for trial in trials if trial.is_of(history)]
    if not ours:
        raise InputError(
            f"None of the products that were tried in {name} is in {history.source}.",
            "Give --trial only the trials of this shop, whose sales have the same product ids.",
        )
    if ours[0].edges.dtype.kind != period_keys(history.periods).dtype.kind:
        raise InputError(
            f"Of {name} and {history.source}, one dates its periods and one numbers them.",
            "Export the sales as they were for the trial, so that its periods can be found.",
        )
    return ours


def without_trials(history: History, trials: Iterable[Trial]) -> History:
    """Return the history as if no trial had moved a price.

    A trial's evidence then counts once, and its prices pass neither for deals nor for today's. Its
    periods still show costs, deals and the season.
    """
    for trial in trials:
        history = _without(history, trial)
    return history


def _without(history: History, trial: Trial) -> History:
    block_of_period = np.searchsorted(trial.edges, period_keys(history.periods), "right") - 1
    is_during = (block_of_period >= 0) & (block_of_period < trial.prices.shape[1])
    if not is_during.any():
        return history
    table = history.table
    series = series_positions(history, trial.series)
    rows = np.flatnonzero((series >= 0) & is_during[table["period"]])
    planned = trial.prices[series[rows], block_of_period[table["period"].to_numpy()[rows]]]
    before = trial.series["price"].to_numpy()[series[rows]]
    labels = [
        before,
        trial.prices.min(axis=1)[series[rows]],
        trial.prices.max(axis=1)[series[rows]],
    ]

    # A price that is none of the trial's is taken for a discount on the planned one.
    charged = planned
    columns = {}
    for name in ("regular_price", "usual_price", "price"):
        if name not in table:
            continue
        price = table[name].to_numpy(dtype=float)
        for label in labels:
            charged = np.where(np.abs(np.log(price[rows] / label)) < SAME_PRICE, label, charged)
        ratio = np.ones(len(table))
        ratio[rows] = charged / before
        # A period without a sale repeats the last price, even after the trial.
        is_repeat = (table["units"] == 0) & (np.diff(price, prepend=0) == 0)
        ratio = pd.Series(ratio).mask(is_repeat).ffill().to_numpy()
        columns[name] = (price / ratio).round(12)
    growth = ratio**-trial.elasticity
    columns |= {"units": table["units"] / growth, "sales": table["sales"] / (growth * ratio)}
    return replace(history, rows=rows_of(table.assign(**columns), history.promotions))


def with_prices_tried(
    history: History, today: pd.DataFrame, trials: Iterable[Trial]
) -> pd.DataFrame:
    """Return `DemandModel.today`, in which `lowest` and `highest` reach the trials' prices."""
    for trial in trials:
        known = {
            name: positions_among(trial.series[name], ids)
            for name, ids in (("product", history.attributes.index), ("store", history.stores))
        }
        tried = pd.DataFrame(known | {"low": trial.prices.min(1), "high": trial.prices.max(1)})
        tried = today[list(known)].merge(tried.drop_duplicates(list(known)), how="left")
        today = today.assign(
            lowest=np.fmin(today["lowest"], tried["low"].to_numpy()),
            highest=np.fmax(today["highest"], tried["high"].to_numpy()),
        )
    return today


def save_trials(trials: Iterable[Trial], path: Path) -> None:
    """Write the trials to one file."""
    facts: list[dict[str, Any]] = []
    arrays: dict[str, np.ndarray] = {}
    for number, trial in enumerate(trials):
        facts.append({"name": trial.name, "elasticity": trial.elasticity})
        facts[-1]["shared_noise"] = trial.shared_noise._asdict()
        arrays |= {f"{number}.{name}": getattr(trial, name) for name in _ARRAYS}
        for name in _TABLES:
            arrays |= table_arrays(f"{number}.{name}", getattr(trial, name))
    write_archive(path, "trials", {"trials": facts}, arrays)


def load_trials(folder: str | PathLike[str]) -> tuple[Trial, ...]:
    """Return the trials that a folder holds, if any."""
    path = at_home(folder) / TRIALS_FILE
    if not path.is_file():
        return ()
    with read_archive(path, "trials") as (header, arrays):
        return tuple(_trial(number, facts, arrays) for number, facts in enumerate(header["trials"]))


def _trial(number: int, facts: dict[str, Any], arrays: dict[str, np.ndarray]) -> Trial:
    parts: dict[str, Any] = {name: arrays[f"{number}.{name}"] for name in _ARRAYS}
    parts |= {name: stored_table(f"{number}.{name}", arrays) for name in _TABLES}
    noise = SharedNoise(**facts["shared_noise"])
    return Trial(name=facts["name"], shared_noise=noise, elasticity=facts["elasticity"], **parts)
