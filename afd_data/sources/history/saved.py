"""A history that was loaded before: as a catalogue, or with fewer products or other attributes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from afd_data.core.catalog import Catalog
from afd_data.core.errors import InputError
from afd_data.core.history import PERIODS_A_YEAR, History
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import find_column
from afd_data.sources.checks import require_prices_to_compare
from afd_data.sources.history.building import categorical
from afd_data.sources.history.options import HistoryOptions, is_none
from afd_data.sources.options import PRODUCT_OPTIONS, LoadOptions, command
from afd_data.sources.saved import as_products, reuse

_DAYS_A_PERIOD = {"day": 1, "week": 7, "month": 365.25 / PERIODS_A_YEAR["month"]}
_READ_AGAIN = "To read the data in another way, pass the original source."


def catalog_of(history: History) -> Catalog:
    """Return the history's products, with their sales summed over stores and periods."""
    ids = history.attributes.index
    product = history.table["product"].cat.codes
    units = pd.Series(np.bincount(product, history.table["units"], len(ids)), ids, name="units")
    sales = np.bincount(product, history.table["sales"], len(ids))
    return Catalog(
        attributes=history.attributes,
        price=(sales / units).rename("price"),
        source=history.source,
        units=units,
        days=round(len(history.periods) * _DAYS_A_PERIOD[history.period]),
        extras=history.extras,
        dropped=history.dropped,
        measures=history.measures,
    )


def load_catalog_of(history: History, options: LoadOptions, source: str | None) -> Catalog:
    """Return the catalogue of a history, which `source` names. It must have attributes."""
    if history.attributes.columns.empty and not options.named_attributes:
        remedy = "Its sales can still show how shoppers respond to price"
        example = command(source, {}, "demand") if source else "afd.estimate_demand(history)"
        raise InputError(
            f"The history of {history.source.name} has no attributes, so there is nothing to test.",
            f"{remedy}:\n  {example}",
        )
    catalog = reuse(catalog_of(history), options)
    require_prices_to_compare(as_products(catalog), Ledger())
    return catalog


def reuse_history(history: History, options: HistoryOptions) -> History:
    """Return `history`. Its products, attributes and promotions may be chosen again."""
    given = {
        name: value
        for name, value in options.given().items()
        if value != history.settings.get(name)
    }
    options = HistoryOptions(**given)
    allowed = {"promotions", "attributes", "numeric", "curve"}
    if len(history.attributes.columns) or options.named_attributes:
        allowed |= PRODUCT_OPTIONS
    options.allow_only(allowed, "a history that is already loaded", _READ_AGAIN)
    if options.promotions:
        names = [
            find_column(name, list(history.promotions), "The history", "--promotion")
            for name in options.promotions
            if not is_none(name)
        ]
        settings = {**history.settings, "promotions": list(options.promotions)}
        promotions = history.promotions[list(dict.fromkeys(names))]
        history = replace(history, promotions=promotions, settings=settings)
    if not options.of_catalog().given():
        return history
    catalog = replace(catalog_of(history), settings=history.settings)
    return _with_products(history, reuse(catalog, options.of_catalog()))


def _with_products(history: History, catalog: Catalog) -> History:
    ids = catalog.attributes.index
    position = ids.get_indexer(history.attributes.index)[history.table["product"].cat.codes]
    keep = position >= 0
    table = history.table[keep].reset_index(drop=True)
    table["product"] = categorical(position[keep], ids.rename(None))
    table["store"] = table["store"].cat.remove_unused_categories()
    return replace(
        history,
        table=table,
        promotions=history.promotions[keep].reset_index(drop=True),
        attributes=catalog.attributes,
        extras=catalog.extras,
        within=history.within if history.within in catalog.attributes else None,
        source=catalog.source,
        dropped=catalog.dropped,
        notes=(*history.notes, *catalog.notes),
        warnings=(*history.warnings, *catalog.warnings),
        settings=catalog.settings,
        measures=catalog.measures,
    )
