"""The report of a search for products."""

from typing import Any

import pandas as pd

from afd_data.core.catalog import Catalog
from afd_data.core.naming import product_levels, telling_columns
from afd_data.core.wording import counted, label
from afd_data.files.store.formats import summary_header
from afd_data.report.amounts import Money
from afd_data.report.content import Report, Section, Table

_EXTRAS_SHOWN = 2


def products_report(catalog: Catalog, query: str, matches: pd.Index, limit: int) -> Report:
    """List the first `limit` of the products that match."""
    listed = matches[:limit].tolist()
    settings = {**catalog.settings, "text": query, "limit": limit}
    headline = f"Found {counted(len(matches), 'product')}."
    if not listed:
        headline = f"No product in {catalog.source} matches {query!r}. Try fewer or shorter words."
    return Report(
        title=f"Which products match {query!r}?",
        source=catalog.source,
        headline=headline,
        sections=[Section("", [_table(catalog, query, listed, len(matches))])],
        warnings=catalog.warnings,
        notes=catalog.notes,
        summary={
            **summary_header("products", catalog.source, settings),
            "n_matches": len(matches),
            "products": [_record(catalog, product) for product in listed],
        },
    )


def _table(catalog: Catalog, query: str, listed: list[str], n_matches: int) -> Table:
    money = Money.of(catalog)
    columns = telling_columns(catalog.extras, query)[:_EXTRAS_SHOWN]
    rows = []
    for product in listed:
        levels = " · ".join(label(level, 60) for level in product_levels(catalog, product))
        extras = _extras(catalog, product)
        cells = [label(extras.get(name, "")) for name in columns]
        rows.append([product, money(catalog.price[product]), levels, *cells])

    order = "" if catalog.units is None else ", best sellers first"
    remark = f"{len(listed):,} of {counted(n_matches, 'product')} in {catalog.source}{order}."
    if n_matches > len(listed):
        remark += " Add words, or raise --limit."
    return Table(["product", "price", "attributes", *columns], rows, {1}, remark)


def _record(catalog: Catalog, product: str) -> dict[str, Any]:
    return {
        "product": product,
        "price": catalog.price[product],
        "units": None if catalog.units is None else catalog.units[product],
        "attributes": catalog.attributes.loc[product].to_dict(),
        "extras": _extras(catalog, product),
    }


def _extras(catalog: Catalog, product: str) -> dict[str, Any]:
    if catalog.extras is None:
        return {}
    return dict(catalog.extras.loc[product].dropna())
