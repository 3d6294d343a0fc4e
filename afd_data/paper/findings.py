"""What each part of the reproduction hands to the report."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from afd_data.report.chart import Chart

Status = Literal["holds", "partly", "does not hold", "not run"]


@dataclass(frozen=True)
class Claim:
    """One statement of the paper, beside what we measured."""

    claim: str
    paper: str
    ours: str
    status: Status


@dataclass(frozen=True, eq=False)
class Section:
    """`method` says how the claims were judged. Each table is exported under its key."""

    title: str
    method: list[str]
    claims: list[Claim]
    tables: dict[str, tuple[str, pd.DataFrame]] = field(default_factory=dict)
    """Key → caption and table."""
    charts: dict[str, Chart] = field(default_factory=dict)


@dataclass(frozen=True)
class Effort:
    """How large the simulations are."""

    horizon: int
    seeds: int
    markets: int
    """Market draws, for the tail slope and the growth of regret."""
    horizons: tuple[int, ...]
    dimensions: tuple[int, ...]


FULL = Effort(50_000, 8, 10, (1_000, 3_000, 10_000, 30_000, 100_000), (3, 6, 12, 24, 48))
QUICK = Effort(2_000, 4, 5, (500, 2_000, 8_000), (3, 12, 48))


def judged(passed: int, total: int) -> Status:
    """Return whether a claim held in all of its cases, some, or none."""
    return "holds" if passed == total else "partly" if passed else "does not hold"
