"""Figures of a market at its base prices."""

from matplotlib.ticker import FuncFormatter, NullFormatter

from afd_data.errors import InputError
from afd_data.market.diagnostics import MarketReport, describe_market
from afd_data.market.model import Market
from afd_data.report.chart import COLOURS, GREY, Chart


def calibration(market: Market) -> Chart:
    """Plot simulated against observed price, units and revenue, cell by cell."""
    return draw_calibration(describe_market(market))


def elasticities(market: Market) -> Chart:
    """Plot the spread of products' own-price elasticities, which follow from the assumptions."""
    return draw_elasticities(describe_market(market))


def draw_calibration(report: MarketReport) -> Chart:
    """`calibration`, for a market that is already described. Describing one solves its optimum."""
    market, table = report.market, report.cells
    if market.observed is None:
        raise InputError("No data stands behind this market.", "Seed one with calibrate.")
    chart = Chart(table, market.source, (11, 4.2))
    chart.suptitle(
        "The market beside the data: one dot a group of products with equal attributes",
        size=12,
        x=0.01,
        ha="left",
    )
    seen = "observed" if market.observed.units_measured else "assumed"
    names = {
        "price": ("mean price", "observed"),
        "units": ("units a round", seen),
        "revenue": ("revenue a round", seen),
    }
    for axes, (name, (title, kind)) in zip(chart.panels(1, 3), names.items(), strict=True):
        shown = table[(table[name] > 0) & (table[f"observed_{name}"] > 0)]
        x, y = shown[f"observed_{name}"], shown[name]
        axes.scatter(
            x, y, s=9, alpha=0.35 if len(shown) > 200 else 0.8, color=COLOURS[0], linewidths=0
        )
        ends = (min(x.min(), y.min()) / 1.5, max(x.max(), y.max()) * 1.5) if len(x) else (1, 10)
        axes.plot(ends, ends, color=GREY, linewidth=0.8)
        axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends, xlabel=kind, ylabel="simulated")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))
            if ends[1] > 10 * ends[0]:
                axis.set_minor_formatter(NullFormatter())
        hidden = len(table) - len(shown)
        axes.set_title(
            title + (f" ({hidden:,} at zero not shown)" if hidden else ""), size=10, loc="left"
        )
    return chart


def draw_elasticities(report: MarketReport) -> Chart:
    """`elasticities`, for a market that is already described."""
    market = report.market
    table = report.cells.loc[report.cells.elasticity.notna(), ["n_products", "elasticity"]]
    chart = Chart(table, f"{market.source}. Elasticities are assumed, not measured.", (8, 3.4))
    (axes,) = chart.panels()
    if len(table):
        top = min(table.elasticity.max(), 3 * report.figures["elasticity_p90"]) or 1
        axes.hist(
            table.elasticity.clip(upper=top),
            bins=40,
            range=(0, top),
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
