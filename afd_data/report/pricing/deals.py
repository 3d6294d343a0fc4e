"""The report of past deals: what they gave away, what they earned, and which to repeat."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.wording import DASH, counted, label, percent
from afd_data.demand.files import fit_files
from afd_data.demand.regular_prices import LONGEST_DEAL
from afd_data.demand.split import Split
from afd_data.files.store.formats import summary_header
from afd_data.pricing.deals import DealFigures, DealReview
from afd_data.report.amounts import Money
from afd_data.report.content import FOLDER, Bar, Bullets, Figure, NextStep, Report, Section, Table
from afd_data.report.demand import demand_settings
from afd_data.report.folder import estimate_keys
from afd_data.report.pricing.deal_plots import PRODUCTS_SHOWN, deal_calendar

BASKET = "Other things in a shopper's basket, and visits that a deal brought, are not counted."
_KINDS_SHOWN = 10
_KINDS_PRINTED = 5
_LEVELS_SHOWN = 6
_ATTRIBUTES_SHOWN = 5
_AMOUNTS = ["discount", "profit", "ci_low", "ci_high", "revenue", "revenue_low", "revenue_high"]
_OTHER_FIGURES = ["depth", "units", "baseline_units", "break_even_funding", "break_even_margin"]


@dataclass(frozen=True)
class Terms:
    """How one review speaks of money: of profit, or without costs of revenue."""

    gain: str
    low: str
    high: str
    total: Money
    unit: Money

    @classmethod
    def of(cls, review: DealFigures) -> "Terms":
        demand = review.demand
        unit = Money.near(float(demand.today["price"].median()), demand.history.source.currency)
        total = unit if review.sales < 1000 else Money(unit.currency, 0)
        if review.profit is None:
            return cls("revenue", "revenue_low", "revenue_high", total, unit)
        return cls("profit", "ci_low", "ci_high", total, unit)

    def rounded(self, deals: pd.DataFrame) -> pd.DataFrame:
        """Round money to the currency's step, and other figures to six decimals."""
        return deals.round(
            dict.fromkeys(_AMOUNTS, self.unit.decimals) | dict.fromkeys(_OTHER_FIGURES, 6)
        )

    def span(self, low: float, high: float, word: str = "to") -> str:
        if not math.isfinite(low):
            return DASH
        return f" {word} ".join(self.total.bound(end, signed=True) for end in (low, high))


def deals_report(review: DealReview) -> Report:
    """Return the report, with `deals.csv` and the fit from which to plan the next deal."""
    history = review.demand.history
    summary = deal_keys(review, "deals")
    terms = Terms.of(review)
    sections = []
    if review.revenue is not None:
        sections = [
            money_section(review, terms, "Where the money went"),
            split_section(review, "Where the extra sales came from"),
            _calendar(review),
            _depths(review, terms),
            _attributes(review, terms),
            *_repeat_and_stop(review, terms),
            _limits(review),
            _method(review),
        ]
    return Report(
        title=f"Did the deals pay in {label(history.source.name, 60)}?",
        source=history.source,
        scope=counted(len(history.periods), history.period),
        headline=_answer(review, terms),
        details=_details(review, terms),
        sections=sections,
        next_steps=_next_steps(review),
        warnings=summary["warnings"],
        notes=summary["notes"],
        summary=summary,
        files={"deals.csv": terms.rounded(review.deals), **fit_files(review.demand)},
    )


def _answer(review: DealReview, terms: Terms) -> str:
    if not review.n_deals:
        return "There are no deals in this history."
    given = f"Deals gave away {terms.total(review.discount)}"
    gain = review.profit or review.revenue
    if gain is None:
        return f"{given}. This history cannot tell what they earned."
    between = f"between {terms.span(gain.ci_low, gain.ci_high, 'and')}"
    if gain.ci_low <= 0 <= gain.ci_high:
        change = terms.total(gain.value, signed=True)
        return f"{given}, with no clear gain or loss of {terms.gain}: {change}, {between}."
    verb = "added {} to" if gain.value > 0 else "took {} from"
    return f"{given}, and {verb.format(terms.total(abs(gain.value)))} {terms.gain}: {between}."


def _details(review: DealReview, terms: Terms) -> list[str]:
    history, deals = review.demand.history, review.deals
    if not review.n_deals:
        return [
            "No price was cut for a short while, and nothing was promoted. If the data records "
            "regular prices or promotions, name them with --regular-price or --promotion."
        ]
    all_sales = review.demand.measurement.totals.revenue.sum()
    lines = [
        f"{counted(review.n_deals, 'deal')} on {counted(deals['product'].nunique(), 'product')} "
        f"made {percent(review.sales / all_sales)} of sales, and their discounts came to "
        f"{percent(review.discount / all_sales)} of sales."
    ]
    if review.revenue is None:
        reason = (
            "Prices were cut for all products at once, or only for ones that seldom sell, so the "
            "deals cannot be told from the season."
        )
        return [*lines, reason]
    if review.share_paid is not None:
        lines[0] += f" {percent(review.share_paid)} of the deals added profit."
    if review.break_even_margin is not None and review.settings["costs"] in ("none", "assumed"):
        lines.append(
            "Without a supplier's funding, they paid if your margin at regular prices is above "
            f"about {percent(review.break_even_margin)}."
        )
    if review.standing_discount > 0.1 * review.discount:
        lines.append(
            f"{percent(review.standing_discount / review.discount)} of the discounts came while a "
            f"price stayed below the regular one for over {LONGEST_DEAL} weeks. Shoppers may take "
            "such a cut for the everyday price, and then it earned less than is shown here."
        )
    if review.profit is None:
        lines.append("Profit needs costs: pass --cost COL, --costs FILE or --margin 0.3.")
    return [
        *lines,
        f"What rivals on your shelves and later {history.period}s lost is counted. {BASKET}",
    ]


