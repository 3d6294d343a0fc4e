"""The output folder of `demand`."""

from pathlib import Path
from typing import Any

import pandas as pd

from afd_data.demand import DemandFit
from afd_data.demand.findings import model_of
from afd_data.demand.model_file import FILE_NAME, save_demand_model
from afd_data.files.store.atomic import whole_folder
from afd_data.files.store.history_file import write_history
from afd_data.report.demand import plots, text
from afd_data.report.demand.summary import demand_summary
from afd_data.report.export import free_names, write_csv, write_summary
from afd_data.report.page import write_page


def write_demand(fit: DemandFit, folder: Path) -> dict[str, Any]:
    """Write the report, the tables and what later commands read. Return the summary."""
    summary = demand_summary(fit)
    attributes = fit.history.attributes
    names = free_names(list(attributes), {"product", *fit.elasticities.columns})
    products = pd.concat([attributes.rename(columns=names), fit.elasticities], axis=1)
    charts = {
        "levels": plots.demand_levels(fit),
        "curves": plots.demand_curves(fit),
        "backtest": plots.backtest(fit),
    }
    with whole_folder(Path(folder)) as scratch:
        write_summary(summary, scratch)
        write_csv(products.reset_index(names="product"), scratch / "elasticities.csv")
        write_csv(fit.levels, scratch / "levels.csv")
        write_history(fit.history, scratch / "history.parquet")
        save_demand_model(model_of(fit), scratch / FILE_NAME)
        source = fit.history.source
        write_page(
            scratch, "demand.html", charts, source=source, fit=fit, summary=summary, text=text
        )
    return summary
