"""The columns that a history needs beyond a catalogue's, where the user has not named them."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from afd_data.core.errors import InputError, SeveralReadings
from afd_data.core.wording import flag, listed, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.dates import is_calendar_date, is_date
from afd_data.sources.columns import vocabulary
from afd_data.sources.columns.behaviour import Rows
from afd_data.sources.columns.evidence import holds_numbers, share
from afd_data.sources.columns.money import counts, proven_units
from afd_data.sources.columns.roles import ROLE_OPTIONS, date_column, named_roles
from afd_data.sources.columns.row_kind import sold_product
from afd_data.sources.columns.vocabulary import stem
from afd_data.sources.history.measures import is_flag
from afd_data.sources.history.options import NONE, HistoryOptions, is_none
from afd_data.sources.sales.calendar import counted_step

_ID_ENDING = "(id|no|nr|nbr|num|number|code|key|name)?"
_PRODUCT = re.compile(f"(prod|product|item|article|art|variant){_ID_ENDING}")
_STORE = re.compile(
    f"(store|shop|outlet|branch|location|storelocation|filiale|magasin|tienda|loja){_ID_ENDING}"
    "|retid"
)
_MAYBE_STORE = re.compile(f"(retailer|site|channel|saleschannel|market|region){_ID_ENDING}")
_PROMOTION = re.compile(
    "(is|on|has|in)?(promo|promotion|promoted|deal|feat|feature|featured|display|disp|mailer|flyer"
    "|leaflet|advertised|aktion)(flag)?|onsale|tpr|tpronly"
)
_COST = re.compile("unitcost|costperunit|costperitem|costprice|wholesaleprice|einkaufspreis")
_MAYBE_COST = re.compile(".*(cost|cogs).*")
_REGULAR_PRICE = re.compile("(regular|base|normal|list)(unit)?price")
_FEWEST_ROWS = 24
_ROWS_TO_JUDGE = 50_000


@dataclass(frozen=True)
class SaleColumns:
    """The columns that describe a sale, beside its product, date and amounts."""

    store: str | None = None
    promotions: tuple[str, ...] = ()
    regular_price: str | None = None
    cost: str | None = None
    week: str | None = None
    """A data set's own week numbers."""

    @property
    def names(self) -> list[str]:
        """All that are there."""
        names = (self.store, *self.promotions, self.regular_price, self.cost, self.week)
        return [name for name in names if name is not None]

    def as_spelled_in(self, table: Table) -> "SaleColumns":
        """Return a data set's columns of stores and weeks, if this copy of it has both."""
        stores = look_up(str(self.store), table.columns)
        weeks = look_up("week_no", table.columns) or look_up("week", table.columns)
        if not stores or not weeks:
            return SaleColumns()
        return SaleColumns(store=stores[0], week=weeks[0])


def sale_columns(table: Table, options: HistoryOptions, ledger: Ledger) -> SaleColumns:
    """Find the columns that the options name, pick the obvious ones, and suggest others."""
    free = _free(table, options)
    numbers = [name for name in free if holds_numbers(table.sample[name])]
    picks = []

    def one(option: str, pattern: re.Pattern[str], among: list[str], meaning: str) -> str | None:
        named = getattr(options, option)
        if named is not None:
            return None if is_none(named) else table.find(named, flag(option))
        found = sorted(_matching(among, pattern), key=lambda name: not vocabulary.is_id(name))
        if not found:
            return None
        if not _are_alike(table.sample[found]):
            raise SeveralReadings(
                f"{table.name} has several columns that may be {meaning}: {listed(found)}.",
                f"Name one with {flag(option)}, or pass {flag(option)} none.",
                [{option: name} for name in (*found, NONE)],
            )
        picks.append(f"{quoted(found[0])} as {meaning} ({flag(option)})")
        return found[0]

    store = one("store", _STORE, free, "the store")
    # A shop that keeps no costs may still export a column of zeros.
    numbers = [name for name in numbers if table.sample[name].str.contains("[1-9]").any()]
    cost = one("cost", _COST, numbers, "a unit's cost")
    # Alone, such a column is the price itself.
    prices = [name for name in numbers if vocabulary.is_price(name) and name != cost]
    has_other_price = len(prices) > 1 or options.price or options.sales
    may_be_regular = numbers if has_other_price and options.discount is None else []
    regular_price = one("regular_price", _REGULAR_PRICE, may_be_regular, "the regular price")

    promotions = [
        table.find(name, "--promotion") for name in options.promotions if not is_none(name)
    ]
    if not options.promotions:
        candidates = sorted(_matching(free, _PROMOTION))
        promotions = [name for name in candidates if all(map(is_flag, table.sample[name]))]
        if promotions:
            picks.append(f"{listed(promotions)} as promotions (--promotion)")
        others = [name for name in candidates if name not in promotions]
        _suggest(others, "mark promotions", "--promotion", ledger)
    if picks:
        ledger.note(f"Picked in {table.name}: {'; '.join(picks)}. The value `none` undoes a pick.")
    if store is None and options.store is None:
        _ask_for_unnamed_store(table, options, free)
        _ask_where_no_name_helps(table, options, free)
        _suggest(_matching(free, _MAYBE_STORE), "name stores to keep apart", "--store", ledger)
    if cost is None and options.cost is None:
        _suggest(_matching(numbers, _MAYBE_COST), "hold the cost of one unit", "--cost", ledger)
    return SaleColumns(store, tuple(dict.fromkeys(promotions)), regular_price, cost)