def money_section(review: DealFigures, terms: Terms, title: str) -> Section:
    """Go step by step from the extra units to what is left."""
    names = {
        "extra": "Extra units, at their usual " + ("margin" if review.profit else "price"),
        "given": "Discounts",
        "funding": "Lower costs during a deal",
        "rivals": "Lost on rival products",
        "later": f"Lost in later {review.demand.history.period}s",
        "overlap": "Where deals overlapped",
    }
    parts = review.parts
    if parts["funding"] < 0:
        names["funding"] = "Higher costs during a deal"
    parts = parts[parts.round(terms.total.decimals) != 0].rename(names)
    name, money = f"Added to {terms.gain}", terms.total
    ends = np.append(0, parts.cumsum())
    at = (ends - ends.min()) / (np.ptp(ends) or 1)
    amounts = money.parts(list(parts), ends[-1])
    rows = [
        [*step, Bar(start, end)]
        for *step, start, end in zip(parts.index, amounts, at, at[1:], strict=False)
    ]
    rows.append([name, money(ends[-1], signed=True), Bar(at[0], at[-1], is_total=True)])
    return Section(title, [Table(["", "amount", ""], rows, {1})])


def split_section(review: DealFigures, title: str) -> Section:
    """Say where the extra sales came from."""
    split, period = review.split, review.demand.history.period
    if split is None:
        return Section(title, ["There are no clear extra sales to trace."])
    sources = {
        "Taken from rival products": split.rivals,
        f"Borrowed from later {period}s": split.later,
        "New to the shop": split.new,
    }
    rows = [
        [name, _share(one.value), f"{_share(one.ci_low)} to {_share(one.ci_high)}"]
        for name, one in sources.items()
    ]
    remark = "Sales are valued at regular prices."
    return Section(title, [Table(["", "share", "95% interval"], rows, {1, 2}, remark)])


def _calendar(review: DealReview) -> Section:
    caption = "Each bar is a deal. The thicker it is, the deeper the cut. deals.csv lists them all."
    if review.deals["product"].nunique() > PRODUCTS_SHOWN:
        caption += f" These are the {PRODUCTS_SHOWN} products that gave most away."
    alt = "Each product's deals over time, coloured by whether they paid"
    return Section(
        "The calendar", [Figure("calendar", partial(deal_calendar, review), alt, caption)]
    )


def _depths(review: DealReview, terms: Terms) -> Section:
    remark = (
        "Funding is what a supplier would have had to add for each unit sold, to break even."
        if review.profit
        else "Deals paid if the margin at regular prices is above the one that they needed."
    )
    if review.profit and not (review.by_depth["profit"] < 0).any():
        remark = ""
    tables = [_table(review.by_depth, ["depth"], lambda row: [row.band], terms, remark)]
    if len(review.by_promotion) > 1:
        kinds = review.by_promotion.nlargest(_LEVELS_SHOWN, "n_deals")
        tables.append(_table(kinds, ["promotion"], lambda row: [label(row.promotions)], terms))
    return Section(f"{terms.gain.capitalize()} by depth", tables)


def _attributes(review: DealReview, terms: Terms) -> Section:
    tables = []
    for name, levels in review.by_attribute.groupby("attribute", sort=False):
        shown = levels.nlargest(_LEVELS_SHOWN, "discount")
        remark = ""
        if len(levels) > len(shown):
            remark = f"These {len(shown)} of {len(levels):,} gave most away."
        if len(levels) > 1:
            tables.append(
                _table(shown, [label(name)], lambda row: [label(row.level)], terms, remark)
            )
    return Section(f"{terms.gain.capitalize()} by attribute", tables[:_ATTRIBUTES_SHOWN], "page")


