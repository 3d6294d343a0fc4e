"""Run an experiment from its config."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from afd_data.core.catalog import Catalog
from afd_data.core.errors import InputError
from afd_data.core.wording import flag
from afd_data.core.workers import Workers
from afd_data.demand.files import load_demand_model
from afd_data.learning.experiments.config import Experiment, stored_kind
from afd_data.learning.experiments.sweeps import SweepResult, sweep
from afd_data.learning.market.calibration import Basis, build_market, product_ids
from afd_data.learning.market.file import load_market
from afd_data.learning.market.model import Market
from afd_data.learning.simulation.plan import policy_classes, regime_names
from afd_data.learning.simulation.result import SimulationResult
from afd_data.learning.simulation.run import simulate
from afd_data.sources.costs import read_costs
from afd_data.sources.options import at_home
from afd_data.sources.questions import command


def check_experiment(experiment: Experiment, folders: Sequence[Path]) -> None:
    """Refuse what is wrong before any data is read. Users' modules are looked for in `folders`."""
    regime_names(experiment.regime)
    # Finding a user's policy imports its module, so that later steps need no folders.
    policy_classes(experiment.policies, experiment.parameters, folders)


def find_basis(
    experiment: Experiment,
    load: Callable[[str, dict[str, Any]], Catalog],
    note: Callable[[str], None] | None = None,
) -> Basis:
    """Return what the experiment's markets are built from, reading a catalogue with `load`."""
    source = experiment.from_
    if not source:
        raise InputError(
            "There is no market to run on.",
            "Pass --from with dunnhumby, hm, synthetic, a file or a folder that afd wrote.",
        )
    kind = stored_kind(source)
    if source != "synthetic" and kind not in ("demand", "market"):
        if note and kind == "history":
            note(
                f"{source} is read as a catalogue, so demand is assumed and its costs are unused. "
                "To measure demand, run this and pass its folder to --from:\n"
                f"  {command(source, {}, 'demand')}"
            )
        return load(source, experiment.source)
    if experiment.source:
        first_option = next(iter(experiment.source))
        raise InputError(
            f"{flag(first_option)} does not apply to {source}, which is a market.", "Leave it out."
        )
    if source == "synthetic":
        return "synthetic"
    if kind == "demand":
        return load_demand_model(at_home(source))
    return load_market(at_home(source))


def _costs(file: str, basis: Basis, note: Callable[[str], None] | None) -> pd.Series:
    """Read the costs of the basis's products."""
    costs = read_costs(file, product_ids(basis))
    if note:
        for line in (*costs.notes, *costs.warnings):
            note(line)
    return costs.cost


def run_experiment(
    experiment: Experiment,
    basis: Basis,
    workers: Workers,
    note: Callable[[str], None] | None = None,
) -> SimulationResult | SweepResult:
    """Run one simulation, or a sweep if the experiment has one. `note` hears about any costs."""
    # The other settings have the same names in a config, in `simulate` and in `sweep`.
    handled_here = {"format_version", "from_", "source", "market", "sweep", "costs"}
    settings = experiment.model_dump(exclude=handled_here)
    if isinstance(basis, Market):
        # A saved market goes on seeking what it sought, with other costs too.
        changes = {"objective": basis.settings.objective} | experiment.market
        experiment = experiment.model_copy(update={"market": changes})
    costs = _costs(experiment.costs, basis, note) if experiment.costs else None
    if experiment.sweep:
        return sweep(
            basis,
            experiment.sweep,
            market=experiment.market,
            costs=costs,
            workers=workers,
            **settings,
        )
    market = build_market(basis, experiment.market, costs)
    return simulate(market, workers=workers, **settings)
