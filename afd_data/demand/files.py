"""A demand folder's files.

`fit.npz` holds what was measured, which makes a whole fit together with `history.parquet`.
`trials.npz` holds what trials have added to it, if any.
`demand.npz` holds demand around today's prices, which is all that a measured market needs.
"""

from collections.abc import Callable
from dataclasses import asdict, fields, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.catalog import Source
from afd_data.core.design import is_quantity
from afd_data.core.errors import InputError
from afd_data.core.statistics import Estimate
from afd_data.demand.backtest import Backtest
from afd_data.demand.checks import Check
from afd_data.demand.demand_fit import DemandFit, estimate_demand
from afd_data.demand.demand_model import DemandModel
from afd_data.demand.measuring import Measurement, Noise
from afd_data.demand.pooling import Evidence, Prior
from afd_data.demand.regular_prices import PriceReading
from afd_data.demand.trials import TRIALS_FILE, load_trials, save_trials
from afd_data.files.store import history_file
from afd_data.files.store.archive import read_archive, write_archive
from afd_data.files.store.formats import stored_settings
from afd_data.sources.options import at_home

MODEL_FILE = "demand.npz"
FIT_FILE = "fit.npz"
_MODEL_ARRAYS = ("group", "sets", "slopes", "diversion", "slope_draws", "diversion_draws")
_MIGRATION_STEPS = 100
_Arrays = dict[str, np.ndarray]


def fit_files(fit: DemandFit) -> dict[str, Callable[[Path], None]]:
    """Return the files that `load_demand` reads: each name, with the function that writes it."""
    files: dict[str, Callable[[Path], None]] = {
        history_file.FILE_NAME: partial(history_file.write_history, fit.history),
        FIT_FILE: partial(_save_measurement, fit.measurement),
    }
    if fit.trials:
        files[TRIALS_FILE] = partial(save_trials, fit.trials)
    return files


def _save_measurement(measured: Measurement, path: Path) -> None:
    header = {
        "within": measured.within,
        "noise": asdict(measured.noise),
        "between_stores": measured.between_stores and asdict(measured.between_stores),
        "checks": [asdict(check) for check in measured.checks],
        "backtest": measured.backtest and asdict(measured.backtest),
        "converged": measured.converged,
    }
    arrays = {"added_variance": measured.added_variance, "baseline": measured.baseline}
    arrays |= _prefixed("today", dict(measured.today.items()))
    for part in ("prices", "prior", "early", "late"):
        value = getattr(measured, part)
        arrays |= _prefixed(
            part, {field.name: getattr(value, field.name) for field in fields(value)}
        )
    write_archive(path, "fit", header, arrays)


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
    with read_archive(path / FIT_FILE, "fit") as (header, arrays):
        if len(arrays["baseline"]) != len(history.rows):
            raise ValueError("it belongs to another history")
        return DemandFit(history, _measurement(header, arrays), load_trials(path))


def _measurement(header: dict[str, Any], arrays: _Arrays) -> Measurement:
    backtest = header["backtest"]
    if backtest:
        backtest = Backtest(**backtest | {"calibration": _estimate(backtest["calibration"])})
    return Measurement(
        within=header["within"],
        prices=PriceReading(**_unprefixed("prices", arrays)),
        prior=Prior(**_unprefixed("prior", arrays)),
        early=Evidence(**_unprefixed("early", arrays)),
        late=Evidence(**_unprefixed("late", arrays)),
        added_variance=arrays["added_variance"],
        baseline=arrays["baseline"],
        today=pd.DataFrame(_unprefixed("today", arrays)),
        noise=Noise(**header["noise"]),
        between_stores=_estimate(header["between_stores"]),
        checks=tuple(Check(**check) for check in header["checks"]),
        backtest=backtest,
        converged=header["converged"],
    )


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
    attributes = pd.DataFrame(index=pd.Index(header["products"], name="product"))
    for column in header["attributes"]:
        kind = float if column["numeric"] else "category"
        attributes[column["name"]] = pd.Series(column["values"], attributes.index, dtype=kind)
    return DemandModel(
        source=Source(**header["source"]),
        period=header["period"],
        verdict=header["verdict"],
        attributes=attributes,
        stores=pd.Index(header["stores"]),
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
