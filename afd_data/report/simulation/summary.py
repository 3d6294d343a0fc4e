"""What goes into the `summary.json` of a simulation, and of a sweep."""

from collections.abc import Mapping
from typing import Any

from afd_data.files.store.formats import summary_header
from afd_data.learning.experiments.sweeps import SweepResult
from afd_data.learning.market.model import Market
from afd_data.learning.simulation.result import SimulationResult, worst_certificate


def simulation_summary(result: SimulationResult) -> dict[str, Any]:
    """Return the summary of one simulation."""
    report = result.market_report
    return _opening(result, result.settings) | {
        "market": report.figures,
        "measured": report.measured,
        "assumed": report.assumed,
        "results": result.summary.to_dict("records"),
        "certificate": worst_certificate(result),
        "dropped": dropped_rows(result.market),
        "notes": result.notes,
        "warnings": warnings_of(result),
    }


def sweep_summary(result: SweepResult) -> dict[str, Any]:
    """Return the summary of a sweep."""
    scenarios = []
    for position, simulation in enumerate(result.results):
        report = simulation.market_report
        scenarios.append(
            {
                "folder": scenario_folder(position + 1),
                "values": result.scenarios[position],
                "market": report.figures,
                "measured": report.measured,
                "assumed": report.assumed,
                "notes": simulation.notes,
                "warnings": warnings_of(simulation),
            }
        )
    # All scenarios have the same data and size, so the first speaks for them.
    first = result.results[0]
    return _opening(first, result.settings) | {
        "scenarios": scenarios,
        "results": result.summary.to_dict("records"),
        "stability": result.stability.to_dict("records"),
        "dropped": dropped_rows(first.market),
    }


def scenario_folder(number: int) -> str:
    """Name the folder of a sweep's scenario, counted from 1."""
    return f"scenario-{number}"


def warnings_of(result: SimulationResult) -> list[str]:
    """Return the warnings about the data, then those about the market."""
    return [*_reading(result.market).get("warnings", []), *result.market_report.warnings]


def dropped_rows(market: Market) -> dict[str, int]:
    """Return how many rows of the market's data were left out, by reason."""
    return _reading(market).get("dropped", {})


def _opening(result: SimulationResult, settings: dict[str, Any]) -> dict[str, Any]:
    market = result.market
    load_options = _reading(market).get("settings", {})
    header = summary_header("simulate", market.source, settings | {"source": load_options})
    return header | {"horizon": result.horizon, "seeds": len(result.seeds)}


def _reading(market: Market) -> Mapping[str, Any]:
    """Return how the market's data was read; nothing, for a made-up market."""
    return market.observed.reading if market.observed else {}
