"""A file of unit costs: one column of product ids, and one of costs."""

import re
from dataclasses import dataclass
from os import PathLike

import numpy as np
import pandas as pd

from afd_data.errors import InputError
from afd_data.sources.levels import find_levels, level_text
from afd_data.sources.options import LoadOptions, at_home
from afd_data.sources.products import read_product_rows
from afd_data.tables.files import open_file
from afd_data.tables.ledger import Ledger
from afd_data.tables.opening import read_table
from afd_data.tables.values.number_column import parse
from afd_data.tables.values.survey import Survey
from afd_data.tables.values.text import blanks
from afd_data.wording import counted, listed, quoted

_NAME_OF_A_COST = re.compile(r"(?i)cost|cogs|wholesale|purchase")


@dataclass(frozen=True, eq=False)
class Costs:
    """What a file says that products cost."""

    cost: pd.Series
    """By product, NaN where the file has none."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_costs(path: str | PathLike[str], products: pd.Index) -> Costs:
    """Read the costs of `products`. The ids are the column that holds most of theirs."""
    options = LoadOptions()
    ledger = Ledger()
    with (
        open_file(at_home(path), None) as file,
        read_table(file, options.request([]), ledger) as table,
    ):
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
            "Give a file with a column of ids and a column of costs.",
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
    cost = np.asarray(survey.settle(options.number_choices, ledger).values(parsed).numbers)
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
    by_product = pd.Series(cost[usable]).groupby(products[position[usable]])
    disagrees = by_product.nunique() > 1
    if disagrees.any():
        raise InputError(
            f"{table.name} gives {quoted(disagrees.idxmax())} more than one cost.",
            "Keep one row for each product.",
        )
    return Costs(by_product.first().reindex(products), tuple(ledger.notes), tuple(ledger.warnings))
