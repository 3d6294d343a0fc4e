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
    from afd_data.core.catalog import Catalog as Catalog
    from afd_data.core.errors import AfdError as AfdError
    from afd_data.core.errors import InputError as InputError
    from afd_data.core.history import History as History
    from afd_data.core.workers import Workers as Workers
    from afd_data.demand import DemandFit as DemandFit
    from afd_data.demand import estimate_demand as estimate_demand
    from afd_data.demand.files import load_demand as load_demand
    from afd_data.learning.experiments.sweeps import SweepResult as SweepResult
    from afd_data.learning.experiments.sweeps import sweep as sweep
    from afd_data.learning.market.calibration import calibrate as calibrate
    from afd_data.learning.market.diagnostics import describe_market as describe_market
    from afd_data.learning.market.file import load_market as load_market
    from afd_data.learning.market.model import Market as Market
    from afd_data.learning.market.synthetic import synthetic_market as synthetic_market
    from afd_data.learning.simulation.checker import check_policy as check_policy
    from afd_data.learning.simulation.loop import start_policy as start_policy
    from afd_data.learning.simulation.result import SimulationResult as SimulationResult
    from afd_data.learning.simulation.run import simulate as simulate
    from afd_data.policies.contract import Policy as Policy
    from afd_data.policies.contract import Problem as Problem
    from afd_data.policies.registry import load_policy as load_policy
    from afd_data.pricing import Advice as Advice
    from afd_data.pricing import DealPlan as DealPlan
    from afd_data.pricing import DealReview as DealReview
    from afd_data.pricing import PriceList as PriceList
    from afd_data.pricing import TrialPlan as TrialPlan
    from afd_data.pricing import TrialResult as TrialResult
    from afd_data.pricing import plan_trial as plan_trial
    from afd_data.pricing import read_trial as read_trial
    from afd_data.pricing import recommend as recommend
    from afd_data.pricing import review_deals as review_deals
    from afd_data.pricing import whatif as whatif
    from afd_data.report import plots as plots
    from afd_data.report.saving import save as save
    from afd_data.sources import load as load
    from afd_data.sources import load_history as load_history

_HOMES = {
    "AfdError": "core.errors",
    "InputError": "core.errors",
    "Catalog": "core.catalog",
    "load": "sources",
    "History": "core.history",
    "load_history": "sources",
    "validate": "additive",
    "PriceFit": "additive",
    "AdditivePriceModel": "additive.estimator",
    "estimate_demand": "demand",
    "DemandFit": "demand",
    "load_demand": "demand.files",
    "Advice": "pricing",
    "TrialPlan": "pricing",
    "TrialResult": "pricing",
    "plan_trial": "pricing",
    "read_trial": "pricing",
    "recommend": "pricing",
    "whatif": "pricing",
    "PriceList": "pricing",
    "review_deals": "pricing",
    "DealPlan": "pricing",
    "DealReview": "pricing",
    "Market": "learning.market.model",
    "calibrate": "learning.market.calibration",
    "synthetic_market": "learning.market.synthetic",
    "load_market": "learning.market.file",
    "describe_market": "learning.market.diagnostics",
    "Policy": "policies.contract",
    "Problem": "policies.contract",
    "load_policy": "policies.registry",
    "start_policy": "learning.simulation.loop",
    "check_policy": "learning.simulation.checker",
    "simulate": "learning.simulation.run",
    "SimulationResult": "learning.simulation.result",
    "sweep": "learning.experiments.sweeps",
    "SweepResult": "learning.experiments.sweeps",
    "Workers": "core.workers",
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
