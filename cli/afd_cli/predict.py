"""`afd predict`."""

from typing import Annotated, Any

import typer

from afd_cli.fitting import MODEL_FLAGS, SourceArgument, few_threads, fit_prices
from afd_cli.flags import with_flags
from afd_cli.results import Json, Out, publish, results_folder
from afd_cli.source_flags import load_catalog, with_source_flags
from afd_cli.terminal import note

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
@with_flags(fit_options=MODEL_FLAGS)
def predict(
    source: SourceArgument,
    new: Annotated[
        str,
        typer.Argument(metavar="NEW", help="A file of products, with a column for each attribute."),
    ],
    *,
    fit_options: dict[str, Any],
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

    from afd_data.report.validation.predictions import prediction_report
    from afd_data.sources.new_products import read_new_products

    products = read_new_products(new, catalog, options_for_new)
    for line in products.notes:
        note(line)
    with few_threads(catalog):
        fit = fit_prices(source, catalog, fit_options)
        report = prediction_report(
            fit, products.attributes, products.price, coverage, products.notes, products.warnings
        )
    publish(report, folder, as_json)
