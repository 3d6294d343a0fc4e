"""The output folders of `validate` and `explain`."""

from pathlib import Path
from typing import Any

from afd_data.additive import PriceFit
from afd_data.additive.explanation import PriceGap
from afd_data.files.store.atomic import whole_folder
from afd_data.files.store.catalog_file import write_catalog
from afd_data.report.export import write_summary
from afd_data.report.old_page import write_figures, write_page
from afd_data.report.validation import amounts, plots, text
from afd_data.report.validation.answers import answer_tables
from afd_data.report.validation.csv_files import write_tables
from afd_data.report.validation.page_rows import level_rows
from afd_data.report.validation.summary import explanation_summary, validation_summary


def write_validation(fit: PriceFit, folder: Path) -> dict[str, Any]:
    """Write the report, its figures and the tables, and return what went into `summary.json`."""
    with whole_folder(Path(folder)) as scratch:
        summary = validation_summary(fit)
        write_summary(summary, scratch)
        write_tables(fit, scratch)
        write_catalog(fit.catalog, scratch / "catalog.parquet")
        _write_report(fit, summary, scratch)
    return summary


def write_explanation(fit: PriceFit, gap: PriceGap, folder: Path) -> None:
    """Write the waterfall and `summary.json`."""
    with whole_folder(Path(folder)) as scratch:
        write_figures(scratch, {"waterfall": plots.waterfall(gap)})
        write_summary(explanation_summary(fit, gap), scratch)


def _write_report(fit: PriceFit, summary: dict[str, Any], folder: Path) -> None:
    money = amounts.Money.of(fit.catalog)
    charts = {
        "coefficients": plots.coefficients(fit),
        "importance": plots.importance(fit),
        "predicted": plots.predicted(fit),
        "residuals": plots.residuals(fit),
        "shap": plots.shap(fit),
        "verdict": plots.verdict(fit),
    }
    if not fit.curves.empty:
        charts["curves"] = plots.curves(fit)
    write_page(
        folder,
        "validation.html",
        charts,
        source=fit.catalog.source,
        fit=fit,
        summary=summary,
        text=text,
        amounts=amounts,
        money=money,
        levels=level_rows(fit, money),
        answers=answer_tables(fit),
    )
