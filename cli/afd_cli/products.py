"""`afd products`."""

from typing import Annotated, Any

import typer

from afd_cli.fitting import SourceArgument
from afd_cli.results import Json, publish
from afd_cli.source_flags import load_catalog, with_source_flags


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
    from afd_data.report.products import products_report

    catalog = load_catalog(source, source_options)
    query = " ".join(words or [])
    publish(products_report(catalog, query, search(catalog, query), limit), None, as_json)
