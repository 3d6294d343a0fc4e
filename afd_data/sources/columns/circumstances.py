"""The columns that say when, where and how something was sold, and whether the sale stood."""

import re
import zoneinfo

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.wording import listed, quoted
from afd_data.files.tables.names import name_key
from afd_data.files.tables.text import as_text, folded
from afd_data.files.tables.values.currencies import CURRENCY
from afd_data.files.tables.values.date_column import named_step
from afd_data.files.tables.values.dates import is_calendar_date, is_date, is_period, read_date
from afd_data.sources import vocabulary
from afd_data.sources.columns import money
from afd_data.sources.columns.search import Reading, Search
from afd_data.sources.evidence import holds_currencies, share
from afd_data.sources.options import NONE
from afd_data.sources.vocabulary import stem

_DATE_OF_SALE = re.compile("^(date|datum|fecha)$|order|invoice|sale|sold|trans|purchase")
_PERIOD_HEADER = re.compile(
    r"(?i)(w|wk|kw|week|d|day|m|month|p|period)[ _-]?\d+|(19|20)\d\d(\d\d){0,2}"
)
_IN_UTC = r"(?:Z|UTC|\+00:?(?:00)?)$"
_FEWEST_ROWS = 24


def dated_columns(search: Search) -> list[str]:
    """Return the columns that may date a sale by its day. A telling name leaves only one."""
    rows = search.rows
    has_month = any(stem(name) == "month" for name in search.table.columns)
    found = []
    for name in filter(vocabulary.is_date, search.free):
        cells = rows.sample(name)
        # Short numbers count days only under such a name, and not where "day" goes with "month".
        counts_days = stem(name) in ("day", "date") and not has_month
        if share(cells, is_date) > 0.5 and (counts_days or cells.str.len().max() > 4):
            found.append(name)
    named = [name for name in found if _DATE_OF_SALE.search(name_key(name))] or found
    found = named or [name for name in search.free if rows.holds_dates(name)]
    found.sort(key=lambda name: _merit_as_date(rows.sample(name)), reverse=True)
    return found[:1] if named else found


def _merit_as_date(cells: pd.Series) -> tuple[float, bool, float]:
    """Every sale has its date. It varies, and comes before the shipping."""
    days = [max(filter(None, read_date(cell)), default=0) for cell in cells if cell]
    return round(len(days) / len(cells), 1), len(set(days)) > 1, -float(np.mean(days))


def find_date(search: Search) -> list[Reading]:
    """Return the columns of days, or else those of longer periods, spelled out or numbered."""
    rows = search.rows
    found = dated_columns(search)
    is_history = search.options.is_history
    if not found and is_history:
        found = [name for name in search.unused if share(rows.sample(name), is_calendar_date) > 0.9]
    periods = [name for name in search.free if named_step(name) or stem(name) == "period"]
    periods = [name for name in periods if share(rows.sample(name), is_period) > 0.9]
    if not is_history:
        # A year may describe a car or a wine, and says nothing of when it was sold.
        periods = [name for name in periods if not rows.is_constant_within(name, search.roles.id)]
        periods = periods if len(periods) == 1 else []
    found = found or periods
    if not found and is_history:
        raise _no_dates(search)
    finest = max(map(rows.n_levels, found), default=0)
    if not dated_columns(search):
        found = [name for name in found if rows.n_levels(name) == finest]
    years = [name for name in periods if named_step(name) == "year"]
    parts = [name for name in search.free if named_step(name) not in (None, "year")]
    if years and parts and all(rows.sample(name).str.len().max() <= 4 for name in found):
        raise InputError(
            f"{search.table.name} has the year in one column, and {quoted(parts[0])} in another.",
            "Join them into one column, like 2024-03-31, 2024-03 or 2024-W13. If "
            f"{quoted(parts[0])} runs on from year to year, name it with --date.",
        )
    return [{"date": name} for name in found]