def _repeat_and_stop(review: DealReview, terms: Terms) -> list[Section]:
    """Rank each product's deals of one depth by the end of their interval that is nearer zero."""
    kinds = review.by_product
    best = kinds[kinds[terms.low] > 0].nlargest(_KINDS_SHOWN, terms.low)
    worst = kinds[kinds[terms.high] < 0].nsmallest(_KINDS_SHOWN, terms.high)
    remark = (
        "One deal's figure is noisy, so a product's deals of one depth are added up, and ranked by "
        "the least that they gained."
    )
    if review.settings["costs"] == "history":
        remark += " To repeat one, ask its supplier for the same cost again."
    repeat, stop = "Deals to repeat", "Deals to stop, or to have funded"
    if review.profit is None:
        repeat = "Deals to repeat, if your margin is above the one that they need"

    def described(row: Any) -> list[str]:
        name = label(row.product)
        return [name if row.name == row.product else f"{label(row.name, 60)} ({name})", row.band]

    def section(title: str, rows: pd.DataFrame, remark: str, verb: str) -> Section:
        if rows.empty:
            return Section(title, [f"No product's deals clearly {verb} {terms.gain}."])
        table = _table(rows, ["product", "depth"], described, terms, remark, _KINDS_PRINTED)
        return Section(title, [table])

    return [
        section(repeat, best, remark, "added"),
        section(stop, worst, "These are ranked by the least that they lost.", "lost"),
    ]


def _table(
    groups: pd.DataFrame,
    headers: list[str],
    described: Callable[[Any], Sequence[str]],
    terms: Terms,
    remark: str = "",
    most_printed: int | None = None,
) -> Table:
    """List groups of deals. What they added comes first, where a phone shows it."""
    rows = []
    for row in groups.itertuples():
        gain, low, high = (getattr(row, name) for name in (terms.gain, terms.low, terms.high))
        if terms.gain == "profit":
            needed = terms.unit(row.break_even_funding) if gain < 0 else DASH
        else:
            needed = percent(row.break_even_margin) if gain > 0 else "none will do"
        figures = [terms.total(gain, signed=True), terms.span(low, high), terms.total(row.discount)]
        rows.append([*described(row), *figures, f"{row.n_deals:,}", needed])
    needs = "funding" if terms.gain == "profit" else "margin needed"
    names = [*headers, terms.gain, "95% interval", "given away", "deals", needs]
    if all(row[-1] == DASH for row in rows):
        names, rows = names[:-1], [row[:-1] for row in rows]
    numbers = range(len(headers) - (headers[-1] == "depth"), len(names))
    return Table(names, rows, numbers, remark, most_printed)


def _limits(review: DealReview) -> Section:
    deals = review.deals
    lines = [
        "History is not an experiment. A deal that ran in its product's own high season, such as "
        "a holiday, gets some of the credit for it.",
        "What a display or an advert cost is not counted, nor money from a supplier that is not in "
        "the cost of a unit.",
    ]
    by_model = deals.loc[deals["basis"] == "model", "discount"].sum()
    if by_model > 0.005 * review.discount:
        lines.append(
            f"{percent(by_model / review.discount)} of the discounts went to products that sold "
            "too seldom, or were too seldom off deal, to have a baseline of their own. Shoppers "
            "are taken to answer their deals as they do those of like products."
        )
    return Section("Limits", [Bullets(lines)])


def _method(review: DealReview) -> Section:
    periods = f"{review.demand.history.period}s"
    method = (
        f"A deal is a run of {periods} in which a product was below its regular price or promoted. "
        "Its extra units are what it sold beyond its baseline, with the shop's other deals as they "
        f"were. The demand model says how many of them its rivals and its own later {periods} "
        f"lost. A deal has its recorded cost, and the {periods} without it have the usual cost. "
        "The total is against no deals at all. Where deals overlapped they took from each other, "
        "so it differs from the sum of the tables."
    )
    return Section("Method", [method], "folded")


def _next_steps(review: DealReview) -> list[NextStep]:
    if review.revenue is None:
        return []
    if review.profit is None:
        purpose = "To see profit, with a margin of your own in place of 30%"
        return [NextStep(purpose, ["deals", FOLDER, "--margin", 0.3])]
    discounts = review.deals.groupby("product")["discount"].sum()
    on_sale = discounts[discounts.index.isin(review.demand.today["product"]) & (discounts > 0)]
    if on_sale.empty:
        return []
    words = ["whatif", FOLDER, "--change", f"product={on_sale.idxmax()}:-20%", "--deal", 2]
    if review.settings["margin"]:
        words += ["--margin", review.settings["margin"]]
    return [NextStep("To plan the next deal, say for the product that gave most away", words)]


def _share(value: float) -> str:
    return f"{value:z.0%}".replace("-", "−")


def _split_keys(split: Split | None) -> dict[str, Any]:
    """Return the split as JSON has it."""
    return asdict(split) if split else dict.fromkeys(field.name for field in fields(Split))


def deal_keys(review: DealFigures, command: str) -> dict[str, Any]:
    """Scripts depend on these keys, so each is spelt out here."""
    demand = review.demand
    history = demand.history
    return {
        **summary_header(command, history.source, {**demand_settings(demand), **review.settings}),
        "n_deals": review.n_deals,
        "discount": review.discount,
        "share_paid": review.share_paid,
        "profit": estimate_keys(review.profit),
        "revenue": estimate_keys(review.revenue),
        "break_even_margin": review.break_even_margin,
        "split": _split_keys(review.split),
        "parts": review.parts.to_dict(),
        "notes": [*history.notes, *review.notes],
        "warnings": [*history.warnings, *demand.warnings, *review.warnings],
    }
