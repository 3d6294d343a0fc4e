"""A catalogue or a history that was loaded before, with fewer products or other attributes."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.catalog import MISSING, Catalog
from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT
from afd_data.core.history import DAYS_A_PERIOD, History, rows_of
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import find_column, look_up
from afd_data.sources.catalog import build_catalog, describe, require_prices_to_compare
from afd_data.sources.choosing.conditions import parse_conditions, with_columns
from afd_data.sources.columns.attributes import Attributes, named_attributes
from afd_data.sources.datasets import DATASETS
from afd_data.sources.history.building import categorical
from afd_data.sources.options import NONE, PRODUCT_OPTIONS, HistoryOptions, LoadOptions, is_none
from afd_data.sources.products import Chosen, Products
from afd_data.sources.questions import command

_READ_AGAIN = "To read the data in another way, pass the original source."


def reuse_catalog(catalog: Catalog, options: LoadOptions) -> Catalog:
    """Return `catalog`. Its products, attributes and groups may be chosen again."""
    options.allow_only(_allowed(options), "a catalogue that is already loaded", _READ_AGAIN)
    if not options.given():
        return catalog
    # The old notes name the attributes, so they hold only while those stay.
    ledger = _ledger_of(catalog, keeps_notes=not options.named_attributes)
    chosen = _choose_again(catalog, options, ledger)
    settings = _settings(catalog, chosen.attributes, options)
    return replace(build_catalog(chosen, options, ledger), settings=settings)


def catalog_of_history(history: History, options: LoadOptions, source: object) -> Catalog:
    """Return the catalogue of a history, which `source` names. It must have attributes."""
    if history.attributes.columns.empty and not options.named_attributes:
        example = (
            "afd.estimate_demand(history)" if source is history else command(source, {}, "demand")
        )
        raise InputError(
            f"The history of {history.source.name} has no attributes, so there is nothing to test.",
            f"Its sales can still show how shoppers respond to price:\n  {example}",
        )
    catalog = reuse_catalog(_summed(history), options)
    require_prices_to_compare(catalog.price, str(catalog.source), Ledger())
    return catalog


def reuse_history(history: History, options: HistoryOptions) -> History:
    """Return `history`. Its products, attributes and promotions may be chosen again."""
    given = options.given()
    changed = [name for name in given if given[name] != history.settings.get(name, NONE)]
    options = HistoryOptions(**{name: given[name] for name in changed})
    allowed = {"promotions", *_allowed(options)}
    options.allow_only(allowed, "a history that is already loaded", _READ_AGAIN)
    if options.promotions:
        wanted = [name for name in options.promotions if not is_none(name)]
        known = list(history.promotions)
        names = [find_column(name, known, "The history", "--promotion") for name in wanted]
        settings = {**history.settings, "promotions": list(options.promotions)}
        promotions = history.promotions[list(dict.fromkeys(names))]
        history = replace(history, rows=rows_of(history.table, promotions), settings=settings)
    if options.given().keys() <= {"promotions"}:
        return history

    catalog = replace(_summed(history), settings=history.settings)
    ledger = _ledger_of(history, keeps_notes=True)
    chosen = _choose_again(catalog, options, ledger)
    described = describe(chosen, options, ledger)
    ids = described.attributes.index
    position = ids.get_indexer(history.attributes.index)[history.table["product"].cat.codes]
    keep = position >= 0
    table = history.table[keep].reset_index(drop=True)
    table["product"] = categorical(position[keep], ids.rename(None))
    table["store"] = table["store"].cat.remove_unused_categories()
    return replace(
        history,
        rows=rows_of(table, history.promotions[keep]),
        stores=table["store"].cat.categories,
        attributes=described.attributes,
        extras=described.extras,
        within=history.within if history.within in described.attributes else None,
        source=described.source,
        settings=_settings(catalog, chosen.attributes, options),
        measures=described.measures,
        **ledger.account(),
    )


def _allowed(options: LoadOptions) -> set[str]:
    reads_cells = options.numeric or options.curve or options.where
    return PRODUCT_OPTIONS | ({"decimal", "ranges", "date_order"} if reads_cells else set())


def _summed(history: History) -> Catalog:
    """Return the history's products, with their sales summed over stores and periods."""
    ids = history.attributes.index
    table = history.table
    product = table["product"].cat.codes
    units = pd.Series(np.bincount(product, table["units"], len(ids)), ids, name="units")
    # A catalogue's prices keep their tax.
    paid = table["units"] * table["price"] if "vat" in history.settings else table["sales"]
    return Catalog(
        attributes=history.attributes,
        price=(np.bincount(product, paid, len(ids)) / units).rename("price"),
        source=history.source,
        units=units,
        days=round(len(history.periods) * DAYS_A_PERIOD[history.period]),
        extras=history.extras,
        dropped=history.dropped,
        measures=history.measures,
    )


