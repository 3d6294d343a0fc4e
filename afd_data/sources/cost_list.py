"""A file of unit costs: a column of product ids, and a column of costs."""

from os import PathLike

import pandas as pd

from afd_data.errors import InputError
from afd_data.sources.columns.identifiers import id_column
from afd_data.sources.options import LoadOptions, at_home
from afd_data.sources.products import read_product_rows
from afd_data.tables.files import open_file
from afd_data.tables.ledger import Ledger
from afd_data.tables.opening import read_table
from afd_data.tables.values.ids import read_ids
from afd_data.tables.values.number_column import parse
from afd_data.tables.values.survey import Survey
from afd_data.wording import listed, quoted


def read_cost_list(path: str | PathLike[str]) -> pd.Series:
    """Return each product's cost, by its id. A cost that cannot be read is NaN."""
    options = LoadOptions()
    ledger = Ledger()
    with (
        open_file(at_home(path), None) as file,
        read_table(file, options.request([]), ledger) as table,
    ):
        rows = read_product_rows(table, ledger)
    id_name, cost_name = _columns(rows, table.name)
    parsed = parse(rows[cost_name], is_money=True)
    survey = Survey(table.name, cost_name, is_money=True, separator=table.separator)
    survey.add(parsed)
    numbers = survey.settle(options.number_choices, ledger).values(parsed).numbers
    costs = pd.DataFrame({"product": read_ids(rows[id_name], table.name), "cost": numbers})
    costs = costs.drop_duplicates().set_index("product")["cost"]
    if not costs.index.is_unique:
        repeated = costs.index[costs.index.duplicated()][0]
        raise InputError(
            f"{table.name} gives the product {quoted(repeated)} two costs.", "Keep one of them."
        )
    return costs


def _columns(rows: pd.DataFrame, file: str) -> tuple[str, str]:
    """Return the names of the ids' column and of the costs'."""
    names = list(rows.columns)
    cost_names = [name for name in names if "cost" in name.casefold()]
    if not cost_names and len(names) == 2:
        cost_names = names[1:]
    others = [name for name in names if name not in cost_names]
    if len(cost_names) != 1 or not others:
        raise InputError(
            f"Cannot tell the ids and the costs among the columns of {file}: {listed(names)}.",
            "Keep two columns, named product and cost.",
        )
    return id_column(rows[others]) or others[0], cost_names[0]
