"""Unit costs: a table with a column of product ids and one of costs, or a mapping of the two."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError, NeedsOption
from afd_data.core.frames import TEXT, as_pandas
from afd_data.core.wording import counted, listed, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.opening import open_table
from afd_data.files.tables.table import Table, frame_table
from afd_data.files.tables.text import as_text, blanks
from afd_data.files.tables.values.ids import match_ids
from afd_data.files.tables.values.number_column import Parsed
from afd_data.files.tables.values.survey import survey_column
from afd_data.sources import vocabulary
from afd_data.sources.evidence import holds_numbers, is_row_counter
from afd_data.sources.opening import read_product_rows, request
from afd_data.sources.options import LoadOptions, at_home
from afd_data.sources.shops.exports import prepare

CostSource: TypeAlias = str | PathLike[str] | pd.DataFrame | Mapping[str, float] | pd.Series

NEW_WORDS = {"new", "proposed", "neu", "neuer", "nouveau", "nuevo"}
_COST = re.compile(
    r"cost|cogs|wholesale|purchas|supplier|\bbuy|\btrade\b|\bek\b|einkauf|kosten|achat|\bcout|compra|inkoop"
)
_SOMETHING_ELSE = re.compile(
    r"\b(qty|quantity|units|moq|stock|shipping|freight|postage|delivery|handling|packaging|storage"
    r"|case|pack|box|total|days|lead|date|weight|margin|markup|vat|tax|retail|selling|sale|rrp|msrp"
    r"|vk|menge|old|previous)\b|versand"
)
_LARGEST_GAP = 3.0
"""If most amounts are this many times today's, or that much less, they are in another unit."""


@dataclass(frozen=True, eq=False)
class Costs:
    """What products cost."""

    cost: pd.Series
    """By product, NaN where there is none."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_costs(
    source: CostSource, products: pd.Index, typical_price: float | None = None, is_new: bool = False
) -> Costs:
    """Read the costs of `products`. Their `typical_price` tells whether `1.539` is 1,539.

    Where a table has both today's costs and new ones, `is_new` says which are sought.
    """
    source = as_pandas(source)
    if isinstance(source, Mapping | pd.Series):
        costs = pd.Series(source)
        ids = costs.index.astype(str).to_series().astype(TEXT)
        position = match_ids(ids, products.to_series()).position
        cost = pd.to_numeric(costs, errors="coerce").to_numpy(float)
        return Costs(_one_each(cost, position, products, "The Series"), (), ())
    ledger = Ledger()
    with open_amounts(source, "costs", ["cost"], ledger) as table:
        return _costs_in(table, products, typical_price, is_new, ledger)


@contextmanager
def open_amounts(source: object, noun: str, columns: list[str], ledger: Ledger) -> Iterator[Table]:
    """Open a file or a DataFrame of costs or prices. `columns` are the names that it may have."""
    if isinstance(source, pd.DataFrame):
        yield frame_table(source, ledger)
        return
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"The {noun} have no product ids: they are of type {type(source).__name__}.",
            f"Pass a file or a DataFrame with ids and {noun}, or a dict or pandas Series by id.",
        )
    try:
        with open_table(at_home(source), request(LoadOptions(), columns), ledger) as table:
            yield table
    except NeedsOption as error:
        # The flags that would settle it are those of the sales.
        remedy = f"Save the {noun} as a plain CSV file, with one currency and numbers like 1234.50."
        raise InputError(error.cause, remedy) from None


def read_amounts(
    cells: pd.Series, table: Table, typical_price: float | None, ledger: Ledger
) -> tuple[np.ndarray, str]:
    """Return a column of money as numbers, and its decimal mark."""
    survey, parsed = survey_column(cells, table.name, True, table.separator, LoadOptions())
    mark = _likelier_mark(parsed, table.separator, typical_price)
    style = survey.settle(LoadOptions(), ledger, mark)
    if style.unit == "%":
        raise InputError(
            f"{quoted(cells.name)} in {table.name} holds percentages, not money.",
            "Give each product's amount, or type a change in place of the file: 'brand=Alder:+8%'.",
        )
    return style.values(parsed).numbers, style.mark


def refuse_other_unit(ratio: pd.Series, amounts: str, today: str) -> None:
    """Refuse amounts whose `ratio` to today's shows that they are cents, cases or changes."""
    typical = ratio.median()
    if typical <= 1 / _LARGEST_GAP or typical >= _LARGEST_GAP:
        raise InputError(
            f"{amounts} are about {typical:.3g} times {today}.",
            "Check that each is the whole amount for one unit, in the same currency.",
        )


