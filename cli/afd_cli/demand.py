"""`afd demand`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from afd_cli.flags import Json, Out, point_to_report, results_folder
from afd_cli.history_flags import HistorySource, read_history, with_history_flags
from afd_cli.source_flags import stored_summary
from afd_cli.terminal import note, progress_bar, say, show_section, suggest, warn

if TYPE_CHECKING:
    from afd_data.core.history import History
    from afd_data.demand import DemandFit

Within = Annotated[
    str | None,
    typer.Option(
        metavar="COL|none", help="Products compete only within a level of this attribute."
    ),
]


def fit_demand(source: str, history: "History", within: str | None) -> "DemandFit":
    """Fit and backtest, with a progress bar. A folder SOURCE keeps its own `--within`."""
    from threadpoolctl import threadpool_limits

    from afd_data.demand import estimate_demand

    stored = stored_summary(source).get("settings", {}).get("within")
    if within is None and stored in (*history.attributes, "none"):
        within = stored
    note(f"Measuring demand from {len(history.table):,} rows…")
    with threadpool_limits(1), progress_bar("Measuring", log=False) as show_progress:
        show_progress(0, 3)
        fit = estimate_demand(history, within=within)
        for n_done, result in enumerate(("backtest", "elasticity"), start=1):
            show_progress(n_done, 3)
            getattr(fit, result)
    for message in fit.warnings:
        warn(message)
    return fit


def _show(fit: "DemandFit") -> None:
    from afd_data.report.demand import text

    say(str(fit.history.source))
    say()
    say(text.answer(fit), "bold")
    say(text.verdict(fit))
    show_section(text.elasticity_table(fit))
    show_section(text.substitution_table(fit))
    show_section(text.promotion_table(fit))
    show_section(text.backtest_table(fit))
    say()
    say("History is not an experiment, and a backtest is no proof of cause.")


@with_history_flags
def demand(
    source: HistorySource,
    *,
    within: Within = None,
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Measure how shoppers respond to price, and backtest it."""
    folder = results_folder(out, "demand")
    history = read_history(source, source_options)
    fit = fit_demand(source, history, within)

    from afd_data.files.store.formats import to_json
    from afd_data.report.demand.folder import write_demand

    summary = write_demand(fit, folder)
    if as_json:
        print(to_json(summary))
    else:
        _show(fit)
    point_to_report(folder, as_json)
    if "cost" in history.table:
        suggest("To see what to change", ["recommend", folder], as_json)
    else:
        purpose = "To see what to change, with a margin of your own in place of 30%"
        suggest(purpose, ["recommend", folder, "--margin", 0.3], as_json)
