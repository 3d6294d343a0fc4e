"""Figures of a market at its base prices."""

import pandas as pd

from afd_data.core.errors import InputError
from afd_data.learning.market.diagnostics import describe_market
from afd_data.learning.market.model import Market
from afd_data.report.chart import (
    BLUE,
    Chart,
    Where,
    draw_agreement,
    set_title,
    start_plot,
)
from afd_data.report.simulation.style import set_heading


def calibration(market: Market, *, ax: Where = None) -> Chart:
    """Plot simulated against observed price, units and revenue, cell by cell.

    The market must be one that `calibrate` seeded from data. The figure's `table` has one row a
    cell: a group of products with equal attributes.
    """
    if market.observed is None:
        raise InputError("No data stands behind this market.", "Seed one with calibrate.")
    cells = describe_market(market).cells
    chart, grid = start_plot(cells, market.source, (11, 4.2), ax, (1, 3))
    set_heading(
        chart, "The market beside the data: each dot is a group of products with equal attributes"
    )
    titles = {"price": "mean price", "units": "units a round", "revenue": "revenue a round"}
    for axes, (column, title) in zip(grid, titles.items(), strict=True):
        observed = cells[f"observed_{column}"]
        both = pd.concat([observed, cells[column]])
        n_hidden = draw_agreement(axes, both[both > 0], observed, cells[column])
        set_title(axes, f"{title} ({n_hidden:,} at zero not shown)" if n_hidden else title)
        is_observed = column == "price" or market.observed.units_measured
        axes.set(xlabel="observed" if is_observed else "assumed", ylabel="simulated")
    return chart


def elasticities(market: Market, *, ax: Where = None) -> Chart:
    """Plot the spread of products' own-price elasticities, which follow from the assumptions.

    The figure's `table` has `n_products` and `elasticity`, for each cell that sells at base prices.
    """
    report = describe_market(market)
    table = report.cells.loc[report.cells.elasticity.notna(), ["n_products", "elasticity"]]
    origin = "assumed, not measured" if market.fitted is None else "a draw from a demand fit"
    chart, (axes,) = start_plot(table, f"{market.source}. Elasticities are {origin}.", (8, 3.4), ax)
    if len(table):
        # A few extreme cells would squeeze the rest, so they share the last bar.
        right_edge = min(table.elasticity.max(), 3 * report.figures["elasticity_p90"]) or 1
        clipped = table.elasticity.clip(upper=right_edge)
        axes.hist(clipped, bins=40, range=(0, right_edge), weights=table.n_products, color=BLUE)
        median = report.figures["median_elasticity"]
        axes.axvline(median, color="black", linewidth=0.8, label=f"median {median:.2f}")
        axes.legend(frameon=False)
    set_title(axes, "Own-price elasticity at base prices")
    axes.set_xlabel("% of its units that a product loses when its price alone rises 1%")
    axes.set_ylabel("products")
    return chart
