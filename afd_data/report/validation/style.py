"""What the figures of a validation share."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from afd_data.additive import PriceFit
from afd_data.report.chart import COLOURS, plot_text

BLUE, RED, GREEN, _, AMBER = COLOURS[:5]
MOST_ATTRIBUTES = 12


def tick(value: float, _: object = None) -> str:
    """Write an axis value in full, with no shared offset or power of ten to overlook."""
    return (f"{value:z,.0f}" if abs(value) >= 1_000 else f"{value:z.4g}").replace("-", "−")


def unit_of(currency: str) -> str:
    """Return the currency as the end of an axis label."""
    return f" ({plot_text(currency)})" if currency else ""


def effect_axis(fit: PriceFit) -> str:
    """Name the scale that effects are on."""
    return "log price" if fit.log else f"price{unit_of(fit.catalog.source.currency)}"


def label_rows(axes: Axes, labels: list[str]) -> np.ndarray:
    """Label one row for each bar, from the top down."""
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", visible=False)
    axes.locator_params(axis="x", nbins=6)
    axes.xaxis.set_major_formatter(FuncFormatter(tick))
    return np.arange(len(labels))


def set_title(axes: Axes, title: str) -> None:
    """Title one panel."""
    axes.set_title(title, loc="left", size=10.5, y=1)


def ranked(fit: PriceFit) -> pd.DataFrame:
    """Return the attributes, those that move prices most first."""
    return fit.importance.sort_values("mean_abs_effect", ascending=False, kind="stable")
