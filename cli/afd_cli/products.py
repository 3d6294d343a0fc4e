"""`afd products`."""

from typing import Annotated, Any

import typer

from afd_cli.flags import Json
from afd_cli.source_flags import load_catalog, with_source_flags
from afd_cli.terminal import say, show_table
from afd_cli.validate import SourceArgument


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
    from afd_data.additive.lookup import search, telling_columns
    from afd_data.report.validation.text import Money, describe
    from afd_data.store.formats import summary_header, to_json
    from afd_data.wording import counted, label

    catalog, query = load_catalog(source, source_options), " ".join(words or [])
    found = search(catalog, query)
    rows: list[dict[str, Any]] = [
        {
            "product": product,
            "price": catalog.price[product],
            "units": None if catalog.units is None else catalog.units[product],
            "attributes": catalog.attributes.loc[product].to_dict(),
            "extras": {} if catalog.extras is None else dict(catalog.extras.loc[product].dropna()),
        }
        for product in found[:limit]
    ]
    if as_json:
        settings = {**catalog.settings, "text": query, "limit": limit}
        header = summary_header("products", catalog.source, settings)
        print(to_json({**header, "n_matches": len(found), "products": rows}))
        return
    if not rows:
        say(f"No product in {catalog.source} matches {query!r}. Try fewer or shorter words.")
        return
    money, extras = Money.of(catalog), telling_columns(catalog, query)[:2]
    show_table(
        ["product", "price", "attributes", *extras],
        [
            (
                row["product"],
                money(row["price"]),
                describe(catalog, row["product"]),
                *(label(row["extras"].get(name, "")) for name in extras),
            )
            for row in rows
        ],
        numbers={1},
    )
    order = "" if catalog.units is None else ", best sellers first"
    more = " Add words, or raise --limit." if len(found) > limit else ""
    say(f"{len(rows):,} of {counted(len(found), 'product')} in {catalog.source}{order}.{more}")
