"""Figures of a market at its base prices."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from afd_data.core.errors import InputError
from afd_data.learning.market.diagnostics import MarketReport, describe_market
from afd_data.learning.market.model import Market
from afd_data.report.chart import COLOURS, GREY, Chart, Where, start_plot
from afd_data.report.simulation.style import set_heading


def calibration(market: Market, *, ax: Where = None) -> Chart:
    """Plot simulated against observed price, units and revenue, cell by cell.

    The market must be one that `calibrate` seeded from data. The figure's `table` has one row a
    cell: a group of products with equal attributes.
    """
    return draw_calibration(describe_market(market), ax)


def elasticities(market: Market, *, ax: Where = None) -> Chart:
    """Plot the spread of products' own-price elasticities, which follow from the assumptions.

    The figure's `table` has `n_products` and `elasticity`, for each cell that sells at base prices.
    """
    return draw_elasticities(describe_market(market), ax)


def draw_calibration(report: MarketReport, ax: Where = None) -> Chart:
    """`calibration`, for a market that is already described. Describing one solves its optimum."""
    market = report.market
    cells = report.cells
    if market.observed is None:
        raise InputError("No data stands behind this market.", "Seed one with calibrate.")
    chart, (price, units, revenue) = start_plot(cells, market.source, (11, 4.2), ax, (1, 3))
    set_heading(
        chart, "The market beside the data: each dot is a group of products with equal attributes"
    )
    sales_are = "observed" if market.observed.units_measured else "assumed"
    _scatter(price, cells.observed_price, cells.price, "mean price", "observed")
    _scatter(units, cells.observed_units, cells.units, "units a round", sales_are)
    _scatter(revenue, cells.observed_revenue, cells.revenue, "revenue a round", sales_are)
    return chart


def _scatter(
    axes: Axes, observed: pd.Series, simulated: pd.Series, title: str, xlabel: str
) -> None:
    """Draw one dot a cell on log scales, around the line on which the two agree."""
    positive = (observed > 0) & (simulated > 0)
    if not positive.all():
        title += f" ({(~positive).sum():,} at zero not shown)"
    observed = observed[positive]
    simulated = simulated[positive]
    opacity = 0.35 if len(observed) > 200 else 0.8
    axes.scatter(observed, simulated, s=9, alpha=opacity, color=COLOURS[0], linewidths=0)

    low = 1.0
    high = 10.0
    if positive.any():
        low = min(observed.min(), simulated.min()) / 1.5
        high = max(observed.max(), simulated.max()) * 1.5
    ends = (low, high)
    axes.plot(ends, ends, color=GREY, linewidth=0.8)
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends, xlabel=xlabel, ylabel="simulated")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))
        axis.set_minor_formatter(NullFormatter())
        # A short axis may hold one power of ten, or none.
        if high < 100 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.set_title(title, size=10, loc="left")


def draw_beside_fit(report: MarketReport) -> Chart:
    """Plot a measured market's elasticities against the fit's, and against its own draw's."""
    table = report.cells[["revenue", "fit_elasticity", "drawn_elasticity", "elasticity"]]
    chart = Chart(table, report.market.source, (9, 4.4))
    set_heading(chart, "The market's elasticities at today's prices: each dot is a product")
    rivals = {"the demand fit": table.fit_elasticity, "the draw": table.drawn_elasticity}
    for axes, (name, elasticities) in zip(chart.panels(1, 2), rivals.items(), strict=True):
        axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        axes.scatter(elasticities, table.elasticity, s=14, alpha=0.7, color=COLOURS[0])
        axes.set(xlabel=f"elasticity in {name}", ylabel="elasticity in the market")
    return chart


def draw_elasticities(report: MarketReport, ax: Where = None) -> Chart:
    """`elasticities`, for a market that is already described."""
    table = report.cells.loc[report.cells.elasticity.notna(), ["n_products", "elasticity"]]
    origin = "assumed, not measured" if report.market.fitted is None else "a draw from a demand fit"
    data = f"{report.market.source}. Elasticities are {origin}."
    chart, (axes,) = start_plot(table, data, (8, 3.4), ax)
    if len(table):
        # A few extreme cells would squeeze the rest, so they share the last bar.
        right_edge = min(table.elasticity.max(), 3 * report.figures["elasticity_p90"]) or 1
        axes.hist(
            table.elasticity.clip(upper=right_edge),
            bins=40,
            range=(0, right_edge),
            weights=table.n_products,
            color=COLOURS[0],
        )
        median = report.figures["median_elasticity"]
        axes.axvline(median, color="black", linewidth=0.8, label=f"median {median:.2f}")
        axes.legend(frameon=False)
    axes.set_title("Own-price elasticity at base prices", size=12, loc="left")
    axes.set(
        xlabel="% of its units that a product loses when its price alone rises 1%",
        ylabel="products",
    )
    return chart
