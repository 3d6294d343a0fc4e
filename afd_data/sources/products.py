"""Products on their way from a table, or from their sales, to a Catalog or a History."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.catalog import MISSING, Source
from afd_data.core.errors import InputError
from afd_data.core.history import History
from afd_data.core.wording import counted, listed, quoted
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.names import find_column, look_up
from afd_data.files.tables.text import as_text
from afd_data.files.tables.values.ids import match_ids, read_ids
from afd_data.sources import vocabulary
from afd_data.sources.choosing.conditions import Condition
from afd_data.sources.choosing.rows import chosen_rows, report_choice
from afd_data.sources.columns.attributes import Attributes
from afd_data.sources.levels import merge_spellings
from afd_data.sources.lines.sales import Sales
from afd_data.sources.options import LoadOptions, is_none


@dataclass(frozen=True)
class Products:
    """Two tables with one row a product, both indexed by its line in `file`."""

    file: str
    facts: pd.DataFrame
    """`id, price`, and `units` if they are known.

    Where discounts are known, `lines` counts a product's rows and `discounted` those that had one.
    """
    columns: pd.DataFrame
    """Whatever may describe the products, as it was read."""
    separator: str = ""
    decimal_mark: str | None = None
    """Of the same file's prices, if they bear one out."""
    currency: str = ""
    days: int | None = None
    """The days that the units cover."""
    measures: Mapping[str, str] = field(default_factory=dict)
    """Column → its unit, for those whose cells have been turned into bare numbers."""
    sales: Sales | None = None
    """The sales that they come from. Its sums have the `owner`, which is a line here or -1."""

    def only(self, keep: np.ndarray | pd.Series) -> "Products":
        """Return the products under a mask."""
        if keep.all():
            return self
        return replace(self, facts=self.facts[keep], columns=self.columns[keep])

    def only_sold(self, ledger: Ledger) -> "Products":
        """Return the products that have a price, and count the others."""
        has_price = self.facts["price"].notna()
        ledger.count("product has no sales", (~has_price).sum())
        return self.only(has_price)

    def where(
        self, conditions: Sequence[Condition], options: LoadOptions, ledger: Ledger
    ) -> "Products":
        """Return those that meet the conditions, on a column or on `product`, `price`, `units`."""
        cells = {}
        for name in (condition.column for condition in conditions):
            cells[name] = self.columns.get(name, self.facts.get(name, self.facts["id"]))
        rows = pd.DataFrame(cells, self.facts.index)
        how = (self.separator, self.measures)
        return self.only(chosen_rows(rows, conditions, self.file, options, ledger, *how))

    def without_rare(self, options: LoadOptions, ledger: Ledger) -> "Products":
        """Return those that sold at least --min-units."""
        if options.min_units is None:
            return self
        if "units" not in self.facts:
            raise InputError(
                f"--min-units needs the units sold, and {self.file} gives none.",
                "Read the data with --units or --transactions, or leave out --min-units.",
            )
        choice = f"--min-units {options.min_units}"
        units = self.facts["units"]
        keep = units >= options.min_units
        if len(units) and not keep.any():
            raise InputError(
                f"No product of {self.file} is left after {choice}.",
                f"Lower it: the best seller sold {units.max():,.10g}.",
            )
        ledger.leave_out(f"product left out by {choice}", (~keep).sum())
        report_choice([choice], keep.sum(), len(keep), "product", self.file, ledger)
        return self.only(keep)

    def groups(self, wanted: str | None) -> pd.Series | None:
        """Return the models that --group names. A product with a blank cell is one of its own."""
        columns = list(self.columns)
        if wanted is None or (is_none(wanted) and not look_up(wanted, columns)):
            return None
        column = find_column(vocabulary.other_name(wanted, columns), columns, self.file, "--group")
        labels = merge_spellings(as_text(self.columns[column]))
        return labels.mask(labels == "", f"{MISSING} " + self.facts["id"]).rename(column)


