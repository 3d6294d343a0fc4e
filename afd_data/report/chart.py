"""The figure that every plot returns, and the house style. No global state is touched."""

import io
import warnings
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from afd_data.core.errors import InputError
from afd_data.core.wording import counted
from afd_data.report.lettering import add_fallback_fonts, footer_text, plot_text

# Okabe and Ito's palette, which colour-blind readers can tell apart, then some darker tones.
COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9",
    "#6A3D9A", "#8C510A", "#B2182B", "#35605A", "#999933", "#332288",
)  # fmt: skip
BLUE, RED, GREEN, _, AMBER = COLOURS[:5]
GREY = "#666666"

Where = Axes | Sequence[Axes] | np.ndarray | None
"""A plot's `ax`: axes of the caller's to draw in, or None for a new figure."""


class Chart(Figure):
    """A matplotlib figure that names its data, and keeps the numbers it shows.

    Parameters
    ----------
    table : DataFrame
        What the figure shows. It stays on the figure as `table`.
    data : object
        The source to name in the footer.
    size : (float, float), default (8, 4.5)
        Width and height, in inches.
    """

    def __init__(
        self, table: pd.DataFrame, data: object, size: tuple[float, float] = (8, 4.5)
    ) -> None:
        super().__init__(figsize=size, layout="constrained")
        self.table = table
        footer = footer_text(f"Data: {data}", inches=0.95 * size[0], font_size=8)
        self.supxlabel(footer, x=0.01, ha="left", size=8, color=GREY)

    def panels(self, rows: int = 1, columns: int = 1, **options: Any) -> list[Axes]:
        """Add a grid of axes in the house style, and return them row by row."""
        return _styled(self.subplots(rows, columns, squeeze=False, **options))

    def png(self, dpi: int = 120) -> bytes:
        """Draw the figure, and return the bytes of a PNG file."""
        buffer = io.BytesIO()
        add_fallback_fonts(self)
        own_dpi = self.dpi
        self.set_dpi(dpi)
        with warnings.catch_warnings():
            # A script that every font lacks shows as boxes; the tables hold the full text.
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
            # `savefig` would draw twice, the first time only to lay the figure out.
            FigureCanvasAgg(self).print_png(buffer, pil_kwargs={"compress_level": 2})
        self.set_dpi(own_dpi)
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png(dpi=90)


def start_plot(
    table: pd.DataFrame,
    data: object,
    size: tuple[float, float],
    ax: Where,
    shape: tuple[int, int] = (1, 1),
    **ratios: Any,
) -> tuple[Chart, list[Axes]]:
    """Return the figure to draw on, and its panels row by row.

    With `ax` it is the caller's own figure. That gains `table`, but no footer, size or layout.
    """
    if ax is None:
        chart = Chart(table, data, size)
        return chart, chart.panels(*shape, **ratios)
    grid = _styled(_fit_into(ax, shape, ratios))
    figure = cast(Chart, grid[0].figure.figure)
    figure.table = table
    return figure, grid


def words_only(table: pd.DataFrame, data: object, ax: Where, words: str) -> Chart:
    """Return a figure that says why there is nothing to draw."""
    chart, (axes,) = start_plot(table, data, (9, 1), ax)
    axes.text(0.5, 0.5, words, ha="center")
    axes.set_axis_off()
    return chart


def set_title(axes: Axes, title: str) -> None:
    """Title one panel."""
    axes.set_title(title, loc="left", size=10.5, y=1)


def label_rows(axes: Axes, labels: list[str]) -> np.ndarray:
    """Label one row for each bar, from the top down, and return the rows' positions."""
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", visible=False)
    axes.locator_params(axis="x", nbins=6)
    axes.xaxis.set_major_formatter(FuncFormatter(tick))
    return np.arange(len(labels))


def draw_bars(
    axes: Axes,
    labels: list[str],
    values: Any,
    colour: Any = BLUE,
    notes: Sequence[str] = (),
    starts: Any = 0,
) -> np.ndarray:
    """Draw a labelled bar for each value, from the top down, and return the rows' positions.

    `notes` stand in a column at the right, where they can cover nothing.
    """
    rows = label_rows(axes, labels)
    axes.barh(rows, values, height=0.65, left=starts, color=colour)
    axes.axvline(0, color=GREY, linewidth=0.8)
    if notes:
        column = axes.secondary_yaxis("right")
        column.set_yticks(rows, notes)
        column.tick_params(length=0, labelsize=9)
        column.spines["right"].set_visible(False)
    return rows


def draw_agreement(axes: Axes, known: pd.Series, x: pd.Series, y: pd.Series) -> int:
    """Draw dots around the line x = y, on axes that suit the positive `known` values.

    Return the number of dots beyond the axes.
    """
    low = known.min()
    high = known.max()
    if high > 20 * low:
        ends = (low / 1.3, high * 1.3)
        axes.set(xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 3) if high < 2_000 * low else (1,)))
        axes.minorticks_off()
    else:
        margin = 0.08 * (high - low) or 0.1 * low
        ends = (low - margin, high + margin)
        axes.locator_params(nbins=6)
    is_crowded = len(x) > 500
    axes.scatter(x, y, s=8 if is_crowded else 20, c=BLUE, alpha=0.3 if is_crowded else 0.7, lw=0)
    axes.plot(ends, ends, color="black", linewidth=0.9)
    axes.set(xlim=ends, ylim=ends)
    write_ticks_in_full(axes)
    return int(np.count_nonzero(~(x.between(*ends) & y.between(*ends))))


def write_ticks_in_full(axes: Axes) -> None:
    """Label both axes with `tick`."""
    for axis in (axes.xaxis, axes.yaxis):
        axis.set(major_formatter=tick, minor_formatter=NullFormatter())


def tick(value: float, _position: object = None) -> str:
    """Write an axis value in full, with no shared offset or power of ten to overlook."""
    spec = "z,.0f" if abs(value) >= 1_000 else "z.4g"
    return format(value, spec).replace("-", "−")


def unit_of(currency: str) -> str:
    """Return the currency as the end of an axis label."""
    if not currency:
        return ""
    return f" ({plot_text(currency)})"


def _fit_into(ax: Where, shape: tuple[int, int], ratios: dict[str, Any]) -> np.ndarray:
    """Return an Axes for each panel. A single subplot is divided among several."""
    given = np.array(ax, dtype=object).ravel()
    n_panels = shape[0] * shape[1]
    if all(isinstance(axes, Axes) for axes in given):
        if len(given) == n_panels:
            return given
        if len(given) == 1 and given[0].get_subplotspec() is not None:
            cells = given[0].get_subplotspec().subgridspec(*shape, **ratios)
            given[0].remove()
            return cells.subplots(squeeze=False)
    raise InputError(
        f"This plot has {counted(n_panels, 'panel')}, and ax does not fit them.",
        "Pass one matplotlib subplot, or an Axes for each panel.",
    )


def _styled(grid: np.ndarray) -> list[Axes]:
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6e6e6", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9)
    return list(grid.flat)
