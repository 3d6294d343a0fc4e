"""A catalogue that was loaded before, with other attributes if the user wants."""

from dataclasses import replace

import pandas as pd

from afd_data.core.catalog import MISSING, Catalog
from afd_data.core.frames import TEXT
from afd_data.files.tables.ledger import Ledger, RejectedRow
from afd_data.files.tables.names import look_up
from afd_data.sources.assemble import assemble
from afd_data.sources.choosing.conditions import parse_conditions, with_columns
from afd_data.sources.choosing.tables import chosen_rows, without_rare
from afd_data.sources.columns.attributes import Attributes, named_attributes
from afd_data.sources.datasets import DATASETS
from afd_data.sources.discounts import BASIS_NOTE
from afd_data.sources.groups import group_column, read_groups
from afd_data.sources.options import PRODUCT_OPTIONS, LoadOptions
from afd_data.sources.products import Products


def reuse(catalog: Catalog, options: LoadOptions) -> Catalog:
    """Return `catalog`. Its products, attributes and groups may be chosen again."""
    allowed = set(PRODUCT_OPTIONS)
    if options.numeric or options.curve or options.where:
        allowed |= {"decimal", "ranges"}
    if options.where:
        allowed.add("date_order")
    remedy = "To read the data in another way, pass the original source."
    options.allow_only(allowed, "a catalogue that is already loaded", remedy)
    if not options.given():
        return catalog

    products = as_products(catalog)
    attributes = _attributes(catalog, products, options)
    ledger = Ledger(dropped=dict(catalog.dropped), warnings=list(catalog.warnings))
    ledger.notes = [note for note in catalog.notes if note.startswith(BASIS_NOTE)]
    if catalog.rejected is not None:
        for row in catalog.rejected.itertuples():
            rows = ledger.rejected.setdefault(row.reason, [])
            rows.append(RejectedRow(row.file, row.line, row.value))
    groups = _groups(catalog, products, options)
    products = without_rare(_where(products, options, ledger), options, ledger)
    published = catalog.source.name in DATASETS
    chosen = assemble(
        products, attributes, catalog.source, options, ledger, groups=groups, published=published
    )
    settings = {**catalog.settings, **options.given()}
    if options.where:
        settings["where"] = [*catalog.settings.get("where", ()), *options.where]
    if options.min_units is not None:
        settings["min_units"] = max(options.min_units, catalog.settings.get("min_units", 0))
    settings["attributes"] = attributes.categorical
    settings["numeric"] = [name for name in attributes.numeric if name not in attributes.curves]
    settings.pop("curve", None)
    if attributes.curves:
        settings["curve"] = list(attributes.curves)
    return replace(chosen, settings=settings)


def _where(products: Products, options: LoadOptions, ledger: Ledger) -> Products:
    """Apply --where. Beside the catalogue's columns, it may name `product`, `price` and `units`."""
    rows = products.columns.copy()
    for name, column in products.facts.rename(columns={"id": "product"}).items():
        if not look_up(name, rows.columns):
            rows[name] = column
    conditions = with_columns(parse_conditions(options.where), list(rows), products.file)
    keep = chosen_rows(rows, conditions, products.file, options, ledger, measures=products.measures)
    return products.only(keep)


def _quantities(catalog: Catalog) -> list[str]:
    return list(catalog.attributes.select_dtypes("floating"))


def _attributes(catalog: Catalog, products: Products, options: LoadOptions) -> Attributes:
    """--attribute chooses anew. --numeric and --curve alone change the old choice."""
    named = named_attributes(options, list(products.columns), products.file)
    if options.attributes:
        return named
    numeric = list(dict.fromkeys(_quantities(catalog) + named.numeric))
    categorical = [name for name in catalog.attributes if name not in numeric]
    old_curves = [name for name in catalog.curves if name not in named.numeric]
    return Attributes(categorical, numeric, (*old_curves, *named.curves))


def _groups(catalog: Catalog, products: Products, options: LoadOptions) -> pd.Series | None:
    # The old groups may come from a column that the catalogue did not keep.
    old = catalog.groups
    if old is not None:
        is_named = options.group is None or look_up(options.group, [str(old.name or "")])
        if is_named:
            return old.set_axis(products.facts.index)
    return read_groups(products, group_column(options.group, list(products.columns), products.file))


def as_products(catalog: Catalog) -> Products:
    """Return a catalogue as it was before its attributes were chosen."""
    lines = pd.RangeIndex(1, len(catalog) + 1)
    facts = pd.DataFrame({"id": catalog.price.index, "price": catalog.price.to_numpy()}, lines)
    if catalog.units is not None:
        facts["units"] = catalog.units.to_numpy()
    columns = pd.concat([catalog.attributes, catalog.extras], axis=1).set_axis(lines)
    for name in columns.columns.difference(_quantities(catalog)):
        columns[name] = columns[name].astype(TEXT).fillna("").replace(MISSING, "")
    return Products(
        str(catalog.source), facts, columns, days=catalog.days, measures=catalog.measures
    )
