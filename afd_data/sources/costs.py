"""Unit costs: a table with a column of product ids and one of costs, or a mapping of the two."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.frames import as_pandas
from afd_data.core.wording import counted, listed, quoted
from afd_data.files.tables.files import open_file
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.opening import read_table
from afd_data.files.tables.table import Table, frame_table
from afd_data.files.tables.values.number_column import parse
from afd_data.files.tables.values.survey import Survey
from afd_data.files.tables.values.text import blanks
from afd_data.sources.levels import find_levels, level_text
from afd_data.sources.options import LoadOptions, at_home
from afd_data.sources.products import read_product_rows

CostSource: TypeAlias = str | PathLike[str] | pd.DataFrame | Mapping[str, float] | pd.Series
_NAME_OF_A_COST = re.compile(r"(?i)cost|cogs|wholesale|purchase")


@dataclass(frozen=True, eq=False)
class Costs:
    """What products cost."""

    cost: pd.Series
    """By product, NaN where there is none."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_costs(source: CostSource, products: pd.Index) -> Costs:
    """Read the costs of `products`."""
    source = as_pandas(source)
    ledger = Ledger()
    if isinstance(source, Mapping | pd.Series):
        return _costs_by_id(pd.Series(source), products)
    if isinstance(source, pd.DataFrame):
        return _costs_in(frame_table(source, ledger), products, ledger)
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"The costs have no product ids: they are of type {type(source).__name__}.",
            "Pass a file or a DataFrame with ids and costs, or a dict or pandas Series by id.",
        )
    with (
        open_file(at_home(source), None) as file,
        read_table(file, LoadOptions().request([]), ledger) as table,
    ):
        return _costs_in(table, products, ledger)


def _costs_by_id(costs: pd.Series, products: pd.Index) -> Costs:
    cost = pd.to_numeric(costs.rename(index=str), errors="coerce").astype(float)
    usable = cost[(cost >= 0) & cost.index.isin(products)]
    return Costs(_one_each(usable, products, "The Series"), (), ())


def _costs_in(table: Table, products: pd.Index, ledger: Ledger) -> Costs:
    """The ids are the column that holds most of the products'."""
    rows = read_product_rows(table, ledger)
    named = [name for name in rows if _NAME_OF_A_COST.search(name)]
    candidates = [name for name in rows if name not in named] or list(rows)
    positions = {
        name: find_levels(list(products), list(rows[name].map(level_text))) for name in candidates
    }
    id_name = max(positions, key=lambda name: len(set(positions[name]) - {-1}))
    position = positions[id_name]
    if position.max(initial=-1) < 0:
        raise InputError(
            f"No column of {table.name} holds the products' ids, such as {quoted(products[0])}.",
            "Give a table with a column of ids and a column of costs.",
        )
    others = [name for name in named or rows if name != id_name]
    if len(others) != 1:
        raise InputError(
            f"It is not clear which column of {table.name} is the cost: "
            f"{listed(others) or 'none'}.",
            "Keep one column whose name has the word cost.",
        )
    (cost_name,) = others

    parsed = parse(rows[cost_name], is_money=True, range_end=None)
    survey = Survey(table.name, cost_name, is_money=True, separator=table.separator)
    survey.add(parsed)
    cost = np.asarray(survey.settle(LoadOptions().number_choices, ledger).values(parsed).numbers)
    ledger.note(f"Read {quoted(cost_name)} in {table.name} as the cost of each {quoted(id_name)}.")
    faults = {
        "a product that is not in the history": position < 0,
        "no usable cost": (position >= 0) & ~(cost >= 0) & ~np.asarray(blanks(rows[cost_name])),
    }
    for fault, is_faulty in faults.items():
        if is_faulty.any():
            ledger.warn(
                f"Left out {counted(int(is_faulty.sum()), 'row')} of {table.name} with {fault}, "
                f"such as line {rows.index[is_faulty][0]}."
            )

    usable = (position >= 0) & (cost >= 0)
    by_id = pd.Series(cost[usable], products[position[usable]])
    by_product = _one_each(by_id, products, table.name)
    return Costs(by_product, tuple(ledger.notes), tuple(ledger.warnings))


def _one_each(cost: pd.Series, products: pd.Index, where: str) -> pd.Series:
    """Return each product's cost. An id may repeat, but only with the same cost."""
    by_product = cost.groupby(level=0)
    disagrees = by_product.nunique() > 1
    if disagrees.any():
        raise InputError(
            f"{where} gives {quoted(disagrees.idxmax())} more than one cost.",
            "Keep one row for each product.",
        )
    return by_product.first().reindex(products)
