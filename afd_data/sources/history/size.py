"""Refusing a history that is too large, long before its file ends."""

import numpy as np

from afd_data.files.tables.values.dates import FIRST_DATE, read_date
from afd_data.sources import limits
from afd_data.sources.history.grid import Codes, Grid, check_size
from afd_data.sources.history.options import HistoryOptions
from afd_data.sources.history.periods import NO_DATE
from afd_data.sources.history.recording import Recording
from afd_data.sources.sales.calendar import own_step

_MOST_DAYS = {"day": 1, "week": 7, "month": 31}


def check_size_so_far(recording: Recording, options: HistoryOptions) -> None:
    """Refuse the lines so far if their history is over the limit whatever lines follow."""
    # These leave out products only after all lines are read.
    if options.min_units is not None or options.transactions is not None:
        return
    readings = [read_date(cell) for cell in recording.coders["date"].values]
    days = np.array([(one.dmy or 0) if one.dmy == one.mdy else 0 for one in readings])
    known = np.unique(days[days >= FIRST_DATE])
    if len(known) < 3:
        return
    is_monthly = own_step(known.tolist(), str(recording.roles.date)) == "month"
    period = options.period or ("month" if is_monthly else "week")
    codes = Codes(
        product=np.arange(len(recording.coders["product"].values)),
        store=np.arange(max(1, len(recording.coders["store"].values))),
        period=np.where(days >= FIRST_DATE, days // _MOST_DAYS[period], NO_DATE),
    )
    n_periods = int(known[-1] - known[0]) // _MOST_DAYS[period] + 1
    if len(codes.product) * len(codes.store) * n_periods <= limits.HISTORY_ROWS:
        return
    # The true periods may start on another day, and the first and the last may be partial.
    n_rows = np.maximum(Grid(recording, codes).length - 3, 0).sum()
    check_size(int(n_rows), recording.file)
