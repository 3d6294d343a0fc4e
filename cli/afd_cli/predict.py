"""`afd predict`."""

from typing import Annotated, Any

import typer

from afd_cli.fitting import Effects, Log, SourceArgument, Weights, few_threads, fit_prices
from afd_cli.results import Json, Out, point_to_report, results_folder
from afd_cli.source_flags import load_catalog, with_source_flags
from afd_cli.terminal import note, say, show_table, warn

_PRODUCTS_SHOWN = 20
_READING_OPTIONS = ("sheet", "header_row", "separator", "encoding", "decimal", "ranges")


def _split_options(source: str, options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the options for SOURCE, and those for NEW."""
    from afd_data.sources.datasets import named
    from afd_data.sources.options import at_home

    for_new = {name: value for name, value in options.items() if name in _READING_OPTIONS}
    if named(source) or (at_home(source) / "catalog.parquet").is_file():
        for_source = {name: value for name, value in options.items() if name not in for_new}
        return for_source, for_new
    # Two files of one shop are saved alike, but each has its own sheets and title rows.
    for_new.pop("sheet", None)
    for_new.pop("header_row", None)
    return options, for_new


@with_source_flags
def predict(
    source: SourceArgument,
    new: Annotated[
        str,
        typer.Argument(metavar="NEW", help="A file of products, with a column for each attribute."),
    ],
    *,
    log: Log = None,
    effects: Effects = None,
    weights: Weights = None,
    coverage: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of prices that an interval holds.")
    ] = 0.95,
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Give new products a fair price, an interval and the reasons."""
    folder = results_folder(out, "predict")
    options_for_source, options_for_new = _split_options(source, source_options)
    catalog = load_catalog(source, options_for_source)

    from afd_data.additive.findings import new_prices
    from afd_data.files.store.formats import to_json
    from afd_data.report.validation.predictions import (
        Predictions,
        prediction_table,
        write_predictions,
    )
    from afd_data.sources.new_products import read_new_products

    products = read_new_products(new, catalog, options_for_new)
    for line in products.notes:
        note(line)
    with few_threads(catalog):
        fit = fit_prices(source, catalog, log=log, effects=effects, weights=weights)
        prices = new_prices(fit, products.attributes, coverage)
        predictions = Predictions(
            fit,
            products.attributes,
            products.price,
            prices,
            coverage,
            notes=products.notes,
            warnings=(*products.warnings, *prices.warnings),
        )
        summary = write_predictions(predictions, folder)
    for message in [*fit.warnings, *predictions.warnings]:
        warn(message)

    if as_json:
        print(to_json(summary))
    else:
        table = prediction_table(predictions, _PRODUCTS_SHOWN)
        say(f"Fair prices, from the {len(catalog):,} products of {catalog.source}", "bold")
        show_table(table.headers, table.rows, table.numbers)
        say(table.remark)
    point_to_report(folder, as_json)
