"""Attribute-level pricing.

The names in `__all__` are the public API. Everything reached through a submodule is internal.
They load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from afd_data._version import __version__

if TYPE_CHECKING:
    from afd_data.additive import PriceFit as PriceFit
    from afd_data.additive import validate as validate
    from afd_data.additive.estimator import AdditivePriceModel as AdditivePriceModel
    from afd_data.catalog import Catalog as Catalog
    from afd_data.elasticity import DemandFit as DemandFit
    from afd_data.elasticity import estimate_demand as estimate_demand
    from afd_data.errors import AfdError as AfdError
    from afd_data.errors import InputError as InputError
    from afd_data.experiments.sweeps import SweepResult as SweepResult
    from afd_data.experiments.sweeps import sweep as sweep
    from afd_data.history import History as History
    from afd_data.market.calibration import calibrate as calibrate
    from afd_data.market.diagnostics import describe_market as describe_market
    from afd_data.market.file import load_market as load_market
    from afd_data.market.model import Market as Market
    from afd_data.market.synthetic import synthetic_market as synthetic_market
    from afd_data.policies.contract import Policy as Policy
    from afd_data.policies.contract import Problem as Problem
    from afd_data.policies.registry import load_policy as load_policy
    from afd_data.pricing import Advice as Advice
    from afd_data.pricing import TrialPlan as TrialPlan
    from afd_data.pricing import TrialResult as TrialResult
    from afd_data.pricing import plan_trial as plan_trial
    from afd_data.pricing import read_trial as read_trial
    from afd_data.pricing import recommend as recommend
    from afd_data.report import plots as plots
    from afd_data.report.saving import save as save
    from afd_data.simulation.checker import check_policy as check_policy
    from afd_data.simulation.loop import start_policy as start_policy
    from afd_data.simulation.result import SimulationResult as SimulationResult
    from afd_data.simulation.run import simulate as simulate
    from afd_data.simulation.workers import Workers as Workers
    from afd_data.sources import load as load
    from afd_data.sources.history.loading import load_history as load_history

_HOMES = {
    "AfdError": "errors",
    "InputError": "errors",
    "Catalog": "catalog",
    "load": "sources",
    "History": "history",
    "load_history": "sources.history.loading",
    "validate": "additive",
    "PriceFit": "additive",
    "AdditivePriceModel": "additive.estimator",
    "estimate_demand": "elasticity",
    "DemandFit": "elasticity",
    "Advice": "pricing",
    "TrialPlan": "pricing",
    "TrialResult": "pricing",
    "plan_trial": "pricing",
    "read_trial": "pricing",
    "recommend": "pricing",
    "Market": "market.model",
    "calibrate": "market.calibration",
    "synthetic_market": "market.synthetic",
    "load_market": "market.file",
    "describe_market": "market.diagnostics",
    "Policy": "policies.contract",
    "Problem": "policies.contract",
    "load_policy": "policies.registry",
    "start_policy": "simulation.loop",
    "check_policy": "simulation.checker",
    "simulate": "simulation.run",
    "SimulationResult": "simulation.result",
    "sweep": "experiments.sweeps",
    "SweepResult": "experiments.sweeps",
    "Workers": "simulation.workers",
    "save": "report.saving",
    "plots": "report",
}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'afd_data' has no attribute {name!r}")
    if name == "plots":
        return import_module("afd_data.report.plots")
    return getattr(import_module(f"afd_data.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