def _ledger_of(old: Catalog | History, keeps_notes: bool) -> Ledger:
    notes = list(old.notes) if keeps_notes else []
    ledger = Ledger(dict(old.dropped), notes=notes, warnings=list(old.warnings))
    for row in old.rejected.itertuples() if old.rejected is not None else ():
        ledger.rejected.setdefault(row.reason, []).append((row.file, row.line, row.value))
    return ledger


def _choose_again(catalog: Catalog, options: LoadOptions, ledger: Ledger) -> Chosen:
    products = _as_products(catalog)
    columns = list(products.columns)
    attributes = named_attributes(options, columns, products.file)
    if not options.attributes:
        # --numeric and --curve alone change the old choice.
        quantities = [*catalog.attributes.select_dtypes(float), *attributes.numeric]
        numeric = list(dict.fromkeys(quantities))
        levels = [name for name in catalog.attributes if name not in numeric]
        curves = [name for name in catalog.curves if name not in attributes.numeric]
        attributes = Attributes(levels, numeric, (*curves, *attributes.curves))

    # The old groups may come from a column that the catalogue did not keep.
    groups = catalog.groups
    if groups is not None and (
        options.group is None or look_up(options.group, [str(groups.name or "")])
    ):
        groups = groups.set_axis(products.facts.index)
    else:
        groups = products.groups(options.group)
    facts = ["product", *products.facts.columns.drop("id"), catalog.settings.get("id") or "product"]
    columns += [name for name in dict.fromkeys(facts) if not look_up(name, columns)]
    conditions = with_columns(parse_conditions(options.where), columns, products.file)
    products = products.where(conditions, options, ledger).without_rare(options, ledger)
    return Chosen(products, attributes, catalog.source, groups, catalog.source.name in DATASETS)


def _settings(old: Catalog, attributes: Attributes, options: LoadOptions) -> dict[str, Any]:
    settings = {**old.settings, **options.given()}
    if options.where:
        settings["where"] = [*old.settings.get("where", ()), *options.where]
    if options.min_units is not None:
        settings["min_units"] = max(options.min_units, old.settings.get("min_units", 0))
    settings["attributes"] = attributes.categorical
    settings["numeric"] = [name for name in attributes.numeric if name not in attributes.curves]
    settings.pop("curve", None)
    return settings | ({"curve": list(attributes.curves)} if attributes.curves else {})


def _as_products(catalog: Catalog) -> Products:
    """Return a catalogue as it was before its attributes were chosen."""
    lines = pd.RangeIndex(1, len(catalog) + 1)
    facts = pd.DataFrame({"id": catalog.price.index, "price": catalog.price.to_numpy()}, lines)
    if catalog.units is not None:
        facts["units"] = catalog.units.to_numpy()
    columns = pd.concat([catalog.attributes, catalog.extras], axis=1).set_axis(lines)
    for name in columns.select_dtypes(exclude=float):
        columns[name] = columns[name].astype(TEXT).fillna("").replace(MISSING, "")
    return Products(
        str(catalog.source), facts, columns, days=catalog.days, measures=catalog.measures
    )
