"""Run every part of the reproduction, and write its folder."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from afd_data.catalog import Source
from afd_data.paper import data, rates, regimes, tables, timing
from afd_data.paper.findings import FULL, Effort
from afd_data.report.export import write_csv, write_summary
from afd_data.report.page import write_page
from afd_data.simulation.workers import Workers
from afd_data.store.atomic import whole_folder
from afd_data.store.formats import summary_header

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
    sections = [tables.section(), data.section(folders)]
    announce("Tuning and running the four regimes…")
    regret, tuned = regimes.section(effort, workers)
    announce("Measuring how regret grows, and the time a round…")
    sections += [regret, rates.section(effort, tuned["adept"], workers), timing.section()]

    settings = asdict(effort) | {"quick": effort != FULL, "data": folders, "parameters": tuned}
    summary = summary_header("reproduce", _SOURCE, settings) | {
        "data": sections[1].tables["data_sets"][1]["data"].tolist(),
        "claims": [
            {"section": section.title, **asdict(claim)}
            for section in sections
            for claim in section.claims
        ],
    }
    charts = {name: chart for section in sections for name, chart in section.charts.items()}
    with whole_folder(folder) as scratch:
        write_summary(summary, scratch)
        for section in sections:
            for name, (_, table) in section.tables.items():
                write_csv(table, scratch / f"{name}.csv")
        context = {"sections": sections, "summary": summary, "full_horizon": FULL.horizon}
        write_page(scratch, "reproduction.html", charts, source=_SOURCE, **context)
    return summary
