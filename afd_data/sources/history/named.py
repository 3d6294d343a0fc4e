"""The history of a named data set."""

from contextlib import closing
from dataclasses import replace

from afd_data.core.history import History
from afd_data.files.tables.ledger import Ledger
from afd_data.sources.history.building import Described, build_history
from afd_data.sources.history.columns import SaleColumns
from afd_data.sources.history.dunnhumby_promotions import with_promotions
from afd_data.sources.history.options import HistoryOptions, is_none
from afd_data.sources.history.recording import Recording
from afd_data.sources.kaggle.dataset import Dataset
from afd_data.sources.options import LoadOptions


def history_of_dataset(dataset: Dataset, options: HistoryOptions) -> History:
    """Read a data set as one store. Dunnhumby keeps its own weeks, and gets its promotions."""
    allowed = {*LoadOptions.model_fields, "period", "period_price"}
    if all(map(is_none, options.promotions)):
        allowed.add("promotions")
    if is_none(options.store):
        allowed.add("store")
    has_own_weeks = dataset.name == "dunnhumby" and options.period in (None, "week")
    if not has_own_weeks:
        allowed.add("week_start")
    options.allow_only(allowed, dataset.title, "Its layout is fixed, and it is read as one store.")

    reading = options.of_catalog()
    columns = SaleColumns()
    if has_own_weeks:
        columns = SaleColumns(store="store_id", week="week")
    with closing(Recording(columns, reading, adds_up_stores=True)) as recording:
        catalog = dataset.load(reading, recording)
        ledger = Ledger(
            dict(catalog.dropped), notes=list(catalog.notes), warnings=list(catalog.warnings)
        )
        history = build_history(recording, Described.of(catalog, True), options, ledger)
        if dataset.name != "dunnhumby":
            return history
        if not options.promotions:
            history = with_promotions(history, recording)
    if "COMMODITY_DESC" in history.attributes:
        return replace(history, within="COMMODITY_DESC")
    return history