class Chosen(NamedTuple):
    """What any source comes to, before it becomes a Catalog or a History."""

    products: Products
    attributes: Attributes
    source: Source
    groups: pd.Series | None = None
    is_published: bool = False
    """A named data set's levels keep their case and inner spacing, and it is one store."""
    finish: Callable[[History], History] | None = None
    """It adds to a data set's history what the lines do not hold."""


def products_joined(
    rows: pd.DataFrame, id_column: str, file: str, sales: Sales, ledger: Ledger
) -> Products:
    """Return every product of a table, with its sales. One that never sold has no price."""
    ids = read_ids(rows[id_column], file)
    rows = rows.assign(**{id_column: ids})
    is_blank = ids == ""
    is_repeat = ids.duplicated() & ~is_blank
    ledger.reject(file, "id is blank", ids[is_blank])
    ledger.reject(file, "id repeats an earlier row", ids[is_repeat])
    if is_blank.any() or is_repeat.any():
        conflicting = ids[is_repeat & ~rows.duplicated()]
        if len(conflicting):
            ledger.warn(
                f"{file} describes {counted(conflicting.nunique(), 'id')} in more than one "
                f"way, such as {quoted(conflicting.iloc[0])}. The first row of each was kept."
            )
        rows = rows[~is_blank & ~is_repeat]
    owners = _owners(sales, rows, id_column, file, ledger)
    return products_sold(sales, owners, file, rows[id_column], rows)


def products_sold(
    sales: Sales, owners: np.ndarray | pd.Index, file: str, ids: pd.Series, columns: pd.DataFrame
) -> Products:
    """Return the products with their prices. `owners` has each sum's line in `ids`, or -1."""
    sales = replace(sales, sums=sales.sums.assign(owner=owners))
    sums = sales.sums.drop(columns=["id", "code"]).groupby("owner").sum()
    facts = sums.reindex(ids.index, fill_value=0).assign(id=ids)
    facts["price"] = facts.pop("sales") / facts["units"].where(facts["units"] > 0)
    return Products(file, facts, columns, currency=sales.currency, days=sales.days, sales=sales)


def _owners(
    sales: Sales, rows: pd.DataFrame, id_column: str, file: str, ledger: Ledger
) -> np.ndarray:
    """Return the line of each sum's product in `rows`, or -1, and count the sales so lost."""
    sums = sales.sums
    position, n_loose = match_ids(sums["id"], rows[id_column])
    owners = np.append(rows.index, -1)[position]
    for name in filter(vocabulary.is_title, rows) if (owners < 0).any() else ():
        # A variant without an id of its own goes by its title in the sales.
        titles = as_text(rows[name]).drop_duplicates(keep=False)
        found = np.append(titles.index, -1)[match_ids(sums["id"], titles).position]
        owners = np.where(owners < 0, found, owners)
    if (owners < 0).all():
        raise InputError(
            f"No id in {sales.file} matches one in {file}. The sales have ids like "
            f"{listed(sums['id'].head(3))}, and the products {listed(rows[id_column].head(3))}.",
            "Check that the two files belong together, and that the id columns are the right ones.",
        )
    if n_loose:
        ledger.note(
            f"Matched {counted(n_loose, 'id')} that the two files spell differently, in leading "
            "zeros, number format or letter case."
        )
    unknown = sums[owners < 0]
    n_lost = unknown["lines"].sum()
    ledger.reject(sales.file, "sale of an unknown product", unknown["id"], n_lost)
    ledger.weigh("sale of an unknown product", *unknown[["lines", "units", "sales"]].sum())
    if not are_strays(n_lost, sums["lines"].sum()):
        ledger.warn(
            f"{n_lost / sums['lines'].sum():.0%} of the sales in {sales.file} are of products that "
            f"{file} lacks, such as {quoted(unknown['id'].iloc[0])}."
        )
    return owners
