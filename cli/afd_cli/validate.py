"""`afd validate`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from afd_cli.flags import Json, Out, point_to_report, results_folder
from afd_cli.source_flags import load_catalog, with_source_flags
from afd_cli.terminal import note, say, show_table, warn

if TYPE_CHECKING:
    from afd_data.additive import PriceFit

_LARGE_CATALOGUE = 100_000

SourceArgument = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE", help="dunnhumby, hm, your own file, or a folder that validate wrote."
    ),
]
Log = Annotated[
    bool | None,
    typer.Option(
        "--log/--no-log",
        show_default=False,
        help="Fit log prices, so that effects are percentages. A folder keeps its own choice.",
    ),
]


def choose_log(source: str, given: bool | None) -> bool:
    """Return the flag if it was given; else what the folder SOURCE was validated with."""
    from afd_data.sources.datasets import named
    from afd_data.sources.options import at_home

    if given is not None:
        return given
    if named(source):
        return False
    folder = at_home(source)
    if folder.name == "catalog.parquet":
        folder = folder.parent
    if not _was_fitted_in_logs(folder):
        return False
    note(f"Fitting log prices, as {folder} did. Pass --no-log for plain prices.")
    return True


def _was_fitted_in_logs(folder: Path) -> bool:
    try:
        summary = json.loads((folder / "summary.json").read_text("utf-8"))
        return summary["settings"]["log"] is True
    except (OSError, ValueError, KeyError, TypeError):
        # SOURCE may be any file or folder.
        return False


def _show(fit: "PriceFit") -> None:
    from afd_data.additive.findings import overview
    from afd_data.report.validation import text
    from afd_data.report.validation.amounts import Money, score

    catalog = fit.catalog
    money = Money.of(catalog)
    mean_price = money(overview(fit).mean_price)
    say(f"{catalog.source}: {len(catalog):,} products, mean price {mean_price}")
    say()
    say(f"{text.headline(fit)}.", "bold")
    say(" ".join(text.evidence(fit)))
    say()
    r2_name = "R² of log price" if fit.log else "R²"
    say(f"{r2_name}: {fit.r2:.6f} in sample, {score(fit.r2_heldout)} held out")
    _show_importance(fit)
    for line in [*text.advice(fit), *text.identification(fit)]:
        say(f"- {line}")
    if catalog.dropped:
        reasons = [f"{reason} ({count:,})" for reason, count in catalog.dropped.items()]
        say(f"- Dropped: {'; '.join(reasons)}.")
    say()


def _show_importance(fit: "PriceFit") -> None:
    from afd_data.report.validation.amounts import effect_size, score

    rows = []
    for row in fit.importance.itertuples():
        size = effect_size(row.mean_abs_effect, fit)
        r2_added = score(row.r2_heldout_added, signed=True)
        rows.append([row.attribute, f"{row.n_levels:,}", size, r2_added])
    headers = ["attribute", "levels", "average size of effect", "held-out R² it adds"]
    show_table(headers, rows, numbers={1, 2, 3})


@with_source_flags
def validate(
    source: SourceArgument,
    *,
    log: Log = None,
    seed: Annotated[int, typer.Option(metavar="S", help="Draws the held-out folds.")] = 0,
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Fit additive prices, judge the fit and explain it."""
    folder = results_folder(out, "validate")
    catalog = load_catalog(source, source_options)

    from threadpoolctl import threadpool_limits

    from afd_data import additive
    from afd_data.report.validation.folder import write_validation
    from afd_data.store.formats import to_json

    log = choose_log(source, log)
    note(f"Fitting and testing {len(catalog):,} products…")
    # On a usual catalogue the algebra is small, and idle BLAS threads only spin.
    most_threads = 1 if len(catalog) < _LARGE_CATALOGUE else None
    with threadpool_limits(most_threads):
        fit = additive.validate(catalog, log=log, seed=seed)
        for message in fit.warnings:
            warn(message)
        summary = write_validation(fit, folder)
    if as_json:
        print(to_json(summary))
    else:
        _show(fit)
    point_to_report(folder, as_json)
