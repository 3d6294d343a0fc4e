"""The folder that a simulation or a sweep writes."""

import shutil
from pathlib import Path
from typing import Any

from afd_data.core.catalog import Catalog
from afd_data.demand.demand_model import DemandModel
from afd_data.demand.model_file import FILE_NAME, save_demand_model
from afd_data.files.store.atomic import whole_folder
from afd_data.files.store.catalog_file import write_catalog
from afd_data.learning.experiments.config import experiment_text
from afd_data.learning.experiments.sweeps import SweepResult, basis_of, costs_of
from afd_data.learning.market.calibration import Basis
from afd_data.learning.market.file import save_market
from afd_data.learning.market.model import Market
from afd_data.learning.simulation.result import (
    SimulationResult,
    leagues_of,
    policies_of,
    worst_certificate,
)
from afd_data.learning.simulation.timeline import FIRST_YEAR
from afd_data.learning.simulation.user_code import own_file
from afd_data.report.chart import Chart
from afd_data.report.export import write_csv, write_dropped_rows, write_summary
from afd_data.report.old_page import write_page
from afd_data.report.simulation import market_plots, plots, text
from afd_data.report.simulation.first_year import first_year
from afd_data.report.simulation.summary import (
    dropped_rows,
    scenario_folder,
    simulation_summary,
    sweep_summary,
    warnings_of,
)


def write_simulation(
    result: SimulationResult | SweepResult, folder: Path, catalog: Catalog | None = None
) -> dict[str, Any]:
    """Write the whole folder, and return its summary. `catalog` adds its unreadable rows."""
    with whole_folder(folder) as scratch:
        if catalog is not None:
            write_dropped_rows(catalog, scratch)
        if isinstance(result, SweepResult):
            return _write_sweep(result, scratch)
        return _write_run(result, scratch)


def _write_run(result: SimulationResult, folder: Path) -> dict[str, Any]:
    summary = simulation_summary(result)
    write_summary(summary, folder)
    write_csv(result.regret, folder / "regret.csv")
    write_csv(result.attribute_prices, folder / "attribute_prices.csv")
    write_csv(result.market_report.cells.reset_index(names="cell"), folder / "cells.csv")
    _write_config(result.market, result.settings, folder)
    _copy_users_policies(result, folder)
    write_page(
        folder,
        "simulation.html",
        _charts(result),
        source=result.market.source,
        result=result,
        report=result.market_report,
        leagues=leagues_of(result),
        policies=policies_of(result),
        warnings=warnings_of(result),
        dropped=dropped_rows(result.market),
        certificate=worst_certificate(result),
        year=min(FIRST_YEAR, result.horizon),
        text=text,
    )
    return summary


def _charts(result: SimulationResult) -> dict[str, Chart]:
    charts = {
        "first_year": first_year(result),
        "league": plots.league(result),
        "regret": plots.regret(result),
        "revenue": plots.revenue(result),
        "elasticities": market_plots.draw_elasticities(result.market_report),
    }
    for regime in result.settings["regime"]:
        charts[f"prices_{regime}"] = plots.price_paths(result, regime)
    if result.horizon > FIRST_YEAR:
        charts["revenue_first_year"] = plots.revenue(result, FIRST_YEAR)
    if result.market.observed:
        charts["calibration"] = market_plots.draw_calibration(result.market_report)
    if result.market.fitted:
        charts["beside_fit"] = market_plots.draw_beside_fit(result.market_report)
    return charts


def _write_sweep(result: SweepResult, folder: Path) -> dict[str, Any]:
    for number, simulation in enumerate(result.results, 1):
        subfolder = folder / scenario_folder(number)
        subfolder.mkdir()
        _write_run(simulation, subfolder)

    first = result.results[0]
    summary = sweep_summary(result)
    write_summary(summary, folder)
    write_csv(result.summary, folder / "sweep.csv")
    settings = dict(result.settings)
    costs = costs_of(result)
    if costs is not None:
        settings["costs"] = "costs.csv"
        write_csv(costs.rename("cost").rename_axis("product").reset_index(), folder / "costs.csv")
    _write_config(basis_of(result), settings, folder)
    _copy_users_policies(first, folder)
    write_page(
        folder,
        "sweep.html",
        {"ranking": plots.ranking(result)},
        source=first.market.source,
        result=result,
        scenario_folder=scenario_folder,
        warnings_of=warnings_of,
        text=text,
    )
    return summary


def _write_config(basis: Basis, settings: dict[str, Any], folder: Path) -> None:
    """Write the config that repeats the run, and the catalogue or market that it starts from."""
    if isinstance(basis, Catalog):
        source = "catalog.parquet"
        write_catalog(basis, folder / source)
    elif isinstance(basis, DemandModel):
        source = FILE_NAME
        save_demand_model(basis, folder / source)
    elif isinstance(basis, Market):
        source = "market.npz"
        save_market(basis, folder / source)
    else:
        source = basis
    (folder / "config.toml").write_text(experiment_text(source, settings), "utf-8")


def _copy_users_policies(result: SimulationResult, folder: Path) -> None:
    """Put the file of each policy that the user wrote where the config will find it."""
    for policy in policies_of(result):
        file = own_file(policy)
        # A script is not copied: importing it would run it.
        if file is not None and policy.__module__ == file.stem:
            shutil.copyfile(file, folder / file.name)
