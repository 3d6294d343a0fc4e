"""One way to store any result."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from afd_data.additive import PriceFit
from afd_data.core.errors import InputError
from afd_data.core.history import History
from afd_data.demand import DemandFit
from afd_data.learning.experiments.sweeps import SweepResult
from afd_data.learning.market.file import save_market
from afd_data.learning.market.model import Market
from afd_data.learning.simulation.result import SimulationResult
from afd_data.pricing import DealPlan, DealReview, PriceList, TrialPlan, TrialResult
from afd_data.report.content import Report
from afd_data.report.demand import demand_report
from afd_data.report.folder import write_report
from afd_data.report.history import history_report
from afd_data.report.pricing.deal_plan import deal_plan_report
from afd_data.report.pricing.deals import deals_report
from afd_data.report.pricing.prices import prices_report
from afd_data.report.pricing.trial_result import result_report
from afd_data.report.pricing.trials import plan_report
from afd_data.report.simulation.report import simulation_report
from afd_data.report.simulation.sweep import sweep_report
from afd_data.report.validation.report import validation_report

_REPORTS: dict[type, Callable[[Any], Report]] = {
    History: history_report,
    DemandFit: demand_report,
    PriceList: prices_report,
    DealPlan: deal_plan_report,
    DealReview: deals_report,
    TrialPlan: plan_report,
    TrialResult: result_report,
    PriceFit: validation_report,
    SimulationResult: simulation_report,
    SweepResult: sweep_report,
}


def save(result: object, path: str | Path) -> None:
    """Write a market as one file, or a result as the folder that its command writes.

    Parameters
    ----------
    result : object
        A history, a fit, advice, a trial's plan or result, a market, a simulation or a sweep. A
        policy has its own `save` method.
    path : str or Path
        The `.npz` file for a market, or the folder for anything else.
    """
    if isinstance(result, Market):
        save_market(result, Path(path))
        return
    for kind, report_of in _REPORTS.items():
        if isinstance(result, kind):
            write_report(report_of(result), Path(path))
            return
    raise InputError(
        f"A {type(result).__name__} cannot be saved this way.",
        "Pass a history, a fit, advice, a trial, a market, a simulation or a sweep. "
        "A policy has its own save method.",
    )
