"""The output folder of `history`."""

from pathlib import Path
from typing import Any

from afd_data.core.history import History
from afd_data.files.store.atomic import whole_folder
from afd_data.files.store.history_file import FILE_NAME, write_history
from afd_data.report.export import write_summary
from afd_data.report.history import plots
from afd_data.report.history.summary import details, headline, history_summary
from afd_data.report.page import write_page


def write_history_folder(history: History, folder: Path) -> dict[str, Any]:
    """Write the history and its report, and return what went into `summary.json`."""
    summary = history_summary(history)
    with whole_folder(Path(folder)) as scratch:
        write_summary(summary, scratch)
        write_history(history, scratch / FILE_NAME)
        write_page(
            scratch,
            "history.html",
            {"best_sellers": plots.best_sellers(history), "totals": plots.totals(history)},
            source=history.source,
            summary=summary,
            headline=headline(summary),
            details=details(summary),
        )
    return summary
