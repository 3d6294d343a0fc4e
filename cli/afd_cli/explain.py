"""`afd explain`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from afd_cli.fitting import Effects, Log, SourceArgument, Weights, few_threads, fit_prices
from afd_cli.results import Json
from afd_cli.source_flags import load_catalog, with_source_flags
from afd_cli.terminal import console, note, say, show_table
from afd_data.core.errors import InputError

if TYPE_CHECKING:
    from afd_data.additive.explanation import PricedProduct, PriceGap
    from afd_data.report.validation.amounts import Money


@dataclass(frozen=True)
class _Step:
    """One row of the waterfall: its cells, and the prices that its bar runs between."""

    name: str
    change: str
    amount: str
    start: float
    end: float
    is_whole_price: bool = False


def _steps(gap: "PriceGap", money: "Money") -> list[_Step]:
    """List b's price, each attribute's part, what is unexplained, and a's price."""
    *spans, rest = gap.steps().itertuples()
    steps = [_whole_price(gap.b, money)]
    for part, span in zip(gap.parts.itertuples(), spans, strict=True):
        amount = money(part.difference, signed=True)
        if part.level_a == part.level_b:
            change = f"both {part.level_a}"
        else:
            change = f"{part.level_b} → {part.level_a}"
            if gap.log:
                percent = f"{part.percent:+.1f}%".replace("-", "−")
                amount = f"({percent}) {amount}"
        steps.append(_Step(part.attribute, change, amount, span.start, span.end))
    unexplained = money(gap.unexplained, signed=True)
    steps.append(_Step("unexplained", "", unexplained, rest.start, rest.end))
    steps.append(_whole_price(gap.a, money))
    return steps


def _whole_price(side: "PricedProduct", money: "Money") -> _Step:
    name = f"price of {side.product}"
    return _Step(name, "", money(side.price), start=0, end=side.price, is_whole_price=True)


def _bar(step: _Step, low: float, high: float, width: int) -> str:
    """Draw a step, on a scale where `width` characters run from `low` to `high`."""

    def column(price: float) -> int:
        return round((price - low) / (high - low) * width)

    left = column(min(step.start, step.end))
    right = column(max(step.start, step.end))
    length = 0
    if abs(step.end - step.start) > 1e-9 * high:
        length = max(1, right - left)
    if step.is_whole_price:
        mark = "="
    elif step.end > step.start:
        mark = "+"
    else:
        mark = "-"
    # Unbreakable spaces keep the table from wrapping or trimming a bar.
    return "\xa0" * min(left, width - length) + mark * length


def _show(gap: "PriceGap") -> None:
    from afd_data.report.validation.amounts import Money
    from afd_data.report.validation.text import gap_headline

    money = Money.of_gap(gap)
    steps = _steps(gap, money)
    low = min(min(step.start, step.end) for step in steps)
    high = max(max(step.start, step.end) for step in steps)
    width = min(24, max(8, console().width // 6))
    rows = [[step.name, step.change, step.amount, _bar(step, low, high, width)] for step in steps]

    say(f"{gap_headline(gap)}.", "bold")
    show_table(["step", "change", "amount", "waterfall"], rows, numbers={2})
    say(
        f"Their attributes alone would price {gap.a.product} at {money(gap.a.fitted)} and "
        f"{gap.b.product} at {money(gap.b.fitted)}. Data: {gap.source}."
    )
    for line in gap.notes:
        say(line)


@with_source_flags
def explain(
    source: SourceArgument,
    a: Annotated[str, typer.Argument(metavar="A", help="A product id; `afd products` finds ids.")],
    b: Annotated[str, typer.Argument(metavar="B", help="The product to compare it with.")],
    *,
    log: Log = None,
    effects: Effects = None,
    weights: Weights = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also save the waterfall as a figure, and the JSON."),
    ] = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Say why product A is priced above product B."""
    from afd_data.files.store.atomic import check_replaceable
    from afd_data.files.store.formats import to_json
    from afd_data.report.validation.summary import explanation_summary

    if out:
        check_replaceable(out)
        if (out / "report.html").exists():
            raise InputError(
                f"{out} holds a report, which the explanation would replace.",
                "Give --out a folder of its own.",
            )
    catalog = load_catalog(source, source_options)
    with few_threads(catalog):
        fit = fit_prices(source, catalog, log=log, effects=effects, weights=weights)
        gap = fit.explain(a, b)
    if out:
        from afd_data.report.validation.folder import write_explanation

        write_explanation(fit, gap, out)
        note(f"Waterfall: {out / 'figures' / 'waterfall.png'}")
    if as_json:
        print(to_json(explanation_summary(fit, gap)))
    else:
        _show(gap)