def _costs_in(
    table: Table, products: pd.Index, typical_price: float | None, is_new: bool, ledger: Ledger
) -> Costs:
    """The ids are the column that holds most of the products'."""
    rows = read_product_rows(prepare(table, LoadOptions(), Ledger()).table, ledger)
    rows = rows[[name for name in rows if not is_row_counter(rows[name]) or len(rows.columns) == 2]]
    known = products.to_series()
    positions = {name: match_ids(as_text(rows[name]), known).position for name in rows}
    n_found = {name: len(set(positions[name]) - {-1}) for name in rows}
    id_name = max(n_found, key=lambda name: (n_found[name], not _COST.search(_words(name))))
    position = positions[id_name]
    if position.max(initial=-1) < 0:
        raise InputError(
            f"No column of {table.name} holds the products' ids, such as {quoted(products[0])}.",
            "Give a table with a column of ids and a column of costs.",
        )
    cost_name = _cost_column(rows.drop(columns=id_name), table.name, is_new)
    cost, _ = read_amounts(rows[cost_name], table, typical_price, ledger)
    ledger.note(f"Read {quoted(cost_name)} in {table.name} as the cost of each {quoted(id_name)}.")
    faults = {
        "a product that is not in the history": position < 0,
        "no usable cost": (position >= 0) & ~(cost >= 0) & ~blanks(rows[cost_name]),
    }
    for fault, is_faulty in faults.items():
        if is_faulty.any():
            ledger.warn(
                f"Left out {counted(int(is_faulty.sum()), 'row')} of {table.name} with {fault}, "
                f"such as line {rows.index[is_faulty][0]}."
            )
    by_product = _one_each(cost, position, products, table.name)
    return Costs(by_product, tuple(ledger.notes), tuple(ledger.warnings))


def _words(name: str) -> str:
    return re.sub(r"(ex\w*|net of|without) (vat|tax)", "", " ".join(vocabulary.words(name)))


def _cost_column(rows: pd.DataFrame, file: str, is_new: bool) -> str:
    """Return the one column of numbers that is not plainly something else."""
    names = [name for name in rows if not vocabulary.is_id(name)]
    numbers = [name for name in names if holds_numbers(as_text(rows[name]))]
    possible = [name for name in numbers if not _SOMETHING_ELSE.search(_words(name))]
    named = [name for name in possible if _COST.search(_words(name))]
    says_new = {name: not NEW_WORDS.isdisjoint(vocabulary.words(name)) for name in named}
    named = [name for name in named if says_new[name] == is_new] or named
    plain = [
        name for name in named if vocabulary.stem(name) == "cost" or vocabulary.is_unit_cost(name)
    ]
    found = plain or named or possible
    # Beside another amount, one that is just called a price is what the product sells for.
    is_guess = not named and len(numbers) > 1 and any(map(vocabulary.is_price, found))
    if len(found) != 1 or is_guess:
        raise InputError(
            f"It is not clear which column of {file} is the cost of one unit: "
            f"{listed(numbers) or 'none holds numbers'}.",
            "Name that column `cost`.",
        )
    return found[0]


def _likelier_mark(parsed: Parsed, separator: str, typical_price: float | None) -> str | None:
    """Return the decimal mark to take if the cells fit both."""
    if not any(form.ambiguous for form in parsed.forms):
        return None
    fits_both = (parsed.dot > 0) & (parsed.comma > 0)
    if typical_price is None or not fits_both.any():
        return "," if separator == ";" else "."
    sizes = {".": np.median(parsed.dot[fits_both]), ",": np.median(parsed.comma[fits_both])}
    return min(sizes, key=lambda mark: abs(np.log(sizes[mark] / typical_price)))


def _one_each(cost: np.ndarray, position: np.ndarray, products: pd.Index, where: str) -> pd.Series:
    """Return each product's cost. An id may repeat, but only with the same cost."""
    usable = (position >= 0) & (cost >= 0)
    by_product = pd.Series(cost[usable], products[position[usable]]).groupby(level=0)
    disagrees = by_product.nunique() > 1
    if disagrees.any():
        raise InputError(
            f"{where} gives {quoted(disagrees.idxmax())} more than one cost.",
            "Keep one row for each product.",
        )
    return by_product.first().reindex(products)
