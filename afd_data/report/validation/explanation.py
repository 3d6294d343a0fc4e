"""The report of an explanation: the walk from one product's price to another's."""

from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING

from afd_data.additive import PriceFit
from afd_data.additive.explanation import PriceGap
from afd_data.core.wording import label
from afd_data.report.amounts import share
from afd_data.report.content import Bar, Cell, Figure, Report, Section, Table
from afd_data.report.folder import records
from afd_data.report.validation.files import header
from afd_data.report.validation.text import gap_amounts, gap_headline, gap_money, level_change

if TYPE_CHECKING:
    from afd_data.report.chart import Chart


def explanation_report(fit: PriceFit, gap: PriceGap) -> Report:
    """Return the split of one price gap."""
    summary = {
        **header("explain", fit),
        "a": asdict(gap.a),
        "b": asdict(gap.b),
        "parts": records(gap.parts),
        "unexplained": gap.unexplained,
        "notes": [*fit.catalog.notes, *fit.notes, *gap.notes],
        "warnings": list(fit.catalog.warnings),
    }
    figure = Figure("waterfall", partial(_draw, gap), "The steps from one price to the other")
    return Report(
        title=f"Why do {label(gap.a.product)} and {label(gap.b.product)} cost what they do?",
        source=gap.source,
        headline=f"{gap_headline(gap)}.",
        sections=[Section("", [_steps(gap), *gap.notes, figure])],
        warnings=fit.catalog.warnings,
        notes=[*fit.catalog.notes, *fit.notes],
        summary=summary,
    )


def _steps(gap: PriceGap) -> Table:
    """List b's price, each attribute's part, what is unexplained, and a's price."""
    money = gap_money(gap)
    steps = gap.steps()
    low = min(0, steps["end"].min())
    high = max(gap.b.price, steps["end"].max())

    def bar(start: float, end: float, is_total: bool = False) -> Bar:
        return Bar((start - low) / (high - low), (end - low) / (high - low), is_total)

    price_b, *amounts, unexplained, price_a = gap_amounts(gap)
    *bars, last_bar = map(bar, steps["start"], steps["end"])
    rows: list[list[Cell]] = [[f"price of {gap.b.product}", "", price_b, bar(0, gap.b.price, True)]]
    for part, amount, step in zip(gap.parts.itertuples(), amounts, bars, strict=True):
        if gap.log and part.level_a != part.level_b:
            amount = f"({share(part.percent / 100)}) {amount}"
        rows.append([part.attribute, level_change(part.level_b, part.level_a), amount, step])
    rows.append(["unexplained", "", unexplained, last_bar])
    rows.append([f"price of {gap.a.product}", "", price_a, bar(0, gap.a.price, True)])
    remark = (
        f"Their attributes alone would price {gap.a.product} at {money(gap.a.fitted)} and "
        f"{gap.b.product} at {money(gap.b.fitted)}."
    )
    return Table(["step", "change", "amount", "waterfall"], rows, {2}, remark)


def _draw(gap: PriceGap) -> "Chart":
    # Most explanations are only printed, and should not wait for matplotlib to load.
    from afd_data.report.validation.product_plots import waterfall

    return waterfall(gap)
