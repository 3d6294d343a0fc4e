"""A catalogue that was loaded before, with other attributes if the user wants."""

from dataclasses import replace

import pandas as pd

from afd_data.catalog import MISSING, Catalog
from afd_data.sources.assemble import assemble
from afd_data.sources.columns.attributes import named_attributes
from afd_data.sources.datasets import DATASETS
from afd_data.sources.options import LoadOptions
from afd_data.sources.products import Products
from afd_data.tables.ledger import Ledger, RejectedRow


def reuse(catalog: Catalog, options: LoadOptions) -> Catalog:
    """Return `catalog`. `--attribute` and `--numeric` choose again among all its columns."""
    allowed = {"attributes"}
    if options.numeric:
        allowed |= {"numeric", "decimal", "ranges"}
    remedy = "To read the data in another way, pass the original source."
    options.allow_only(allowed, "a catalogue that is already loaded", remedy)
    if not options.given():
        return catalog

    old_numeric = list(catalog.attributes.select_dtypes("floating"))
    products = _as_products(catalog, old_numeric)
    if options.attributes:
        categorical = options.attributes
        numeric = options.numeric
    else:
        categorical = tuple(catalog.attributes)
        numeric = (*old_numeric, *options.numeric)
    attributes = named_attributes(categorical, numeric, list(products.columns), products.file)

    ledger = Ledger(dropped=dict(catalog.dropped), warnings=list(catalog.warnings))
    if catalog.rejected is not None:
        for row in catalog.rejected.itertuples():
            rows = ledger.rejected.setdefault(row.reason, [])
            rows.append(RejectedRow(row.file, row.line, row.value))
    groups = None
    if catalog.groups is not None:
        groups = catalog.groups.set_axis(products.facts.index)
    published = catalog.source.name in DATASETS
    chosen = assemble(
        products, attributes, catalog.source, options, ledger, groups=groups, published=published
    )
    settings = {**catalog.settings, **options.given()}
    settings["attributes"] = attributes.categorical
    settings["numeric"] = attributes.numeric
    return replace(chosen, settings=settings)


def _as_products(catalog: Catalog, numeric: list[str]) -> Products:
    lines = pd.RangeIndex(1, len(catalog) + 1)
    facts = pd.DataFrame({"id": catalog.price.index, "price": catalog.price.to_numpy()}, lines)
    if catalog.units is not None:
        facts["units"] = catalog.units.to_numpy()
    columns = pd.concat([catalog.attributes, catalog.extras], axis=1).set_axis(lines)
    for name in columns.columns.difference(numeric):
        columns[name] = columns[name].astype("str").fillna("").replace(MISSING, "")
    return Products(str(catalog.source), facts, columns, days=catalog.days)
