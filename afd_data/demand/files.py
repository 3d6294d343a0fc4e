"""A demand folder's files.

`fit.npz` holds what was measured, and `fit.parquet` each row's regular price, deal and baseline.
They make a whole fit together with `history.parquet`.
`trials.npz` holds what trials have added to it, if any.
`demand.npz` holds demand around today's prices, which is all that a measured market needs.
"""

import hashlib
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.catalog import Source
from afd_data.core.design import is_quantity
from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT
from afd_data.core.history import History
from afd_data.core.statistics import Estimate
from afd_data.demand.assortment import totals_of
from afd_data.demand.backtest import Backtest
from afd_data.demand.checks import Check
from afd_data.demand.demand_fit import DemandFit, estimate_demand
from afd_data.demand.demand_model import DemandModel
from afd_data.demand.layout import lay_out
from afd_data.demand.measuring import Measurement, Noise
from afd_data.demand.parts import Part
from afd_data.demand.pooling import Evidence, Posterior, Prior
from afd_data.demand.readings import Reading, Readings
from afd_data.demand.regular_prices import PriceReading
from afd_data.demand.response import Response, common_blocks, usable
from afd_data.demand.trials import TRIALS_FILE, Trial, load_trials, save_trials
from afd_data.files.store import history_file
from afd_data.files.store.archive import read_archive, write_archive
from afd_data.files.store.arrays import from_arrays, to_arrays
from afd_data.files.store.atomic import whole_file
from afd_data.files.store.formats import stored_settings
from afd_data.sources.options import at_home

MODEL_FILE = "demand.npz"
FIT_FILE = "fit.npz"
READINGS_FILE = "fit.parquet"
_MODEL_ARRAYS = ("group", "sets", "slopes", "diversion", "slope_draws", "diversion_draws")
_MIGRATION_STEPS = 100
_Arrays = dict[str, np.ndarray]


def fit_files(fit: DemandFit) -> dict[str, Callable[[Path], None]]:
    """Return the files that `load_demand` reads: each name, with the function that writes it."""
    files: dict[str, Callable[[Path], None]] = {
        history_file.FILE_NAME: partial(history_file.write_history, fit.history),
        FIT_FILE: partial(_save_measurement, fit),
        READINGS_FILE: partial(_save_readings, fit.readings),
    }
    if fit.trials:
        files[TRIALS_FILE] = partial(save_trials, fit.trials)
    return files


def _save_measurement(fit: DemandFit, path: Path) -> None:
    header = {"n_rows": len(fit.history.rows), "readings": _digest(fit.readings)}
    write_archive(path, "fit", header, to_arrays("fit", fit.measurement))


def _save_readings(readings: Readings, path: Path) -> None:
    with whole_file(path) as scratch, scratch.open("wb") as file:
        shutil.copyfileobj(readings.content(), file)


def _digest(readings: Readings) -> str:
    return hashlib.file_digest(readings.content(), "sha256").hexdigest()


def load_demand(folder: str | PathLike[str]) -> DemandFit:
    """Open the fit in a folder that `afd demand`, or a command after it, wrote.

    A folder that has a history but no stored fit is fitted again.
    """
    path = at_home(folder)
    if not (path / history_file.FILE_NAME).is_file():
        raise InputError(
            f"{folder} is not a folder that `afd demand` wrote.", "Run `afd demand` first."
        )
    history = history_file.read_history(path / history_file.FILE_NAME)
    if not (path / FIT_FILE).is_file():
        return estimate_demand(history, within=stored_settings(path).get("within"))
    trials = load_trials(path)
    with read_archive(path / FIT_FILE, "fit") as (header, arrays):
        if header.get("n_rows", len(arrays.get("baseline", ()))) != len(history.rows):
            raise ValueError("it belongs to another history")
        if "baseline" in arrays:
            return _fit_from_format_1(history, trials, header, arrays)
        measurement = from_arrays("fit", Measurement, arrays)
        return DemandFit(history, measurement, _readings(path, header["readings"]), trials)


def _readings(folder: Path, digest: str) -> Readings:
    path = folder / READINGS_FILE
    with suppress(OSError), path.open("rb") as file:
        readings = Readings(file)
        if _digest(readings) == digest:
            return readings
    raise InputError(
        f"{path} is missing or damaged, or belongs to another fit.",
        f"Fit the history again with `afd demand {folder / history_file.FILE_NAME}`.",
    )


