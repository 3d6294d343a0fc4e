"""`afd products`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from afd_cli.fitting import SourceArgument
from afd_cli.results import Json
from afd_cli.source_flags import load_catalog, with_source_flags
from afd_cli.terminal import say, show_table
from afd_data.core.wording import counted, label

if TYPE_CHECKING:
    from afd_data.core.catalog import Catalog

_EXTRAS_SHOWN = 2


@with_source_flags
def products(
    source: SourceArgument,
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[TEXT]", help="Words that must all occur, in any column."),
    ] = None,
    *,
    limit: Annotated[int, typer.Option(min=1, metavar="N", help="The most to list.")] = 20,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Find product ids, to give to `afd explain`."""
    from afd_data.additive.lookup import search
    from afd_data.files.store.formats import summary_header, to_json

    catalog = load_catalog(source, source_options)
    query = " ".join(words or [])
    matches = search(catalog, query)
    listed = matches[:limit].tolist()
    if as_json:
        settings = {**catalog.settings, "text": query, "limit": limit}
        summary = {
            **summary_header("products", catalog.source, settings),
            "n_matches": len(matches),
            "products": [_record(catalog, product) for product in listed],
        }
        print(to_json(summary))
    elif listed:
        _show_products(catalog, listed, query)
        _show_count(catalog, len(listed), len(matches))
    else:
        say(f"No product in {catalog.source} matches {query!r}. Try fewer or shorter words.")


def _record(catalog: "Catalog", product: str) -> dict[str, Any]:
    units = None
    if catalog.units is not None:
        units = catalog.units[product]
    return {
        "product": product,
        "price": catalog.price[product],
        "units": units,
        "attributes": catalog.attributes.loc[product].to_dict(),
        "extras": _extras(catalog, product),
    }


def _extras(catalog: "Catalog", product: str) -> dict[str, Any]:
    if catalog.extras is None:
        return {}
    return dict(catalog.extras.loc[product].dropna())


def _show_products(catalog: "Catalog", listed: list[str], query: str) -> None:
    from afd_data.report.validation.amounts import Money
    from afd_data.report.validation.text import describe
    from afd_data.sources.descriptions import telling_columns

    money = Money.of(catalog)
    columns = telling_columns(catalog, query)[:_EXTRAS_SHOWN]
    rows = []
    for product in listed:
        extras = _extras(catalog, product)
        cells = [label(extras.get(name, "")) for name in columns]
        rows.append([product, money(catalog.price[product]), describe(catalog, product), *cells])
    show_table(["product", "price", "attributes", *columns], rows, numbers={1})


def _show_count(catalog: "Catalog", n_listed: int, n_matches: int) -> None:
    line = f"{n_listed:,} of {counted(n_matches, 'product')} in {catalog.source}"
    if catalog.units is not None:
        line += ", best sellers first"
    line += "."
    if n_matches > n_listed:
        line += " Add words, or raise --limit."
    say(line)
