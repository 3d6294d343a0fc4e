"""The figure of an explanation."""

import numpy as np

from afd_data.additive.explanation import PriceGap
from afd_data.report.chart import GREY, Chart, Where, start_plot
from afd_data.report.lettering import plot_text
from afd_data.report.validation.amounts import Money
from afd_data.report.validation.style import AMBER, label_rows, set_title, sign_colours, unit_of
from afd_data.report.validation.text import gap_headline


def waterfall(gap: PriceGap, *, ax: Where = None) -> Chart:
    """Draw the walk from product b's price to product a's, one attribute at a time.

    Parameters
    ----------
    gap : PriceGap
        From `fit.explain(a, b)`.
    ax : Axes, optional
        Where to draw. Its figure is returned, in place of a new one.

    Returns
    -------
    Chart
        A matplotlib figure. Its `table` has `step, start, end`.
    """
    table = gap.steps()
    table.insert(0, "step", [*gap.parts["attribute"], "(unexplained)"])
    labels = _row_labels(gap)
    chart, (axes,) = start_plot(table, gap.source, (9, 1.3 + 0.48 * len(labels)), ax)
    rows = label_rows(axes, labels)

    # The first and the last bar are whole prices, and those between them are the steps.
    starts = np.array([0, *table["start"], 0])
    ends = np.array([gap.b.price, *table["end"], gap.a.price])
    colours = [GREY, *sign_colours(gap.parts["difference"]), AMBER, GREY]
    axes.barh(rows, ends - starts, height=0.6, left=starts, color=colours)
    axes.vlines(ends[:-1], rows[:-1] - 0.3, rows[1:] + 0.3, color="black", linewidth=0.6)

    money = Money.of_gap(gap)
    for row, start, end in zip(rows, starts, ends, strict=True):
        is_step = 0 < row < len(rows) - 1
        axes.annotate(
            plot_text(money(end - start, signed=is_step)),
            xy=(max(start, end), row),
            xytext=(4, 0),
            textcoords="offset points",
            va="center",
            size=9,
        )

    low = min(0, ends.min())
    high = ends.max()
    room_for_amounts = 0.18 * (high - low)
    axes.set(xlim=(low, high + room_for_amounts), xlabel=f"Price{unit_of(gap.source.currency)}")
    headline = gap_headline(gap, show=lambda text: plot_text(text, 22))
    if ax is None:
        chart.suptitle(headline, x=0.01, ha="left", size=11)
    else:
        set_title(axes, headline)
    return chart


def _row_labels(gap: PriceGap) -> list[str]:
    labels = [f"Price of {plot_text(gap.b.product)}"]
    for part in gap.parts.itertuples():
        if part.level_a == part.level_b:
            change = f"both {plot_text(part.level_a)}"
        else:
            change = f"{plot_text(part.level_b, 26)} → {plot_text(part.level_a, 26)}"
        labels.append(f"{plot_text(part.attribute)}\n{change}")
    labels.append("Not explained by the attributes")
    labels.append(f"Price of {plot_text(gap.a.product)}")
    return labels