def product_column(table: Table, options: HistoryOptions, ledger: Ledger) -> str:
    """Return the column of product ids."""
    if options.id is not None:
        return table.find(options.id, "--id")
    free = _free(table, options)
    named = named_roles(table, options.of_catalog(), ROLE_OPTIONS)
    taken = [name for name in table.columns if name not in free]
    shown = sold_product(table, named, taken, ledger)
    if shown is not None:
        return shown
    named_like = _matching(free, _PRODUCT)
    found = [name for name in free if stem(name) in vocabulary.PRODUCT_ID]
    found = found or [name for name in named_like if vocabulary.is_id(name)] or named_like
    if not found or not _are_alike(table.sample[found]):
        choices = found or free or table.columns
        raise SeveralReadings(
            f"It is not clear which column of {table.name} names the product: {listed(choices)}.",
            "Name it with --id.",
            [{"id": name} for name in choices],
        )
    ledger.note(f"Picked in {table.name}: {quoted(min(found))} as the product (--id).")
    return min(found)


def time_column(table: Table, options: HistoryOptions, ledger: Ledger) -> str:
    """Return the column of dates, or else one that numbers the weeks or months."""
    if options.date is not None:
        return table.find(options.date, "--date")
    free = _free(table, options)
    dates = [name for name in free if share(table.sample[name], is_calendar_date) > 0.9]
    numbered = [name for name in free if counted_step(name) or stem(name) == "period"]
    numbered = [name for name in numbered if share(table.sample[name], is_date) > 0.9]
    named = date_column(table, dates) or date_column(table, free)
    found = [named] if named else dates or numbered
    if not found:
        raise InputError(
            f"{table.name} has no column of dates, so it holds no history. Its columns are: "
            f"{listed(table.columns, 40)}.",
            "It needs one like 2024-03-31, 2024-03 or 2024-W13, or of running week numbers; name "
            "it with --date. If the sales are in a second file, pass that as --transactions.",
        )
    if len(found) > 1:
        cause = f"{table.name} has several columns that may date the sale: {listed(found)}."
        raise SeveralReadings(cause, "Name one with --date.", [{"date": name} for name in found])
    if found[0] not in dates and any(stem(name) == "year" for name in free):
        raise InputError(
            f"{table.name} has the year in one column, and {quoted(found[0])} in another.",
            "Join them into one column, like 2024-03-31, 2024-03 or 2024-W13. If "
            f"{quoted(found[0])} runs on from year to year, name it with --date.",
        )
    ledger.note(f"Picked in {table.name}: {quoted(found[0])} as the date (--date).")
    return found[0]


def _ask_for_unnamed_store(table: Table, options: HistoryOptions, free: list[str]) -> None:
    """Ask about a column that has most of its values once for each product and date."""
    keys = [
        column
        for name in (options.transactions_id or options.id, options.date)
        for column in look_up(name or "", table.columns)[:1]
    ]
    if len(keys) < 2:
        return
    rows = table.head.iloc[:_ROWS_TO_JUDGE]
    n_pairs = len(rows[keys].drop_duplicates())
    if len(rows) < _FEWEST_ROWS or n_pairs > 0.8 * len(rows):
        return
    found = []
    for name in free:
        is_dense = len(rows) >= 0.3 * n_pairs * rows[name].nunique()
        if is_dense and not rows.duplicated([*keys, name]).any():
            found.append(name)
    if found:
        raise SeveralReadings(
            f"{table.name} has one row for each product, date and {quoted(found[0])}, which may "
            "be the store.",
            "Keep its values apart with --store, or add them up with --store none.",
            [{"store": name} for name in (*found, NONE)],
        )


def _ask_where_no_name_helps(table: Table, options: HistoryOptions, free: list[str]) -> None:
    """Among single sales, any column that splits a product's lines may then be the store."""
    if options.id not in table.columns or any(map(vocabulary.is_familiar, table.columns)):
        return
    rows = Rows(table)
    units = proven_units(rows, counts(rows, free, options.id), table.columns, options.id)
    found = []
    for name in free:
        is_code = not rows.holds_amounts(name) or (rows.is_whole(name) and name not in units)
        splits = rows.repeats(name) > 0.8 and not rows.is_constant_within(name, options.id)
        if is_code and splits and not rows.holds_dates(name):
            found.append(name)
    if found:
        raise SeveralReadings(
            f"It is not clear whether a column of {table.name} names stores: {listed(found)}.",
            "Keep its values apart with --store, or add them up with --store none.",
            [{"store": name} for name in (NONE, *found)],
        )


def _free(table: Table, options: HistoryOptions) -> list[str]:
    """Return the columns that no option names."""
    named = [getattr(options, role) for role in (*ROLE_OPTIONS, "store", "cost", "group")]
    taken = set()
    for name in filter(None, (*named, *options.named_attributes, *options.promotions)):
        taken.update(look_up(name, table.columns))
    return [name for name in table.columns if name not in taken]


def _matching(columns: Collection[str], pattern: re.Pattern[str]) -> list[str]:
    return sorted(name for name in columns if pattern.fullmatch(stem(name)))


def _are_alike(sample: pd.DataFrame) -> bool:
    """Tell whether the columns group the rows in one way, as an id and its name do."""
    n_groups = len(sample.drop_duplicates())
    return bool((sample.nunique() == n_groups).all())


def _suggest(columns: list[str], purpose: str, option: str, ledger: Ledger) -> None:
    if columns:
        ledger.note(f"{listed(columns)} may {purpose}. If so, add {option}.")
