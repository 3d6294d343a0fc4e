"""`afd demand`."""

from typing import TYPE_CHECKING, Any

from afd_cli.flags import flags_of, with_flags
from afd_cli.history_flags import HistorySource, read_history, with_history_flags
from afd_cli.results import Json, Out, publish, results_folder
from afd_cli.source_flags import stored_summary
from afd_cli.terminal import note, progress_bar

if TYPE_CHECKING:
    from afd_data.core.history import History
    from afd_data.demand import DemandFit

DEMAND_FLAGS = flags_of("demand.demand_fit.estimate_demand", within="COL|none")


@with_history_flags
@with_flags(demand_options=DEMAND_FLAGS)
def demand(
    source: HistorySource,
    *,
    demand_options: dict[str, Any],
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Measure how shoppers respond to price, and backtest it."""
    folder = results_folder(out, "demand")
    history = read_history(source, source_options)
    fit = fit_demand(source, history, **demand_options)

    from afd_data.report.demand import demand_report

    publish(demand_report(fit), folder, as_json)


def fit_demand(source: str, history: "History", within: str | None = None) -> "DemandFit":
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
    return fit
