"""`afd explain`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from afd_cli.fitting import MODEL_FLAGS, SourceArgument, few_threads, fit_prices
from afd_cli.flags import with_flags
from afd_cli.results import Json, publish, results_folder
from afd_cli.source_flags import load_catalog, with_source_flags
from afd_data.core.errors import InputError


@with_source_flags
@with_flags(fit_options=MODEL_FLAGS)
def explain(
    source: SourceArgument,
    a: Annotated[str, typer.Argument(metavar="A", help="A product id; `afd products` finds ids.")],
    b: Annotated[str, typer.Argument(metavar="B", help="The product to compare it with.")],
    *,
    fit_options: dict[str, Any],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Also save the waterfall as a page and a figure, and the JSON."
        ),
    ] = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Say why product A is priced above product B."""
    folder = out and results_folder(out, "explain")
    if out and (out / "report.html").exists() and not (out / "figures/waterfall.png").exists():
        raise InputError(
            f"{out} holds a report, which the explanation would replace.",
            "Give --out a folder of its own.",
        )
    catalog = load_catalog(source, source_options)

    from afd_data.report.validation.explanation import explanation_report

    with few_threads(catalog):
        fit = fit_prices(source, catalog, fit_options)
        gap = fit.explain(a, b)
    publish(explanation_report(fit, gap), folder, as_json)
