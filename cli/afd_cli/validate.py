"""`afd validate`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from afd_cli.fitting import (
    Effects,
    Log,
    SourceArgument,
    Weights,
    few_threads,
    fit_prices,
    parse_references,
)
from afd_cli.results import Json, Out, point_to_report, results_folder
from afd_cli.source_flags import load_catalog, with_source_flags
from afd_cli.terminal import note, progress_bar, say, show_dropped, show_section, warn

if TYPE_CHECKING:
    from afd_data.additive import PriceFit

_SLOW_RESULTS = ("coefficients", "verdict", "importance", "scale_comparison", "unused_columns")


def _show(fit: "PriceFit") -> None:
    from afd_data.additive.findings import overview
    from afd_data.report.validation import text
    from afd_data.report.validation.amounts import Money, score
    from afd_data.report.validation.answers import answer_tables

    catalog = fit.catalog
    money = Money.of(catalog)
    mean_price = money(overview(fit).mean_price)
    say(f"{catalog.source}: {len(catalog):,} products, mean price {mean_price}")
    say()
    say(text.answer(fit), "bold")
    say(" ".join(text.reservations(fit) + text.evidence(fit)))
    r2_name = "R² of log price" if fit.log else "R²"
    say(f"{r2_name}: {fit.r2:.6f} in sample, {score(fit.r2_heldout)} held out")
    for table in answer_tables(fit):
        show_section(table)
    say()
    for line in [*text.advice(fit), *text.nesting(fit)]:
        say(f"- {line}")
    show_dropped(catalog.dropped)
    say()


@with_source_flags
def validate(
    source: SourceArgument,
    *,
    log: Log = None,
    effects: Effects = None,
    weights: Weights = None,
    reference: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ATTR=LEVEL", help="Give the premium of each other level over this one."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="Draws the held-out folds.")] = 0,
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Fit additive prices, judge the fit and explain it."""
    folder = results_folder(out, "validate")
    references = parse_references(reference)
    catalog = load_catalog(source, source_options)

    from afd_data.files.store.formats import to_json
    from afd_data.report.validation.folder import write_validation

    n_steps = len(_SLOW_RESULTS) + 2
    note(f"Fitting and testing {len(catalog):,} products…")
    with few_threads(catalog), progress_bar("Fitting", log=False) as show_progress:
        show_progress(0, n_steps)
        fit = fit_prices(
            source,
            catalog,
            log=log,
            seed=seed,
            effects=effects,
            weights=weights,
            reference=references,
        )
        for n_done, result in enumerate(_SLOW_RESULTS, start=1):
            show_progress(n_done, n_steps)
            getattr(fit, result)
        show_progress(n_steps - 1, n_steps)
        summary = write_validation(fit, folder)
    for message in fit.warnings:
        warn(message)
    if as_json:
        print(to_json(summary))
    else:
        _show(fit)
    point_to_report(folder, as_json)
