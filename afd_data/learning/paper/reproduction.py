"""Run every part of the reproduction, and write its folder."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from afd_data.core.catalog import Source
from afd_data.files.store.atomic import whole_folder
from afd_data.files.store.formats import summary_header
from afd_data.learning.paper import data, rates, regimes, tables, timing
from afd_data.learning.paper.findings import FORMS, FULL, Effort, Section
from afd_data.learning.paper.regime_runs import tune_in_box
from afd_data.learning.simulation.workers import Workers
from afd_data.report.chart import Chart
from afd_data.report.export import write_csv, write_summary
from afd_data.report.old_page import write_page

_SOURCE = Source(
    "Learning to Price",
    "the paper's numbers, made-up markets, and the real data named in each section",
    credit="The paper is by Srividhya Sethuraman and Chandrashekar Lakshminarayanan.",
)


def reproduce(
    folder: Path,
    effort: Effort,
    data_dirs: Sequence[Path],
    workers: Workers,
    announce: Callable[[str], None],
) -> dict[str, Any]:
    """Recompute the paper's claims into `folder`, and return the summary."""
    folders = data.find_folders(data_dirs)
    announce("Recomputing the tables, and fitting the real data…")
    printed_tables = tables.section()
    real_data = data.section(folders)
    announce("Tuning and running the four regimes…")
    parameters = tune_in_box(effort, workers)
    regret = regimes.section(effort, parameters, workers)
    announce("Measuring how regret grows, and the time a round…")
    growth = rates.section(effort, parameters, workers)
    sections = [printed_tables, real_data, regret, growth, timing.section()]

    settings = asdict(effort) | {"quick": effort != FULL, "data": folders, "parameters": parameters}
    _, fits = real_data.tables["data_sets"]
    claims = []
    for section in sections:
        claims += [{"section": section.title, **asdict(claim)} for claim in section.claims]
    summary = summary_header("reproduce", _SOURCE, settings)
    summary |= {"data": fits["data"].tolist(), "claims": claims}

    with whole_folder(folder) as scratch:
        write_summary(summary, scratch)
        _write_report(sections, effort, scratch)
    return summary


def _write_report(sections: Sequence[Section], effort: Effort, folder: Path) -> None:
    claims = []
    charts: dict[str, Chart] = {}
    for section in sections:
        claims += section.claims
        charts |= section.charts
        for name, (_, table) in section.tables.items():
            write_csv(table, folder / f"{name}.csv")
    write_page(
        folder,
        "reproduction.html",
        charts,
        source=_SOURCE,
        sections=sections,
        claims=claims,
        forms=FORMS,
        effort=effort,
        full_effort=FULL,
    )