def _fit_from_format_1(
    history: History, trials: tuple[Trial, ...], header: dict[str, Any], arrays: _Arrays
) -> DemandFit:
    """Format 1 had one part, whose reading it held itself, and no totals."""
    layout = lay_out(history, header["within"], is_here=False)
    layout = replace(layout, part=0 * layout.part)
    reading = Reading(PriceReading(**_unprefixed("prices", arrays)), arrays["baseline"])
    panel = Part(history, layout, trials, reading).panel
    prior = Prior(**_unprefixed("prior", arrays))
    early, late = (Evidence(**_unprefixed(half, arrays)) for half in ("early", "late"))
    posterior = Posterior(prior, early + late)
    response = Response.of(posterior.slopes, posterior.common, common_blocks(history, layout))
    backtest = header["backtest"]
    if backtest:
        backtest = Backtest(**backtest | {"calibration": _estimate(backtest["calibration"])})
    measurement = Measurement(
        layout=layout,
        totals=totals_of(panel, reading, np.exp(usable(response).log_change(panel))),
        prior=prior,
        early=early,
        late=late,
        added_variance=arrays["added_variance"],
        today=pd.DataFrame(_unprefixed("today", arrays)),
        noise=Noise(**header["noise"]),
        between_stores=_estimate(header["between_stores"]),
        checks=tuple(Check(**check) for check in header["checks"]),
        backtest=backtest,
        converged=header["converged"],
    )
    return DemandFit(history, measurement, Readings.of([reading]), trials)


def save_demand_model(model: DemandModel, path: Path) -> None:
    """Write the model to one file."""
    arrays = {name: getattr(model, name) for name in _MODEL_ARRAYS}
    attributes = [
        {"name": name, "numeric": is_quantity(column), "values": column.tolist()}
        for name, column in model.attributes.items()
    ]
    header = {
        "source": asdict(model.source),
        "period": model.period,
        "verdict": model.verdict,
        "products": model.attributes.index.tolist(),
        "attributes": attributes,
        "stores": model.stores.tolist(),
        "shows_range": model.shows_range,
        "terms": list(model.terms),
        "noise": model.noise,
        "traffic": model.traffic,
    }
    write_archive(path, "demand", header, arrays | _prefixed("today", dict(model.today.items())))


def load_demand_model(path: Path) -> DemandModel:
    """Read the file, or the one in a folder that `afd demand` wrote."""
    if path.is_dir():
        path = path / MODEL_FILE
    with read_archive(path, "demand") as (header, arrays):
        if "substitution" in arrays:
            return _from_format_1(header, arrays)
        return _model(header, arrays)


def _model(header: dict[str, Any], arrays: _Arrays) -> DemandModel:
    attributes = pd.DataFrame(index=pd.Index(header["products"], dtype=TEXT, name="product"))
    for column in header["attributes"]:
        kind = float if column["numeric"] else "category"
        attributes[column["name"]] = pd.Series(column["values"], attributes.index, dtype=kind)
    return DemandModel(
        source=Source(**header["source"]),
        period=header["period"],
        verdict=header["verdict"],
        attributes=attributes,
        stores=pd.Index(header["stores"], dtype=TEXT),
        today=pd.DataFrame(_unprefixed("today", arrays)),
        shows_range=header["shows_range"],
        terms=tuple(header["terms"]),
        noise=tuple(header["noise"]),
        traffic=header["traffic"],
        **{name: arrays[name] for name in _MODEL_ARRAYS},
    )


def _from_format_1(header: dict[str, Any], arrays: _Arrays) -> DemandModel:
    """Keep each product's elasticity and each term's δ, so that its markets stay the same.

    Format 1 added δ × the gap to the rivals' mean log price, in which they counted by `weight`.
    """
    weight = arrays.pop("today_weight")
    price = arrays["today_price"]
    arrays |= _prefixed("today", {"is_sure": price > 0, "kept": np.ones(len(price))})
    arrays |= _prefixed("today", {"lowest": price, "highest": price})
    arrays |= {"diversion": arrays["substitution"], "diversion_draws": arrays["substitution_draws"]}
    old = _model(header, arrays)
    revenue = np.bincount(old.today["product"], price * old.today["units"], len(old.slopes))
    shape = (len(old.terms), len(old.slopes))
    own_shares = np.reshape([old.product_means(sets.share) for sets in old.rivals], shape)
    old_shares = [weight / np.bincount(sets.set, weight)[sets.set] for sets in old.rivals]
    rivals_shares = 1 - np.reshape([old.product_means(shares) for shares in old_shares], shape)

    delta = np.vstack([old.diversion, old.diversion_draws])
    elasticities = np.vstack([old.slopes, old.slope_draws]) + delta @ rivals_shares
    slopes = elasticities + delta.sum(axis=1, keepdims=True)
    for _ in range(_MIGRATION_STEPS):
        diversion = delta / np.average(slopes, axis=1, weights=revenue)[:, None]
        slopes = elasticities + slopes * (diversion @ own_shares)
    return replace(
        old,
        slopes=slopes[0],
        diversion=diversion[0],
        slope_draws=slopes[1:],
        diversion_draws=diversion[1:],
    )


def _estimate(keys: dict[str, float] | None) -> Estimate | None:
    return Estimate(**keys) if keys else None


def _prefixed(part: str, arrays: dict[Any, Any]) -> _Arrays:
    return {f"{part}_{name}": np.asarray(array) for name, array in arrays.items()}


def _unprefixed(part: str, arrays: _Arrays) -> _Arrays:
    start = f"{part}_"
    return {name.removeprefix(start): a for name, a in arrays.items() if name.startswith(start)}
