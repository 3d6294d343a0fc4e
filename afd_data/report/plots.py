"""Every figure. Each function returns a matplotlib figure, whose `table` holds what it shows.

Each takes `ax`: one subplot to divide among its panels, or an Axes for each. It then draws there,
and returns that figure in place of a new one.
"""

from afd_data.report.demand_plots import backtest, baselines, demand_curves, demand_levels
from afd_data.report.pricing.deal_plots import deal_calendar
from afd_data.report.pricing.trial_plots import trial_levels
from afd_data.report.simulation.market_plots import calibration, elasticities
from afd_data.report.simulation.plots import (
    first_year,
    league,
    price_paths,
    ranking,
    regret,
    revenue,
)
from afd_data.report.validation.plots import coefficients, curves, importance, verdict
from afd_data.report.validation.product_plots import predicted, residuals, shap, waterfall

__all__ = [
    "backtest", "baselines", "calibration", "coefficients", "curves", "deal_calendar",
    "demand_curves", "demand_levels", "elasticities", "first_year", "importance", "league",
    "predicted", "price_paths", "ranking", "regret", "residuals", "revenue", "shap",
    "trial_levels", "verdict", "waterfall",
]  # fmt: skip
