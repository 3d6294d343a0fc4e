"""`afd history`."""

from typing import Any

from afd_cli.flags import Json, Out, point_to_report, results_folder
from afd_cli.history_flags import HistorySource, read_history, with_history_flags
from afd_cli.terminal import say, show_dropped, suggest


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

    from afd_data.files.store.formats import to_json
    from afd_data.report.history.folder import write_history_folder
    from afd_data.report.history.summary import details, headline

    summary = write_history_folder(sales, folder)
    if as_json:
        print(to_json(summary))
        point_to_report(folder, as_json)
        return
    say(str(sales.source))
    say()
    for line in headline(summary):
        say(line, "bold")
    for line in details(summary):
        say(f"- {line}")
    show_dropped(sales.dropped)
    say()
    point_to_report(folder, as_json)
    if summary["price_movement"]["change_rate"]:
        suggest("To measure how shoppers respond to price", ["demand", folder], as_json)
