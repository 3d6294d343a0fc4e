"""A catalogue that was loaded before, with other attributes if the user wants."""

from dataclasses import replace

import pandas as pd

from afd_data.catalog import MISSING, Catalog
from afd_data.sources.assemble import Products, assemble, described
from afd_data.sources.datasets import DATASETS
from afd_data.sources.ledger import Ledger
from afd_data.sources.options import LoadOptions


def reuse(catalog: Catalog, options: LoadOptions) -> Catalog:
    """Return `catalog`. `--attribute` and `--numeric` choose again among all its columns."""
    options.allow_only(
        {"attributes", "numeric", "decimal", "ranges"} if options.numeric else {"attributes"},
        "a catalogue that is already loaded",
        "To read the data in another way, pass the original source.",
    )
    if not options.given():
        return catalog
    file, old = str(catalog.source), catalog.attributes
    lines = pd.RangeIndex(1, len(catalog) + 1)
    quantities = [name for name in old if old[name].dtype.kind == "f"]
    columns = pd.concat([old, catalog.extras], axis=1).set_axis(lines)
    for name in columns.columns.difference(quantities):
        columns[name] = columns[name].astype("str").fillna("").replace(MISSING, "")
    attributes, numeric = described(list(columns), file, options)
    if not options.attributes:
        attributes = [name for name in old if name not in (*quantities, *numeric)]
        numeric = list(dict.fromkeys([*quantities, *numeric]))
    facts = pd.DataFrame({"id": catalog.price.index, "price": catalog.price.to_numpy()}, lines)
    if catalog.units is not None:
        facts["units"] = catalog.units.to_numpy()
    ledger = Ledger(dict(catalog.dropped), warnings=list(catalog.warnings))
    for row in [] if catalog.rejected is None else catalog.rejected.itertuples():
        ledger.rejected.setdefault(row.reason, []).append((row.file, row.line, row.value))
    chosen = assemble(
        Products(file, facts, columns),
        attributes,
        numeric,
        catalog.source,
        options,
        ledger,
        days=catalog.days,
        groups=None if catalog.groups is None else catalog.groups.set_axis(lines),
        published=catalog.source.name in DATASETS,
    )
    settings = {**catalog.settings, **options.given(), "attributes": attributes, "numeric": numeric}
    return replace(chosen, settings=settings)
