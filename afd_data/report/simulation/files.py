"""The files of a simulation and of a sweep: summaries, tables, and what repeats the run."""

import shutil
from functools import partial
from typing import Any

from afd_data.core.catalog import Catalog
from afd_data.demand.demand_model import DemandModel
from afd_data.demand.files import MODEL_FILE, save_demand_model
from afd_data.files.store.catalog_file import write_catalog
from afd_data.files.store.formats import summary_header
from afd_data.learning.experiments.config import experiment_text
from afd_data.learning.experiments.sweeps import SweepResult, basis_of, costs_of
from afd_data.learning.market.calibration import Basis
from afd_data.learning.market.file import save_market
from afd_data.learning.market.model import Market
from afd_data.learning.simulation.result import SimulationResult
from afd_data.learning.simulation.user_code import own_file
from afd_data.report.content import File
from afd_data.report.folder import rejected_rows


def simulation_files(result: SimulationResult, catalog: Catalog | None) -> dict[str, File | None]:
    """Return the files of one simulation."""
    return {
        "regret.csv": result.regret,
        "attribute_prices.csv": result.attribute_prices,
        "cells.csv": result.market_report.cells.reset_index(names="cell"),
        "dropped_rows.csv": None if catalog is None else rejected_rows(catalog),
        **_config(result.market, result.settings),
        **_users_policies(result),
    }


def sweep_files(result: SweepResult, catalog: Catalog | None) -> dict[str, File | None]:
    """Return a sweep's own files, without its scenarios' folders."""
    settings = dict(result.settings)
    costs = costs_of(result)
    if costs is not None:
        settings["costs"] = "costs.csv"
        costs = costs.rename("cost").rename_axis("product").reset_index()
    return {
        "sweep.csv": result.summary,
        "costs.csv": costs,
        "dropped_rows.csv": None if catalog is None else rejected_rows(catalog),
        **_config(basis_of(result), settings),
        **_users_policies(result.results[0]),
    }


def _config(basis: Basis, settings: dict[str, Any]) -> dict[str, File]:
    """Return the config that repeats the run, and the catalogue or market that it starts from."""
    files: dict[str, File] = {}
    if isinstance(basis, Catalog):
        source = "catalog.parquet"
        files[source] = partial(write_catalog, basis)
    elif isinstance(basis, DemandModel):
        source = MODEL_FILE
        files[source] = partial(save_demand_model, basis)
    elif isinstance(basis, Market):
        source = "market.npz"
        files[source] = partial(save_market, basis)
    else:
        source = basis
    files["config.toml"] = lambda path: path.write_text(experiment_text(source, settings), "utf-8")
    return files


def _users_policies(result: SimulationResult) -> dict[str, File]:
    """Put the file of each policy that the user wrote where the config will find it."""
    copies: dict[str, File] = {}
    for policy in result.plan.policies:
        file = own_file(policy)
        # A script is not copied: importing it would run it.
        if file is not None and policy.__module__ == file.stem:
            copies[file.name] = partial(shutil.copyfile, file)
    return copies


def simulation_summary(result: SimulationResult) -> dict[str, Any]:
    """Return the summary of one simulation."""
    leagues = result.leagues if result.market.fitted else ()
    return _opening(result, result.settings) | {
        **_basis(result),
        "results": result.summary.to_dict("records"),
        "price_level": [{"regime": one.case.regime, **one.price_level} for one in leagues],
        "certificate": result.benchmarks.certificate.max(),
    }


def sweep_summary(result: SweepResult) -> dict[str, Any]:
    """Return the summary of a sweep."""
    scenarios = []
    for number, simulation in enumerate(result.results, 1):
        labels = {"folder": scenario_folder(number), "values": result.scenarios[number - 1]}
        scenarios.append(labels | _basis(simulation))
    # All scenarios have the same data and size, so the first speaks for them.
    first = result.results[0]
    return _opening(first, result.settings) | {
        "scenarios": scenarios,
        "results": result.summary.to_dict("records"),
        "stability": result.stability.to_dict("records"),
    }


def scenario_folder(number: int) -> str:
    """Name the folder of a sweep's scenario, counted from 1."""
    return f"scenario-{number}"


def _opening(result: SimulationResult, settings: dict[str, Any]) -> dict[str, Any]:
    market = result.market
    reading = market.observed.reading if market.observed else {}
    settings = settings | {"source": reading.get("settings", {})}
    return summary_header("simulate", market.source, settings) | {
        "horizon": result.horizon,
        "seeds": len(result.seeds),
        "dropped": reading.get("dropped", {}),
    }


def _basis(result: SimulationResult) -> dict[str, Any]:
    """Return what one simulation rests on. The warnings about the data come first."""
    report = result.market_report
    observed = result.market.observed
    return {
        "market": report.figures,
        "measured": report.measured,
        "assumed": report.assumed,
        "notes": result.notes,
        "warnings": [*(observed.reading["warnings"] if observed else []), *report.warnings],
    }
