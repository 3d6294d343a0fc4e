"""The column of products, and whether a table's rows are products or their sales."""

from collections.abc import Sequence
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError, NeedsOption, SeveralReadings
from afd_data.core.frames import TEXT, fullmatch
from afd_data.core.wording import listed, quoted
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.names import is_unnamed, look_up
from afd_data.files.tables.table import Table
from afd_data.files.tables.text import as_text
from afd_data.files.tables.values.date_column import DateColumn
from afd_data.sources import limits, vocabulary
from afd_data.sources.columns import money
from afd_data.sources.columns.circumstances import dated_columns
from afd_data.sources.columns.search import Reading, Search
from afd_data.sources.evidence import Evidence, explained, holds_currencies, is_row_counter
from afd_data.sources.options import NONE
from afd_data.sources.vocabulary import stem

Verdict = Literal["sales", "products", "unclear"]
_Prices = dict[tuple[str, ...], np.ndarray]
"""A column, or a total and its units → (rows,) the logarithm of a unit's price."""

_STEADY = 0.8
"""A column that explains this much of the price may name the product."""
_TIE = 0.02
_MOST_COLUMNS = 6


class _Key(NamedTuple):
    """The column that is likeliest to name the products, if the rows are sales."""

    name: str
    verdict: Verdict
    is_convincing: bool
    """Whether its name or its hold on the price leaves no doubt that it is the one."""
    pair: list[str]
    """Two columns that together would name the products better, as --id takes them; or none."""
    has_date_or_units: bool


def rows_are_sales(search: Search) -> bool:
    """Tell sales from a price list, where no layout does. Sales get their column of products."""
    if search.roles.id is not None:
        return _ids_repeat(search, search.roles.id)
    key = None if "id" in search.declined else _likeliest_key(search)
    if key is None or key.verdict == "products":
        return False
    file = search.table.name
    if key.verdict == "unclear" or key.pair:
        answers = [*key.pair, key.name]
        cause = f"It is not clear what a row of {file} is. It may be a sale of the product that "
        cause += " or ".join(map(quoted, answers)) + " names"
        if key.verdict == "unclear":
            answers.append(NONE)
            cause += ", or a product of its own"
        remedy = "Name the column of products with --id."
        raise SeveralReadings(f"{cause}.", remedy, [{"id": name} for name in answers])
    say = search.ledger.note if key.has_date_or_units else search.ledger.warn
    say(
        f"Read the rows of {file} as sales, as with --id {quoted(key.name)}. "
        "With --id none, each row is a product."
    )
    search.roles.id = key.name
    return True


def find_product(search: Search) -> list[Reading]:
    """Return the columns that may name the product, in rows that are known to be sales."""
    rows = search.rows
    key = _likeliest_key(search)
    if key is not None and key.is_convincing:
        return [{"id": name} for name in (*key.pair, key.name)]
    named = [name for name in search.free if vocabulary.is_product_id(name)]
    named = named or [name for name in search.free if vocabulary.names_products(name)]
    if named:
        named.sort(key=lambda name: not vocabulary.is_id(name))
        return [{"id": name} for name in (named[:1] if rows.are_alike(named) else named)]
    keys = [name for name in search.free if _may_be_key(rows, name, 2)]
    labels = [name for name in keys if rows.is_label(name)]
    when = (search.roles.date, search.roles.store)
    if rows.has_one_row_each(*when) and (search.is_summed or not labels):
        # In a long file, the first rows may all be of the first product.
        same = [name for name in search.free if rows.n_levels(name) == 1 and len(rows) > 2000]
        return [{"id": name} for name in (*same, NONE)]
    # In a table that is already summed, the product is what tells one date's rows apart.
    likeliest = sorted(keys, key=lambda name: name not in labels)[:_MOST_COLUMNS]
    for size in (1, 2):
        tried = combinations(likeliest, size)
        found = ["+".join(names) for names in tried if _tells_apart(rows, names, when)]
        if found:
            return [{"id": name} for name in found]
    likely = [*key.pair, key.name] if key else labels
    return [{"id": name} for name in (*likely, NONE)]


def shared_id(products: Table, lines: Table) -> str:
    """Return the column of `products` that joins it to `lines`."""
    named = [name for name in products.columns if not is_unnamed(name)]
    shared = [name for name in named if look_up(name, lines.columns)]
    product_ids = [name for name in shared if stem(name) in vocabulary.PRODUCT_ID]
    found = product_ids or [name for name in shared if vocabulary.is_id(name)] or shared
    if len(found) == 1:
        return found[0]
    cause = f"It is not clear which column joins {products.name} to {lines.name}."
    remedy = "Name it with --id, and add --transactions-id if the sales file calls it otherwise."
    if found:
        cause += f" Both have {listed(found)}."
        raise SeveralReadings(cause, remedy, [{"id": name} for name in found])
    ours = id_column(products.sample)
    for theirs in lines.columns if ours else ():
        if lines.sample[theirs].isin(as_text(products.head[ours])).mean() > 0.5:
            raise NeedsOption(cause, remedy, id=ours, transactions_id=theirs)
    raise InputError(f"{cause} They share no column's name.", remedy)


