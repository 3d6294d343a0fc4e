"""What each part of the reproduction hands to the report."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from afd_data.additive import PriceFit
from afd_data.core.catalog import Source

Status = Literal["holds", "partly", "does not hold", "undecided", "not run"]

ONE_POINT = "adept"
"""The form of ADEPT in Algorithm 1, which the paper's text names for its experiments."""
TWO_POINT = "adept-2pt"
"""The form for which the supplement states the theorem and sketches its proof."""
FORMS = (ONE_POINT, TWO_POINT)


@dataclass(frozen=True)
class Claim:
    """One statement of the paper, beside what we measured."""

    claim: str
    paper: str
    ours: str
    status: Status
    form: str | None = None
    """The form of ADEPT that was judged; None if the claim is not about ADEPT."""
    paper_form: str | None = None
    """The form of which the paper makes the claim; None if it makes it of neither."""


@dataclass(frozen=True, eq=False)
class RegretCurves:
    """Each policy's regret in one set-up."""

    title: str
    source: Source
    table: pd.DataFrame
    """One row a regime, policy and logged round."""


Plotted = PriceFit | RegretCurves | dict[str, pd.DataFrame]
"""The last holds ADEPT's runs for its `tail` slope, at growing `T`, and at growing `d`."""


@dataclass(frozen=True, eq=False)
class Section:
    """Claims on one subject, and the evidence for their verdicts."""

    title: str
    method: list[str]
    """Paragraphs that say how the claims were judged."""
    claims: list[Claim]
    tables: dict[str, tuple[str, pd.DataFrame]] = field(default_factory=dict)
    """The name of a CSV file → its caption and its table."""
    plotted: dict[str, Plotted] = field(default_factory=dict)
    """The name of a figure → what it shows."""


@dataclass(frozen=True)
class Effort:
    """How large the simulations are."""

    horizon: int
    seeds: int
    markets: int
    """Market draws, for the tail slope and the growth of regret."""
    horizons: tuple[int, ...]
    """The values of T over which the growth of regret is measured."""
    dimensions: tuple[int, ...]
    """Likewise for d, the number of attributes."""


FULL = Effort(
    horizon=50_000,
    seeds=8,
    markets=10,
    horizons=(1_000, 3_000, 10_000, 30_000, 100_000),
    dimensions=(3, 6, 12, 24, 48),
)
QUICK = Effort(
    horizon=2_000, seeds=4, markets=5, horizons=(500, 2_000, 8_000), dimensions=(3, 12, 48)
)


def judged(passed: int, total: int) -> Status:
    """Return whether a claim held in all of its cases, some, or none."""
    if passed == total:
        return "holds"
    if passed:
        return "partly"
    return "does not hold"
