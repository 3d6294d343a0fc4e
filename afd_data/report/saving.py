"""One way to store any result."""

from pathlib import Path

from afd_data.additive import PriceFit
from afd_data.elasticity import DemandFit
from afd_data.errors import InputError
from afd_data.experiments.sweeps import SweepResult
from afd_data.history import History
from afd_data.market.file import save_market
from afd_data.market.model import Market
from afd_data.report.demand.folder import write_demand
from afd_data.report.history.folder import write_history_folder
from afd_data.report.simulation.folder import write_simulation
from afd_data.report.validation.folder import write_validation
from afd_data.simulation.result import SimulationResult


def save(
    result: History | DemandFit | PriceFit | Market | SimulationResult | SweepResult,
    path: str | Path,
) -> None:
    """Write a market as one file, or a result as the folder that its command writes.

    Parameters
    ----------
    result : History, DemandFit, PriceFit, Market, SimulationResult or SweepResult
        What to save. A policy has its own `save` method.
    path : str or Path
        The `.npz` file for a market, or the folder for anything else.
    """
    if isinstance(result, Market):
        save_market(result, Path(path))
    elif isinstance(result, History):
        write_history_folder(result, Path(path))
    elif isinstance(result, DemandFit):
        write_demand(result, Path(path))
    elif isinstance(result, PriceFit):
        write_validation(result, Path(path))
    elif isinstance(result, SimulationResult | SweepResult):
        write_simulation(result, Path(path))
    else:
        raise InputError(
            f"A {type(result).__name__} cannot be saved this way.",
            "Pass a history, a fit, a market, a simulation or a sweep. "
            "A policy has its own save method.",
        )