def id_column(frame: pd.DataFrame) -> str | None:
    """Return a column of a price list that names every row, each differently."""
    candidates = [name for name in frame if stem(name) in vocabulary.PRODUCT_ID]
    candidates += [name for name in frame if vocabulary.is_id(name)]
    candidates += [name for name in frame if is_unnamed(name) and not is_row_counter(frame[name])]
    candidates += [name for name in frame if stem(name) in vocabulary.NAME]
    for name in candidates:
        text = as_text(frame[name])
        is_complete = text.is_unique and (text != "").all()
        if is_complete and not text.str.contains(r"\dE\+\d").any():
            return name
    return None


def _ids_repeat(search: Search, column: str) -> bool:
    """Tell sales from a price list, in which an id repeats only by mistake."""
    if search.roles.date is not None:
        return True
    has_dates = bool(dated_columns(search))
    distinct = pd.Series([], dtype=TEXT)
    n_rows = 0
    for batch in search.table.batches([column], Ledger()):
        ids = as_text(batch[column])
        ids = ids[(ids != "") & ~vocabulary.is_total_label(ids)]
        distinct = pd.concat([distinct, ids]).drop_duplicates()
        n_rows += len(ids)
        n_repeats = n_rows - len(distinct)
        repeats_often = not are_strays(n_repeats, n_rows)
        if repeats_often or (n_repeats and has_dates) or len(distinct) > limits.PRODUCTS:
            return True
    return False


def _tells_apart(rows: Evidence, names: Sequence[str], when: Sequence[str | None]) -> bool:
    is_dense = len(rows) >= 0.5 * rows.n_joint(*names) * rows.n_joint(*when)
    return is_dense and rows.has_one_row_each(*names, *when)


def _likeliest_key(search: Search) -> _Key | None:
    rows = search.rows
    free = [name for name in search.free if not holds_currencies(rows.sample(name))]
    date = search.roles.date or next(iter(dated_columns(search)), None)
    units = search.roles.units or next(iter(money.named_units(search)), None)
    free = [name for name in free if name not in (date, units) and rows.filled(name) >= 0.5]

    ids = [name for name in free if vocabulary.is_product_id(name)]
    names = [name for name in free if stem(name) in vocabulary.NAME]
    is_dated_sale = date is not None and units is not None
    if any(rows.repeats(name) <= (0 if is_dated_sale else 0.05) for name in ids):
        return None
    repeated = [name for name in names if rows.repeats(name) > 0]
    # Beside a name that repeats, a date and a quantity, one that never repeats is the order's.
    if not ids and repeated != names and not (repeated and is_dated_sale):
        return None
    # A column with fewer values than the products' names groups the products.
    fewest = min(map(rows.n_levels, repeated), default=2)
    keys = ids or [name for name in free if _may_be_key(rows, name, fewest)]
    prices = _unit_prices(search, free, units)
    if not keys or not (prices or ids):
        return None

    fits = {key: _fit(rows, [key], prices) for key in keys}
    # Whole numbers that go with the price may be a size or an amount, so words come first.
    words = {key: fit for key, fit in fits.items() if rows.is_label(key) and fit >= _STEADY}
    if words and not ids and not repeated:
        fits = words
    close = [key for key in fits if fits[key] >= max(fits.values()) - _TIE]
    key = max(close, key=lambda name: _preference(rows, name))
    labels = [name for name in (*free, *search.described) if name != key and rows.is_label(name)]
    if units is None:
        counts = money.counts(rows, free, key)
        units = next(iter(money.proven_units(search, counts, key)), None)
    verdict = _verdict(search, key, fits[key], labels, date, units)

    is_named = key in ids or key in repeated
    partners = [name for name in labels if not vocabulary.describes_sale(name)]
    if is_named:
        partners = [name for name in partners if vocabulary.describes_products(name)]
    pair = [] if ids else _better_pair(rows, key, [key, *partners], prices)
    is_convincing = is_named or fits[key] >= _STEADY
    if not ids and not pair:
        key = _id_behind_title(rows, key, free, date)
    return _Key(key, verdict, is_convincing, pair, bool(date or units))


def _may_be_key(rows: Evidence, name: str, fewest_levels: int) -> bool:
    if rows.n_levels(name) < max(2, fewest_levels) or rows.repeats(name) < 0.2:
        return False
    if rows.holds_dates(name) or vocabulary.describes_sale(name):
        return False
    if not rows.holds_amounts(name):
        return True
    may_be_id = vocabulary.says_nothing(name) or vocabulary.is_id(name)
    return rows.is_whole(name) and (may_be_id or stem(name) in vocabulary.NAME)


