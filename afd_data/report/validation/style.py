"""What the figures of a validation share."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from afd_data.additive import PriceFit
from afd_data.report.chart import COLOURS
from afd_data.report.lettering import plot_text

BLUE, RED, GREEN, _, AMBER = COLOURS[:5]
_MOST_ATTRIBUTES = 12


def tick(value: float, _position: object = None) -> str:
    """Write an axis value in full, with no shared offset or power of ten to overlook."""
    spec = "z,.0f" if abs(value) >= 1_000 else "z.4g"
    return format(value, spec).replace("-", "−")


def unit_of(currency: str) -> str:
    """Return the currency as the end of an axis label."""
    if not currency:
        return ""
    return f" ({plot_text(currency)})"


def effect_axis(fit: PriceFit) -> str:
    """Name the scale that effects are on."""
    if fit.log:
        return "log price"
    return f"price{unit_of(fit.catalog.source.currency)}"


def sign_colours(amounts: pd.Series) -> list[str]:
    """Colour what lowers a price red, and the rest blue."""
    return np.where(amounts < 0, RED, BLUE).tolist()


def label_rows(axes: Axes, labels: list[str]) -> np.ndarray:
    """Label one row for each bar, from the top down, and return the rows' positions."""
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


def ranked_importance(fit: PriceFit) -> pd.DataFrame:
    """Return `fit.importance`, with the attributes that move prices most first."""
    return fit.importance.sort_values(
        "mean_abs_effect", ascending=False, kind="stable", ignore_index=True
    )


def leading_attributes(fit: PriceFit) -> list[str]:
    """Name the attributes that move prices most, as many as a figure has room for."""
    return ranked_importance(fit)["attribute"].head(_MOST_ATTRIBUTES).tolist()
