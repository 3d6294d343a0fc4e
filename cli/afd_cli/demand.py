"""`afd demand`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from afd_cli.flags import flags_of, with_flags
from afd_cli.results import WORKER_FLAGS, Json, Out, publish, results_folder, working
from afd_cli.source_flags import HistorySource, read_history, stored_summary, with_history_flags
from afd_cli.terminal import note

if TYPE_CHECKING:
    from afd_data.core.workers import Workers
    from afd_data.demand import DemandFit

DEMAND_FLAGS = flags_of("demand.demand_fit.estimate_demand", within="COL|none")
_TRIAL_FLAG = flags_of("demand.demand_fit.estimate_demand", trials="FOLDER...")


@with_history_flags
@with_flags(demand_options=DEMAND_FLAGS | _TRIAL_FLAG, worker_options=WORKER_FLAGS)
def demand(
    source: HistorySource,
    *,
    demand_options: dict[str, Any],
    worker_options: dict[str, Any],
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Measure how shoppers respond to price, and backtest it."""
    folder = results_folder(out, "demand")
    with working(folder, source, worker_options) as workers:
        fit = open_demand(source, source_options, workers, **demand_options)

        from afd_data.report.demand import demand_report

        publish(demand_report(fit), folder, as_json)


def open_demand(
    source: str,
    source_options: dict[str, Any],
    workers: "Workers",
    within: str | None = None,
    trials: Sequence[str] = (),
) -> "DemandFit":
    """Return the fit that SOURCE holds, or else fit its sales.

    A folder keeps its `--within`, and the trials that it has learned from.
    """
    from threadpoolctl import threadpool_limits

    from afd_data.demand import estimate_demand
    from afd_data.demand.files import FIT_FILE, load_demand
    from afd_data.demand.trials import load_trials
    from afd_data.sources.options import at_home

    stored = stored_summary(source).get("settings", {})
    has_fit = bool(stored) and (at_home(source) / FIT_FILE).is_file()
    if has_fit and not source_options and not trials and within in (None, stored.get("within")):
        return load_demand(source)
    history = read_history(source, source_options)
    if within is None and stored.get("within") in (*history.attributes, "none"):
        within = stored["within"]
    if has_fit and any(trial.is_of(history) for trial in load_trials(source)):
        trials = [source, *trials]
    note(f"Measuring demand from {len(history.rows):,} rows…")
    with threadpool_limits(1):
        return estimate_demand(history, within=within, trials=trials, workers=workers)
