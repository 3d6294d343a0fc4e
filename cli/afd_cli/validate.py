"""`afd validate`."""

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from afd_cli.flags import Json, Out, point_to_report, results_folder
from afd_cli.source_flags import load_catalog, with_source_flags
from afd_cli.terminal import note, say, show_table, warn

if TYPE_CHECKING:
    from afd_data.additive import PriceFit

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

    if given is not None or named(source):
        return bool(given)
    path = at_home(source)
    folder = path.parent if path.name == "catalog.parquet" else path
    try:
        saved = json.loads((folder / "summary.json").read_text("utf-8"))["settings"]["log"] is True
    except (OSError, ValueError, KeyError, TypeError):
        return False
    if saved:
        note(f"Fitting log prices, as {folder} did. Pass --no-log for plain prices.")
    return saved


def _show(fit: "PriceFit") -> None:
    from afd_data.report.validation import text

    catalog = fit.catalog
    mean = text.Money.of(catalog)(catalog.price.mean())
    say(f"{catalog.source}: {len(catalog):,} products, mean price {mean}")
    say()
    say(f"{text.headline(fit)}.", "bold")
    say(" ".join(text.verdict(fit)))
    say()
    scale = " of log price" if fit.log else ""
    say(f"R²{scale}: {fit.r2:.6f} in sample, {text.score(fit.r2_heldout)} held out")
    show_table(
        ["attribute", "levels", "average size of effect", "held-out R² it adds"],
        [
            (
                row.attribute,
                f"{row.n_levels:,}",
                text.size(row.mean_abs_effect, fit),
                text.score(row.r2_heldout_added, signed=True),
            )
            for row in fit.importance.itertuples()
        ],
        numbers={1, 2, 3},
    )
    lines = [*text.advice(fit), *text.identification(fit)]
    if catalog.dropped:
        reasons = (f"{reason} ({n:,})" for reason, n in catalog.dropped.items())
        lines.append(f"Dropped: {'; '.join(reasons)}.")
    for line in lines:
        say(f"- {line}")
    say()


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
    with threadpool_limits(1 if len(catalog) < 100_000 else None):
        fit = additive.validate(catalog, log=log, seed=seed)
        for text in fit.warnings:
            warn(text)
        summary = write_validation(fit, folder)
    if as_json:
        print(to_json(summary))
    else:
        _show(fit)
    point_to_report(folder, as_json)
