"""The figures of a validation. Each returns a `Chart`, whose `table` holds what it shows."""

from afd_data.report.validation.curve_plot import curves
from afd_data.report.validation.effect_plot import coefficients
from afd_data.report.validation.gap_plot import waterfall
from afd_data.report.validation.model_plots import importance, verdict
from afd_data.report.validation.product_plots import predicted, residuals, shap

__all__ = [
    "coefficients",
    "curves",
    "importance",
    "predicted",
    "residuals",
    "shap",
    "verdict",
    "waterfall",
]
