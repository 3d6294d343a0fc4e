"""A catalogue or a history that was loaded before, with fewer products or other attributes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.catalog import MISSING, Catalog
from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT
from afd_data.core.history import DAYS_A_PERIOD, History
from afd_data.core.history_facts import by_product
from afd_data.core.rows import PROMOTION, Rows, join_rows
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import find_column, look_up
from afd_data.sources.catalog import build_catalog, describe, require_prices_to_compare
from afd_data.sources.choosing.conditions import parse_conditions, with_columns
from afd_data.sources.choosing.rows import chosen_rows
from afd_data.sources.columns.attributes import Attributes, named_attributes
from afd_data.sources.datasets import DATASETS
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
    """Return `history`. Its products, stores, attributes and promotions may be chosen again."""
    given = options.given()
    changed = [name for name in given if given[name] != history.settings.get(name, NONE)]
    options = HistoryOptions(**{name: given[name] for name in changed})
    allowed = {"promotions", *_allowed(options)}
    options.allow_only(allowed, "a history that is already loaded", _READ_AGAIN)
    if options.promotions:
        wanted = [name for name in options.promotions if not is_none(name)]
        known = history.promotion_names
        names = [find_column(name, known, "The history", "--promotion") for name in wanted]
        settings = {**history.settings, "promotions": list(options.promotions)}
        kept = [name for name in history.rows.columns if not name.startswith(PROMOTION)]
        kept += [PROMOTION + name for name in names]
        rows = Rows(history.rows.counts, {name: history.rows.columns[name] for name in kept})
        history = replace(history, rows=rows, settings=settings)
    if options.given().keys() <= {"promotions"}:
        return history

    ledger = _ledger_of(history, keeps_notes=True)
    of_stores, of_products = _by_subject(history, options.where)
    options = options.model_copy(update={"where": (*of_products, *of_stores)})
    history = _in_stores(history, of_stores, options, ledger)
    catalog = replace(_summed(history), settings=history.settings)
    for_products = options.model_copy(update={"where": tuple(of_products)})
    chosen = _choose_again(catalog, for_products, ledger)
    described = describe(chosen, options, ledger)
    is_kept = history.attributes.index.isin(described.attributes.index)
    return replace(
        _narrowed(history, is_kept, np.ones(len(history.stores), dtype=bool)),
        attributes=described.attributes,
        extras=described.extras,
        within=history.within if history.within in described.attributes else None,
        source=described.source,
        settings=_settings(catalog, chosen.attributes, options),
        measures=described.measures,
        **ledger.account(),
    )


def _by_subject(history: History, texts: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the conditions on the store, and those on the products."""
    column = history.settings.get("store", NONE)
    column = "store" if is_none(column) else column
    described = [*history.attributes, *(() if history.extras is None else history.extras)]
    of_stores, of_products = [], []
    for text, condition in zip(texts, parse_conditions(texts), strict=True):
        if look_up(condition.column, described) or not look_up(condition.column, ["store", column]):
            of_products.append(text)
        else:
            # Under the export's own name, the condition also fits a later export.
            of_stores.append(text.replace(condition.column, column, 1))
    return of_stores, of_products


def _in_stores(
    history: History, texts: Sequence[str], options: HistoryOptions, ledger: Ledger
) -> History:
    conditions = [condition._replace(column="store") for condition in parse_conditions(texts)]
    stores = pd.DataFrame({"store": history.stores})
    is_chosen = chosen_rows(stores, conditions, str(history.source), options, ledger, noun="store")
    narrowed = _narrowed(history, np.ones(len(history.attributes), dtype=bool), is_chosen)
    n_gone = len(history.attributes) - len(narrowed.attributes)
    ledger.leave_out("product sold in no chosen store", n_gone)
    return narrowed


def _narrowed(history: History, products: np.ndarray, stores: np.ndarray) -> History:
    """Return the rows under these two masks, with the products and the stores that keep any."""
    if products.all() and stores.all():
        return history

    def in_stores(part: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        keep = stores[part["store"]]
        return {name: values[keep] for name, values in part.items()}

    parts = history.rows.scan("product", *history.rows.columns, products=np.flatnonzero(products))
    rows, products, stores = join_rows(map(in_stores, parts), len(products), len(stores))
    return replace(
        history,
        rows=rows,
        stores=history.stores[stores],
        attributes=history.attributes[products],
        extras=None if history.extras is None else history.extras[products],
    )


def _allowed(options: LoadOptions) -> set[str]:
    reads_cells = options.numeric or options.curve or options.where
    return PRODUCT_OPTIONS | ({"decimal", "ranges", "date_order"} if reads_cells else set())


def _summed(history: History) -> Catalog:
    """Return the history's products, with their sales summed over stores and periods."""
    ids = history.attributes.index
    units = pd.Series(by_product(history, "units"), ids, name="units")
    # A catalogue's prices keep their tax.
    paid = ("units", "price") if "vat" in history.settings else ("sales",)
    return Catalog(
        attributes=history.attributes,
        price=(by_product(history, *paid) / units).rename("price"),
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
