"""Drafts and cancelled orders. They are kept, and the user is told how to drop them."""

from collections import Counter

from afd_data.core.wording import counted, shell_line
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.text import as_text
from afd_data.sources.shops.layouts import Doubtful


def warn_of_doubtful(table: Table, column: str, doubtful: Doubtful, ledger: Ledger) -> None:
    """Count the rows that `column` marks, and give the --where that drops them."""
    counts: Counter[str] = Counter()
    for batch in table.batches([column], Ledger()):
        cells = as_text(batch[column])
        is_marked = cells.str.lower().isin(doubtful.values) if doubtful.values else cells != ""
        counts.update(cells[is_marked].tolist())
    if not counts:
        return
    condition = f"{column}!={','.join(sorted(counts))}" if doubtful.values else f"{column}="
    ledger.warn(
        f"Kept {counted(counts.total(), 'row')} of {table.name} marked as {doubtful.what}. "
        f"To drop them, add --where {shell_line([condition])}"
    )