def _no_dates(search: Search) -> InputError:
    table = search.table
    across = [
        name for name in table.columns if is_calendar_date(name) or _PERIOD_HEADER.fullmatch(name)
    ]
    if len(across) >= 3:
        return InputError(
            f"The dates of {table.name} run across its columns: {listed(across, 3)}.",
            "A history needs one row for each product and date, with that date's price and units. "
            "Export it so, or unpivot the columns of dates in a spreadsheet or with pandas.melt.",
        )
    return InputError(
        f"{table.name} has no column of dates, so it holds no history. Its columns are: "
        f"{listed(table.columns, 40)}.",
        "It needs one like 2024-03-31, 2024-03 or 2024-W13, or of running week numbers; name "
        "it with --date. If the sales are in a second file, pass that as --transactions.",
    )


def find_timezone(search: Search) -> list[Reading]:
    """Return the zone that a column names, if the times are in UTC."""
    rows = search.rows
    date = search.roles.date
    zones = [name for name in search.unused if stem(name) in ("timezone", "tz", "zone")]
    if date is None or not zones:
        return []
    is_utc = "utc" in vocabulary.words(date) or rows.sample(date).str.contains(_IN_UTC).mean() > 0.9
    zone = rows.sample(zones[0]).mode()[0]
    return [{"timezone": zone}] if is_utc and zone in zoneinfo.available_timezones() else []


def find_named_store(search: Search) -> list[Reading]:
    """Return the columns that are named like stores."""
    rows = search.rows
    found = [name for name in search.unused if vocabulary.is_store(name) and rows.filled(name)]
    found.sort(key=lambda name: (not vocabulary.is_id(name), name))
    return [{"store": name} for name in (found[:1] if rows.are_alike(found) else [*found, NONE])]


def find_unnamed_store(search: Search) -> list[Reading]:
    """Return the columns that have most of their values once for each product and date."""
    rows = search.rows
    keys = (search.roles.id, search.roles.date)
    n_pairs = rows.n_joint(*keys)
    found = []
    if keys[1] and len(rows) >= _FEWEST_ROWS and n_pairs <= 0.8 * len(rows):
        dense = [name for name in search.unused if len(rows) >= 0.3 * n_pairs * rows.n_joint(name)]
        found = [name for name in dense if rows.n_joint(*keys, name) >= 0.99 * len(rows)]
        found = [name for name in found if rows.is_label(name) or _may_number_stores(search, name)]
    if found:
        places = [name for name in found if vocabulary.is_place(name)]
        return [{"store": name} for name in (found if places == found else [*found, NONE])]
    if any(map(vocabulary.is_familiar, search.table.columns)):
        return []
    # No name helps, so any column that splits a product's lines may be the store.
    units = money.proven_units(search, money.counts(rows, search.free, keys[0]), keys[0])
    for name in search.free:
        is_code = rows.is_label(name) or (_may_number_stores(search, name) and name not in units)
        if is_code and rows.repeats(name) > 0.8 and not rows.is_constant_within(name, keys[0]):
            found.append(name)
    return [{"store": name} for name in (NONE, *found)] if found else []


def refuse_stores_named_once(search: Search) -> None:
    """Refuse a pivot table's stores, whose other rows would all be summed as one blank store."""
    name = search.roles.store
    if name is None or not search.options.is_history or "store" in search.declined:
        return
    codes = search.rows.codes(name)
    named = codes[codes >= 0]
    if codes[0] >= 0 and 1 < len(named) <= len(codes) / 2 and np.diff(named).all():
        raise InputError(
            f"{quoted(name)} in {search.table.name} names a store only on the first of its rows.",
            "Fill in the blanks below each name. In a pivot table, choose Repeat All Item Labels.",
        )


def _may_number_stores(search: Search, name: str) -> bool:
    if not search.options.is_history or "store" in search.declined:
        return False
    is_amount = vocabulary.is_units(name) or vocabulary.is_price(name) or vocabulary.is_total(name)
    return search.rows.holds_amounts(name) and search.rows.is_whole(name) and not is_amount


