"""Dunnhumby's displays and mailers, as the share of its trade that had them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.history import History
from afd_data.files.tables.files import open_file
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.files.tables.opening import read_table
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.ids import read_ids
from afd_data.files.tables.values.text import as_text
from afd_data.sources.datasets.dunnhumby import DATASET
from afd_data.sources.history.recording import Recording
from afd_data.sources.options import LoadOptions
from afd_data.sources.sales.ahead import gathered, read_ahead

_FILES = {"kaggle": "causal_data.csv", "bundled": "promotions.csv"}
# A display of the code A is the product's usual place on the shelf.
_CODES_FOR_NONE = {"display": ["", "0", "A"], "mailer": ["", "0"]}
_SPELLINGS = {
    "product": ("product_id",),
    "store": ("store_id",),
    "week": ("week", "week_no"),
    "display": ("display_location", "display"),
    "mailer": ("mailer_location", "mailer"),
}


def with_promotions(history: History, recording: Recording) -> History:
    """Add the columns `display` and `mailer`, or a warning that they are unknown."""
    name = _FILES[history.source.edition]
    if recording.sale_columns.week is None:
        return _warned(history, "Promotions go by Dunnhumby's own weeks, so this history has none.")
    folder = Path(str(recording.path)).parent
    path = replace(DATASET, products=name).files_in(folder).get(name)
    if path is None:
        advice = f"Put {name} from {DATASET.page} beside the sales file."
        return _warned(history, f"Promotions are unknown. {advice}")

    ledger = Ledger()
    try:
        with (
            open_file(path, member=name) as file,
            read_table(file, LoadOptions().request(["product_id", "store_id"]), ledger) as table,
        ):
            shares, is_covered = _shares(table, history, _sales_by_store(recording), ledger)
    except InputError as error:
        if path.stem == DATASET.archive_name:
            return _warned(history, f"Promotions are unknown. {error.cause}")
        remedy = f"{error.remedy} To do without promotions, pass --promotion none."
        raise InputError(error.cause, remedy) from error

    product = history.table["product"].cat.codes.to_numpy()
    period = history.table["period"].to_numpy()
    promotions = pd.DataFrame({kind: share[product, period] for kind, share in shares.items()})
    note = "`display` and `mailer` are the shares of the stores that had one, weighted by sales."
    dropped = {f"promotion: {reason}": n for reason, n in ledger.dropped.items()}
    history = replace(
        history,
        promotions=promotions,
        notes=(*history.notes, note),
        dropped={**history.dropped, **dropped},
    )
    if is_covered.all():
        return history
    return _warned(
        history,
        f"{path.name} has nothing for {(~is_covered).sum()} of the {len(is_covered)} weeks, which "
        "count as without promotions. --since 'week N' and --until 'week N' leave weeks out.",
    )


def _warned(history: History, text: str) -> History:
    return replace(history, warnings=(*history.warnings, text))


def _sales_by_store(recording: Recording) -> pd.Series:
    stores = read_ids(recording.coders["store"].values, recording.file)
    sales = np.zeros(len(stores))
    for batch in recording.batches():
        sales += np.bincount(batch["store"], batch["sales"], len(stores))
    return pd.Series(sales).groupby(stores).sum()


def _by_number(ids: pd.Index) -> pd.Series:
    """Return each id's position by its number. Numbers are quicker to look up than text."""
    positions = pd.Series(range(len(ids)), pd.to_numeric(ids, errors="coerce").astype(float))
    return positions[positions.index.notna() & ~positions.index.duplicated()]


def _positions(cells: pd.Series, known: pd.Series) -> np.ndarray:
    """Return the position of each cell's id, or -1."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    numbers = pd.to_numeric(distinct, errors="coerce").astype(float)
    return known.reindex(numbers, fill_value=-1).to_numpy()[codes]


def _shares(
    table: Table, history: History, store_sales: pd.Series, ledger: Ledger
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return each kind's (products, weeks) share, and the weeks that the file covers."""
    columns = {}
    for key, spellings in _SPELLINGS.items():
        present = [name for name in spellings if look_up(name, table.columns)]
        columns[key] = table.find((present or spellings)[0], "part of Dunnhumby's layout")
    products = _by_number(history.attributes.index)
    stores = _by_number(store_sales.index)
    weeks = _by_number(history.periods)
    totals = {kind: np.zeros((len(history.attributes), len(weeks))) for kind in _CODES_FOR_NONE}
    is_covered = np.zeros(len(weeks), dtype=bool)
    is_listed = np.zeros(len(store_sales), dtype=bool)
    weights = store_sales.to_numpy()

    for batch in read_ahead(gathered(table.batches(list(columns.values()), ledger))):
        week = _positions(batch[columns["week"]], weeks)
        store = _positions(batch[columns["store"]], stores)
        product = _positions(batch[columns["product"]], products)
        is_covered[week[week >= 0]] = True
        is_listed[store[store >= 0]] = True
        is_wanted = (week >= 0) & (store >= 0) & (product >= 0)
        for kind, none in _CODES_FOR_NONE.items():
            codes, distinct = pd.factorize(batch[columns[kind]], use_na_sentinel=False)
            is_promotion = ~as_text(pd.Series(distinct)).isin(none).to_numpy()
            chosen = is_wanted & is_promotion[codes]
            np.add.at(totals[kind], (product[chosen], week[chosen]), weights[store[chosen]])
    # Nothing is known of the stores that the file never lists.
    whole = weights[is_listed].sum() or 1.0
    return {kind: np.minimum(total / whole, 1) for kind, total in totals.items()}, is_covered
