"""Run every part of the reproduction."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from afd_data.core.workers import Workers
from afd_data.learning.paper import data, rates, regimes, tables, timing
from afd_data.learning.paper.findings import FULL, Effort, Section


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The paper's claims, judged."""

    sections: list[Section]
    effort: Effort
    data: list[str]
    """The real data sets that were fitted."""
    settings: dict[str, Any]


def reproduce(
    effort: Effort, data_dirs: Sequence[Path], workers: Workers, announce: Callable[[str], None]
) -> Reproduction:
    """Recompute the paper's claims."""
    folders = data.find_folders(data_dirs)
    announce("Recomputing the tables, and fitting the real data…")
    printed_tables = tables.section()
    real_data = data.section(folders)
    announce("Tuning and running the four regimes…")
    parameters = regimes.tune_in_box(effort, workers)
    regret = regimes.section(effort, parameters, workers)
    announce("Measuring how regret grows, and the time a round…")
    growth = rates.section(effort, parameters, workers)
    sections = [printed_tables, real_data, regret, growth, timing.section()]

    settings = asdict(effort) | {"quick": effort != FULL, "data": folders, "parameters": parameters}
    _, fits = real_data.tables["data_sets"]
    return Reproduction(sections, effort, fits["data"].tolist(), settings)
