"""The report of an explanation: the walk from one product's price to another's."""

from functools import partial
from typing import TYPE_CHECKING, Any

from afd_data.additive import PriceFit
from afd_data.additive.explanation import PricedProduct, PriceGap
from afd_data.core.wording import label
from afd_data.report.content import Bar, Cell, Figure, Report, Section, Table
from afd_data.report.folder import records
from afd_data.report.validation.files import header
from afd_data.report.validation.text import gap_headline, gap_money

if TYPE_CHECKING:
    from afd_data.report.chart import Chart


def explanation_report(fit: PriceFit, gap: PriceGap) -> Report:
    """Return the split of one price gap."""
    summary = {
        **header("explain", fit),
        "a": _product(gap.a),
        "b": _product(gap.b),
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


def _product(side: PricedProduct) -> dict[str, Any]:
    return {"product": side.product, "price": side.price, "fitted": side.fitted}


def _steps(gap: PriceGap) -> Table:
    """List b's price, each attribute's part, what is unexplained, and a's price."""
    money = gap_money(gap)
    steps = gap.steps()
    low = min(0, steps["end"].min())
    high = max(gap.b.price, steps["end"].max())

    def bar(start: float, end: float, is_total: bool = False) -> Bar:
        return Bar((start - low) / (high - low), (end - low) / (high - low), is_total)

    def whole_price(side: PricedProduct) -> list[Cell]:
        return [f"price of {side.product}", "", money(side.price), bar(0, side.price, True)]

    *spans, rest = steps.itertuples()
    rows = [whole_price(gap.b)]
    for part, span in zip(gap.parts.itertuples(), spans, strict=True):
        amount = money(part.difference, signed=True)
        if part.level_a == part.level_b:
            change = f"both {part.level_a}"
        else:
            change = f"{part.level_b} → {part.level_a}"
            if gap.log:
                percent = f"{part.percent:+.1f}%".replace("-", "−")
                amount = f"({percent}) {amount}"
        rows.append([part.attribute, change, amount, bar(span.start, span.end)])
    rows.append(["unexplained", "", money(gap.unexplained, signed=True), bar(rest.start, rest.end)])
    rows.append(whole_price(gap.a))
    remark = (
        f"Their attributes alone would price {gap.a.product} at {money(gap.a.fitted)} and "
        f"{gap.b.product} at {money(gap.b.fitted)}."
    )
    return Table(["step", "change", "amount", "waterfall"], rows, {2}, remark)


def _draw(gap: PriceGap) -> "Chart":
    # Most explanations are only printed, and should not wait for matplotlib to load.
    from afd_data.report.validation.product_plots import waterfall

    return waterfall(gap)