def _id_behind_title(rows: Evidence, title: str, free: Sequence[str], date: str | None) -> str:
    """Return a column of codes under which one title follows another, or else the title."""
    if date is None or not rows.is_label(title):
        return title
    days = pd.Series(DateColumn("", date, None).read(rows.cells[date]))
    for name in free:
        is_named = vocabulary.is_id(name) or vocabulary.names_products(name)
        is_code = is_named or fullmatch(rows.sample(name), r"\S*\d{4}\S*").all()
        if name == title or not is_code or not _may_be_key(rows, name, 2) or rows.filled(name) < 1:
            continue
        spans = days.groupby([rows.codes(name), rows.codes(title)]).agg(["min", "max"])
        spans = spans.sort_values("min")
        # The titles of a brand or a category are on sale side by side.
        n_side_by_side = (spans["min"] < spans["max"].groupby(level=0).shift()).sum()
        n_new_titles = len(spans) - rows.n_levels(name)
        if len(spans) <= 1.2 * rows.n_levels(title) and n_side_by_side <= 0.2 * n_new_titles:
            return name
    return title


def _unit_prices(search: Search, free: Sequence[str], units: str | None) -> _Prices:
    """Return whatever may be the price of one unit."""
    rows = search.rows
    columns = [search.roles.money] if search.roles.money else money.amounts(rows, free)
    # Among columns whose names say nothing, prices have the most different values.
    columns = sorted(columns, key=rows.n_levels, reverse=True)[:_MOST_COLUMNS]
    divisors = [units] if units else money.counts(rows, free, None)[:2]
    prices: _Prices = {(name,): rows.logs(name) for name in columns}
    for name in columns:
        for divisor in set(divisors) - {name}:
            prices[name, divisor] = rows.logs(name) - rows.logs(divisor)
    return prices


def _fit(rows: Evidence, key: Sequence[str], prices: _Prices) -> float:
    """Return how well a key explains a price on held-out rows, unless it is part of that price."""
    groups = rows.joint(*key)
    fits = [0.0]
    for columns, price in prices.items():
        is_multiple = False
        if rows.holds_amounts(key[0]):
            is_multiple = pd.Series(price - rows.logs(key[0])).var() <= 0.1 * pd.Series(price).var()
        if key[0] not in columns and not is_multiple:
            fits.append(explained(price, groups))
    return max(fits)


def _preference(rows: Evidence, name: str) -> tuple[float, ...]:
    """Of equally good keys, prefer the finest, then a telling name, and then short codes."""
    is_named = vocabulary.is_product_id(name) or stem(name) in vocabulary.NAME
    return (
        is_named or not rows.holds_amounts(name),
        rows.n_levels(name),
        is_named,
        stem(name).endswith("sku"),
        -rows.sample(name).str.len().mean(),
    )


def _verdict(
    search: Search, key: str, fit: float, labels: Sequence[str], date: str | None, units: str | None
) -> Verdict:
    rows = search.rows
    is_id = vocabulary.is_product_id(key)
    is_named = is_id or stem(key) in vocabulary.NAME
    is_dated = date is not None and not rows.is_constant_within(date, key)
    described = [name for name in labels if rows.is_constant_within(name, key)]
    # Variants differ in some column, such as the size. Sales of one product need not.
    rows_repeat = rows.n_joint(key, *labels) <= 0.75 * len(rows)

    if units and (is_dated or (date and is_id)):
        return "sales" if is_named or fit >= _STEADY else "unclear"
    if is_id and rows_repeat:
        return "sales"
    if is_dated and (is_id or (is_named and fit >= _STEADY and rows_repeat)):
        return "sales"
    if is_dated and fit >= 0.95:
        return "unclear"
    if units and rows_repeat and (is_named or (fit >= _STEADY and described)):
        return "sales" if is_named and fit >= _STEADY else "unclear"
    if units and is_id:
        return "unclear"
    if any(map(vocabulary.is_familiar, search.table.columns)):
        return "products"
    # No name helps, so any sign of sales is worth a question.
    describes_all = len(described) == len(labels) > 0
    return "unclear" if is_dated or (describes_all and fit > 0.3) else "products"


def _better_pair(rows: Evidence, key: str, labels: Sequence[str], prices: _Prices) -> list[str]:
    """Return two columns, such as `item+size`, if they fix the price far better than the key."""
    unexplained = 1 - _fit(rows, [key], prices)
    repeating = [name for name in labels if rows.repeats(name) >= 0.2]
    finest = sorted(repeating, key=rows.n_levels, reverse=True)[:_MOST_COLUMNS]
    fits = {"+".join(pair): _fit(rows, pair, prices) for pair in combinations(finest, 2)}
    if not fits or unexplained < 1e-4:
        return []
    best = max(fits, key=fits.__getitem__)
    return [best] if 1 - fits[best] < unexplained / 4 else []
