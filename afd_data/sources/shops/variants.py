"""Rows that leave to another row what they share with it: variants, and lines of one order."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from afd_data.core.frames import TEXT
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up, name_key
from afd_data.files.tables.text import as_text, blanks
from afd_data.sources.evidence import holds_numbers
from afd_data.sources.shops.layouts import Layout, first_present, matching

_MOST_ROWS = 5000
_FEWEST_FAMILIES = 3


class Family(NamedTuple):
    """Rows with one value of `parent` share the `inherited` columns, which one of them fills."""

    parent: str
    inherited: list[str]


def find_family(head: pd.DataFrame) -> Family | None:
    """Find columns of text that are filled exactly once for each value of another column."""
    head = head.iloc[:_MOST_ROWS]
    is_filled = pd.DataFrame({name: ~blanks(head[name]) for name in head}, head.index)
    filled_share = is_filled.mean()
    sparse = [name for name in head if 0 < filled_share[name] < 0.9]
    sparse = [name for name in sparse if not holds_numbers(as_text(head[name]))]
    if not sparse:
        return None
    families = []
    for parent in filled_share.index[filled_share == 1]:
        groups = is_filled[sparse].groupby(head[parent], sort=False)
        if (groups.size() > 1).sum() < _FEWEST_FAMILIES:
            continue
        times_filled = groups.sum()
        inherited = [name for name in sparse if times_filled[name].max() == 1]
        # The same word once in each group, such as "yes", picks out a row and describes no group.
        complete = [name for name in inherited if times_filled[name].mean() >= 0.9]
        if any(head[name][is_filled[name]].nunique() > 1 for name in complete):
            common = [name for name in inherited if times_filled[name].mean() >= 0.5]
            families.append(Family(parent, common))
    return max(families, key=lambda family: len(family.inherited), default=None)


def carried_down(batches: Iterable[pd.DataFrame], family: Family) -> Iterator[pd.DataFrame]:
    """Fill each blank from a row with the same parent, in its batch or in the batch before."""
    earlier: dict[str, pd.Series] = {}
    for batch in batches:
        parents = as_text(batch[family.parent])
        filled = {}
        for name in batch.columns.intersection(family.inherited):
            cells = as_text(batch[name])
            known = cells.set_axis(parents)
            known = known[(known != "") & (known.index != "")]
            if name in earlier:
                known = pd.concat([known, earlier[name]])
            known = known[~known.index.duplicated()]
            filled[name] = cells.mask(cells == "", parents.map(known)).fillna("").astype(TEXT)
            earlier[name] = known[known.index.isin(parents)]
        yield batch.assign(**filled)


def variant_rows(
    rows: pd.DataFrame, layout: Layout, ledger: Ledger
) -> tuple[pd.DataFrame, list[str]]:
    """Return an export's rows that are for sale, each whole, and the columns that held options."""
    columns = list(rows)
    pairs = {}
    for names, values in layout.options.items():
        name_column = first_present((names,), columns)
        value_column = first_present((values,), columns)
        if name_column and value_column:
            pairs[name_column] = value_column
    lacks_price = blanks(rows[first_present(layout.roles["price"], columns)])

    parent = first_present(layout.parent, columns)
    inherited = matching(layout.inherited, columns)
    is_extra = pd.Series(False, rows.index)
    if parent and not layout.parent_ids:
        (rows,) = carried_down([rows], Family(parent, inherited))
        is_extra = rows[parent].duplicated(keep=False) & lacks_price
        for name in pairs.values():
            is_extra &= blanks(rows[name])
    options = _option_columns(rows, pairs)
    if parent and layout.parent_ids:
        lines = _parents_lines(rows, parent, matching(layout.parent_ids, columns))
        rows = rows.assign(**{name: _inherit(rows[name], lines) for name in inherited})
        options = {name: _inherit(cells, lines) for name, cells in options.items()}
        is_extra = pd.Series(rows.index.isin(lines) & lacks_price, rows.index)

    for name, cells in options.items():
        rows[f"{name} option" if look_up(name, rows.columns) else name] = cells
    for title in look_up("Title", columns):
        # Shopify's orders call a variant by its product's title and its options.
        chosen = joined(rows[list(pairs.values())]).replace("Default Title", "") if pairs else ""
        rows["Variant name"] = (as_text(rows[title]) + " - " + chosen).str.removesuffix(" - ")
    ledger.leave_out("row is an image or a parent, not a variant", is_extra.sum())
    return rows[~is_extra], [*pairs, *pairs.values(), "Variant name"]


def joined(parts: pd.DataFrame) -> pd.Series:
    """Return each row's filled cells as one text, such as `cap / red / S`."""
    text, *others = [as_text(cells) for _, cells in parts.items()]
    for part in others:
        text = text.mask(part != "", text + " / " + part)
    return text


def _parents_lines(rows: pd.DataFrame, parent: str, id_columns: Sequence[str]) -> pd.Series:
    """Return the line of each row's parent, for the rows that point to one by id or as `id:12`."""
    pointers = as_text(rows[parent])
    lines = pd.Series(float("nan"), rows.index)
    for name in id_columns:
        ids = as_text(rows[name])
        ids = ids[ids != ""].drop_duplicates()
        line_of_id = pd.Series(ids.index, ids)
        for spelling in (pointers, pointers.str.removeprefix("id:")):
            lines = lines.fillna(spelling.map(line_of_id))
    return lines.dropna().astype("int64")


def _inherit(cells: pd.Series, parents: pd.Series) -> pd.Series:
    """Fill each blank from the line of its row's parent."""
    cells = as_text(cells)
    from_parent = cells.loc[parents].set_axis(parents.index).reindex(cells.index, fill_value="")
    return cells.mask(cells == "", from_parent)


def _option_columns(rows: pd.DataFrame, pairs: dict[str, str]) -> dict[str, pd.Series]:
    """Give each option a column. Size may be one product's first option and another's second."""
    columns: dict[str, pd.Series] = {}
    spellings: dict[str, str] = {}
    for name_column, value_column in pairs.items():
        names = as_text(rows[name_column])
        # Shopify gives a product without options the option Title, with the value Default Title.
        values = as_text(rows[value_column]).replace("Default Title", "")
        for name in names[(names != "") & (values != "")].value_counts().index:
            option = spellings.setdefault(name_key(name), name)
            columns[option] = values.where(names == name, columns.get(option, ""))
    return columns