def find_currency(search: Search) -> list[Reading]:
    """Return a column that is plainly named, or else the one with most currencies."""
    named = []
    others = []
    for name in search.free:
        cells = search.rows.sample(name)
        is_named = "currency" in vocabulary.words(name)
        if name_key(name) in vocabulary.CURRENCY_COLUMN:
            named += [name] if share(cells, lambda x: CURRENCY.match(x) or x.isalpha()) else []
        elif holds_currencies(cells) or (is_named and share(cells, CURRENCY.fullmatch) > 0.5):
            others.append(name)
    found = sorted(named or others, key=search.rows.n_levels, reverse=True)
    return [{"currency": name} for name in found[:1]]


def find_statuses(search: Search) -> list[Reading]:
    """Return the columns that may say that a sale was cancelled or came back."""
    rows = search.rows
    found = []
    for name in search.unused:
        cells = rows.sample(name)
        if vocabulary.is_undone(name):
            is_flag = all(vocabulary.as_number(cell, np.nan) in (0, 1) for cell in set(cells))
            # Among sums, a 1 under "returned" counts units.
            counts_units = vocabulary.is_returns(name) and rows.holds_numbers(name)
            counts_units = counts_units and search.is_summed
            is_status = (is_flag or rows.holds_dates(name)) and not counts_units
        else:
            has_few_words = rows.n_levels(name) <= 12 and not rows.holds_numbers(name)
            words = as_text(rows.cells[name].drop_duplicates()) if has_few_words else []
            shows_it = any(vocabulary.STATUS_ALONE.fullmatch(folded(word)) for word in words)
            is_status = vocabulary.is_status(name) or (shows_it and not vocabulary.is_title(name))
        if is_status:
            found.append(name)
    return [{"statuses": tuple(found)}] if found else []


def find_promotions(search: Search) -> list[Reading]:
    """Return the columns that are named like promotions, and say yes or no, or else which kind."""
    rows = search.rows
    flags: list[str] = []
    kinds: list[str] = []
    for name in sorted(filter(vocabulary.is_promotion, search.free)):
        cells = rows.sample(name)
        # The last row may be a total.
        if all(0 <= vocabulary.as_number(cell, np.nan) <= 1 for cell in set(cells.iloc[:-1])):
            flags.append(name)
        elif rows.holds_amounts(name):
            search.ledger.note(f"{quoted(name)} may mark promotions. If so, add --promotion.")
        elif not _is_part_of_product(search, name):
            (flags if cells.nunique() == 2 else kinds).append(name)
    found = flags or kinds
    return [{"promotions": tuple(found)}] if found else []


def _is_part_of_product(search: Search, name: str) -> bool:
    """A display that a product always has, such as "OLED", promotes nothing."""
    may_be_part = vocabulary.words(name)[0] in ("display", "feature")
    return may_be_part and search.rows.is_constant_within(name, search.roles.id)


def settle_promotions(search: Search) -> None:
    """Where a column has words such as "Sale" and "Full price", the dearest means no promotion."""
    for name in search.roles.promotions:
        cells = as_text(search.rows.cells[name])
        sizes = {cell: vocabulary.as_number(cell, np.nan) for cell in cells.unique()}
        if not np.isnan(list(sizes.values())).any() or (cells.map(sizes) == 0).mean() > 0.05:
            continue
        rows = search.rows_with(name, lambda rows, name: rows.codes(name)) or search.rows
        price = pd.Series(search.unit_prices(rows))
        relative = price / price.groupby(rows.joint(search.roles.id)).transform("mean")
        words = as_text(rows.cells[name]).map(folded).to_numpy()
        by_word = relative.groupby(words).agg(["median", "size"]).drop("", errors="ignore")
        dearest = by_word.round(2).sort_values(["median", "size"]).index[-1]
        search.roles.no_promotion[name] = dearest
        search.ledger.note(
            f"In {quoted(name)}, {quoted(dearest)} is dearest, so it is no promotion."
        )
