"""`afd explain`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from afd_cli.flags import Json
from afd_cli.source_flags import load_catalog, with_source_flags
from afd_cli.terminal import console, note, say, show_table
from afd_cli.validate import Log, SourceArgument, choose_log
from afd_data.errors import InputError

if TYPE_CHECKING:
    from afd_data.additive.explanation import PriceGap


def _bars(spans: list[tuple[float, float]], width: int) -> list[str]:
    """Draw each (start, end) on one scale. The first and the last are whole prices."""
    low, high = min(map(min, spans)), max(map(max, spans))
    bars = []
    for i, (start, end) in enumerate(spans):
        left, right = sorted(round((x - low) / (high - low) * width) for x in (start, end))
        mark = "=" if i in (0, len(spans) - 1) else "+" if end > start else "-"
        length = max(1, right - left) if abs(end - start) > 1e-9 * high else 0
        bars.append(" " * min(left, width - length) + mark * length)
    return bars


def _show(gap: "PriceGap") -> None:
    from afd_data.report.validation import text

    money, a, b = text.gap_money(gap), gap.a, gap.b
    rows = [[f"price of {b.product}", "", money(b.price)]]
    for part in gap.parts.itertuples():
        same = part.level_a == part.level_b
        amount = money(part.difference, signed=True)
        if gap.log and not same:
            amount = f"({part.percent:+.1f}%) ".replace("-", "−") + amount
        change = f"both {part.level_a}" if same else f"{part.level_b} → {part.level_a}"
        rows.append([part.attribute, change, amount])
    rows.append(["unexplained", "", money(gap.unexplained, signed=True)])
    rows.append([f"price of {a.product}", "", money(a.price)])
    spans = [(0, b.price), *gap.steps().itertuples(index=False, name=None), (0, a.price)]
    bars = _bars(spans, min(24, max(8, console().width // 6)))
    say(f"{text.gap_headline(gap)}.", "bold")
    show_table(
        ["step", "change", "amount", "waterfall"],
        # Unbreakable spaces keep the table from wrapping or trimming a bar.
        [[*row, bar.replace(" ", "\xa0")] for row, bar in zip(rows, bars, strict=True)],
        numbers={2},
    )
    say(
        f"Their attributes alone would price {a.product} at {money(a.fitted)} and {b.product} at "
        f"{money(b.fitted)}. Data: {gap.source}."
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
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also save the waterfall as a figure, and the JSON."),
    ] = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Say why product A is priced above product B."""
    from afd_data import additive
    from afd_data.report.validation.summary import explanation_summary
    from afd_data.store.atomic import check_replaceable
    from afd_data.store.formats import to_json

    if out:
        check_replaceable(out)
        if (out / "report.html").exists():
            raise InputError(
                f"{out} holds a report, which the explanation would replace.",
                "Give --out a folder of its own.",
            )
    catalog = load_catalog(source, source_options)
    fit = additive.validate(catalog, log=choose_log(source, log))
    gap = fit.explain(a, b)
    if out:
        from afd_data.report.validation.folder import write_explanation

        write_explanation(fit, gap, out)
        note(f"Waterfall: {out / 'figures' / 'waterfall.png'}")
    if as_json:
        print(to_json(explanation_summary(fit, gap)))
    else:
        _show(gap)
