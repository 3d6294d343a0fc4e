"""What was really sold: the steps that every line goes through, and the sums by product."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.wording import counted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.text import as_text
from afd_data.sources import vocabulary
from afd_data.sources.columns.search import Roles
from afd_data.sources.lines import cache, identities, prices, repeats
from afd_data.sources.lines.checking import Checker, Plan
from afd_data.sources.lines.table import Batch, Lines
from afd_data.sources.lines.timeline import Timeline, find_timeline
from afd_data.sources.lines.undoing import undo_sales
from afd_data.sources.options import PRODUCT_OPTIONS


@dataclass(frozen=True)
class Settled:
    """What a history needs to know of the lines."""

    roles: Roles
    timeline: Timeline
    date_order: str | None
    is_summed: bool
    """Whether there is one line for each product, store and date."""
    unknown: pd.DataFrame
    """The `product, store, day` of the sales that were set aside as absurd or unreadable."""


@dataclass(frozen=True)
class Sales:
    """What the lines come to. Both tables are indexed by the line of a product's first sale."""

    sums: pd.DataFrame
    """`id, code, units, sales, lines` and, where a column tells, how many were `discounted`."""
    details: pd.DataFrame
    file: str
    n_rows: int
    """All rows of the file, the dropped ones too."""
    n_chosen: int
    days: int | None
    period: str
    """The first and last date, in words."""
    currency: str
    settled: Settled | None = None
    """None if the sums came from the cache, so that there are no lines."""


def read_sales(plan: Plan, lines: Lines, ledger: Ledger) -> Sales:
    """Return the sums, from the cache unless a history follows."""
    file = None if plan.options.is_history else plan.table.file
    options = plan.options.model_dump(mode="json", exclude=PRODUCT_OPTIONS - {"where", "group"})
    request = [vars(plan.roles), plan.conditions, plan.details, plan.needed, plan.distinct, options]
    stored = cache.fetch_sums(file, request)
    if stored:
        sums, details, about = stored
        ledger.absorb(Ledger(**about.pop("ledger")))
        return Sales(sums, details, **about)

    account = Ledger()
    sales = _read(plan, lines, account)
    about = {key: fact for key, fact in vars(sales).items() if isinstance(fact, int | str | None)}
    cache.store_sums(file, request, sales.sums, sales.details, about | {"ledger": vars(account)})
    ledger.absorb(account)
    return sales


def _read(plan: Plan, lines: Lines, ledger: Ledger) -> Sales:
    roles = plan.roles
    file = plan.table.name
    lines.watched = set() if plan.is_published else {"units", "price", "regular", "cost"}
    checked = Checker(plan, lines)
    checked.read(ledger)
    _require_sales(lines, file, ledger)
    timeline = find_timeline(lines, plan, checked.date_style, ledger)
    distinct = None if plan.is_published else plan.distinct
    identities.name_products(lines, roles, file, distinct, ledger)
    identities.name_stores(lines, roles, file, timeline, ledger)

    is_summed = False
    if not plan.is_published:
        if "part" in lines.columns and roles.date:
            repeats.set_overlaps_aside(lines, ledger)
        is_summed = repeats.settle_repeats(lines, roles, timeline, ledger)
        identities.set_totals_aside(lines, is_summed, ledger)
        undo_sales(lines, file, ledger)
        _require_sales(lines, file, ledger)
    details = identities.product_details(lines, plan, checked.details, ledger)
    unknown = pd.DataFrame(columns=["product", "store", "day"])
    if not plan.is_published:
        titles = details[[name for name in details if vocabulary.is_title(name)]]
        identities.set_charges_aside(lines, titles.apply(as_text), ledger)
        if roles.modifiers:
            prices.take_off_modifiers(lines, ledger)
        absurd = prices.set_absurd_aside(lines, roles, is_summed, ledger)
        unknown = pd.concat([x.astype(np.int64) for x in (absurd, checked.unread_sales())])
        # An order's discount may leave nothing paid, and a till's line of no units says nothing.
        if roles.order_discount:
            lines.set_aside(lambda x: x["price"] < 1e-9, "price is zero or negative", ledger)
        if not is_summed and lines.totals["low_units"].min() == 0:
            reason = "unit count is zero or negative"
            lines.set_aside(lambda x: np.isnan(x["price"]), reason, ledger)

    sums = lines.totals
    if plan.options.price_basis == "shelf" and "regular" in lines.columns:
        lines.change("price", _shelf_price)
        sums = sums.assign(sales=lines.totals["sales"])
    sums = sums.reset_index(names="code").astype({"line": int}).set_index("line").sort_index()
    sums["id"] = lines.ids.array.take(sums["code"].to_numpy())
    if not plan.is_published:
        ledger.warn_of_losses(sum(ledger.dropped.values()) + sums["lines"].sum(), file)
        period = f", {timeline.text}" if timeline.text else ""
        ledger.note(
            f"Summed {counted(checked.n_chosen, 'sales line')} of {file} into "
            f"{counted(len(sums), 'product')}{period}."
        )
    return Sales(
        sums=sums.filter(["id", "code", "units", "sales", "lines", "discounted"]),
        details=details.loc[sums["code"]].set_axis(sums.index),
        file=file,
        n_rows=checked.n_rows,
        n_chosen=checked.n_chosen,
        days=timeline.days_covered,
        period=timeline.text,
        currency=next(iter(checked.currencies), ""),
        settled=Settled(roles, timeline, checked.shown.get("date_order"), is_summed, unknown),
    )


def _shelf_price(batch: Batch) -> np.ndarray:
    return np.where(np.isnan(batch["regular"] + batch["price"]), batch["price"], batch["regular"])


def _require_sales(lines: Lines, file: str, ledger: Ledger) -> None:
    if not lines.has_sales:
        raise InputError(
            f"No line of {file} is a usable sale ({ledger.summary() or 'none has any units'}).",
            "Check the columns that were named, and --decimal.",
        )
