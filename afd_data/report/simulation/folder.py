"""The folder that a simulation or a sweep writes."""

import inspect
import shutil
from pathlib import Path
from typing import Any

from afd_data.catalog import Catalog
from afd_data.experiments.config import experiment_text
from afd_data.experiments.sweeps import SweepResult
from afd_data.market.file import save_market
from afd_data.market.model import Market
from afd_data.market.regimes import REGIMES
from afd_data.policies.registry import origin
from afd_data.report.export import write_csv, write_dropped_rows, write_summary
from afd_data.report.page import write_page
from afd_data.report.simulation import market_plots, plots, text
from afd_data.simulation.logbook import FIRST_YEAR
from afd_data.simulation.parts import own_file
from afd_data.simulation.result import SimulationResult
from afd_data.store.atomic import whole_folder
from afd_data.store.catalog_file import write_catalog
from afd_data.store.formats import summary_header


def write_simulation(
    result: SimulationResult | SweepResult, folder: Path, catalog: Catalog | None = None
) -> dict[str, Any]:
    """Write the whole folder, and return its summary. `catalog` adds its unreadable rows."""
    with whole_folder(folder) as scratch:
        if catalog is not None:
            write_dropped_rows(catalog, scratch)
        return _sweep(result, scratch) if isinstance(result, SweepResult) else _run(result, scratch)


def _run(result: SimulationResult, folder: Path) -> dict[str, Any]:
    market, report = result.market, result.market_report
    reading = market.observed.reading if market.observed else {}
    settings = result.settings | {"source": reading.get("settings", {})}
    summary = summary_header("simulate", market.source, settings) | {
        "horizon": result.horizon,
        "seeds": len(result.seeds),
        "market": report.figures,
        "measured": report.measured,
        "assumed": report.assumed,
        "results": result.summary.to_dict("records"),
        "certificate": result.benchmarks.certificate.max(),
        "dropped": reading.get("dropped", {}),
        "notes": result.notes,
        "warnings": [*reading.get("warnings", []), *report.warnings],
    }
    write_summary(summary, folder)
    write_csv(result.regret, folder / "regret.csv")
    write_csv(result.attribute_prices, folder / "attribute_prices.csv")
    write_csv(report.cells.reset_index(names="cell"), folder / "cells.csv")
    save_market(market, folder / "market.npz")
    _write_config(folder, "market.npz", result.settings, result)

    regimes = {name: REGIMES[name] for name in result.settings["regime"]}
    charts = {
        "league": plots.league(result),
        "regret": plots.regret(result),
        "revenue": plots.revenue(result),
        "elasticities": market_plots.draw_elasticities(report),
    }
    charts |= {f"prices_{name}": plots.price_paths(result, name) for name in regimes}
    if result.horizon > FIRST_YEAR:
        charts["revenue_first_year"] = plots.revenue(result, FIRST_YEAR)
    if market.observed:
        charts["calibration"] = market_plots.draw_calibration(report)
    policies = [
        (policy, origin(policy), inspect.cleandoc(policy.__doc__ or "").partition("\n")[0])
        for policy in result._plan.policies
    ]
    write_page(
        folder,
        "simulation.html",
        charts,
        source=market.source,
        result=result,
        report=report,
        summary=summary,
        regimes=regimes,
        policies=policies,
        year=min(FIRST_YEAR, result.horizon),
        text=text,
    )
    return summary


def _sweep(result: SweepResult, folder: Path) -> dict[str, Any]:
    first, basis = result.results[0], result._basis
    scenarios = []
    for number, (values, one) in enumerate(zip(result.scenarios, result.results, strict=True), 1):
        name = f"scenario-{number}"
        (folder / name).mkdir()
        written = _run(one, folder / name)
        shared = {
            key: written[key] for key in ("market", "measured", "assumed", "notes", "warnings")
        }
        scenarios.append({"folder": name, "values": values, **shared})
    settings = result.settings | {"source": written["settings"]["source"]}
    summary = summary_header("simulate", first.market.source, settings) | {
        "horizon": first.horizon,
        "seeds": len(first.seeds),
        "scenarios": scenarios,
        "results": result.summary.to_dict("records"),
        "stability": result.stability.to_dict("records"),
        "dropped": written["dropped"],
    }
    write_summary(summary, folder)
    write_csv(result.summary, folder / "sweep.csv")
    if isinstance(basis, Catalog):
        write_catalog(basis, folder / (source := "catalog.parquet"))
    elif isinstance(basis, Market):
        save_market(basis, folder / (source := "market.npz"))
    else:
        source = basis
    _write_config(folder, source, result.settings, first)
    charts = {"ranking": plots.ranking(result)}
    context = {"result": result, "summary": summary, "text": text}
    write_page(folder, "sweep.html", charts, source=first.market.source, **context)
    return summary


def _write_config(
    folder: Path, source: str, settings: dict[str, Any], result: SimulationResult
) -> None:
    """Write the config that repeats the run, beside the file of each policy that the user wrote."""
    for policy in result._plan.policies:
        # A script is not copied: importing it would run it.
        if (file := own_file(policy)) and policy.__module__ == file.stem:
            shutil.copyfile(file, folder / file.name)
    (folder / "config.toml").write_text(experiment_text(source, settings), "utf-8")
