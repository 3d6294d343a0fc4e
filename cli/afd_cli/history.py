"""`afd history`."""

from typing import Any

from afd_cli.results import Json, Out, publish, results_folder
from afd_cli.source_flags import HistorySource, read_history, with_history_flags


@with_history_flags
def history(
    source: HistorySource,
    *,
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Sum sales by product, store and period, and show how prices moved."""
    folder = results_folder(out, "history")
    sales = read_history(source, source_options)

    from afd_data.report.history import history_report

    publish(history_report(sales), folder, as_json)
