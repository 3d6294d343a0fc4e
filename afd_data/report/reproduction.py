"""The report of the paper's reproduction, and the figures that only it has."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from afd_data.core.catalog import Source
from afd_data.core.wording import counted, number
from afd_data.files.store.formats import summary_header
from afd_data.learning.paper import findings
from afd_data.learning.paper.findings import (
    FULL,
    ONE_POINT,
    TWO_POINT,
    Claim,
    Plotted,
    RegretCurves,
)
from afd_data.learning.paper.rates import POWER_OF_D, POWER_OF_T, PRINTED_SLOPE
from afd_data.learning.paper.reproduction import Reproduction
from afd_data.report.chart import Chart, write_ticks_in_full
from afd_data.report.content import Block, Figure, Report, Section, Table
from afd_data.report.simulation.style import (
    chart_by_regime,
    colour,
    draw_bands,
    legend_beside,
)
from afd_data.report.validation.plots import coefficients

_SOURCE = Source(
    "Learning to Price",
    "the paper's numbers, made-up markets, and the real data named in each section",
    credit="The paper is by Srividhya Sethuraman and Chandrashekar Lakshminarayanan.",
)
_STATUSES = {
    "holds": "Hold",
    "partly": "Hold in part",
    "does not hold": "Do not hold",
    "undecided": "Undecided",
    "not run": "Not run",
}
_MADE_UP = "synthetic (made up: the paper's block design). Simulated under assumptions."
_IN_BALL = " in the ball"
_MARKERS = {ONE_POINT: "o", TWO_POINT: "s"}


def reproduction_report(result: Reproduction) -> Report:
    """Return the report, with a CSV file for each table of evidence."""
    claims = []
    records = []
    files: dict[str, pd.DataFrame] = {}
    for part in result.sections:
        claims += part.claims
        records += [{"section": part.title, **asdict(claim)} for claim in part.claims]
        files |= {f"{name}.csv": table for name, (_, table) in part.tables.items()}
    header = summary_header("reproduce", _SOURCE, result.settings)
    return Report(
        title="Does “Learning to Price” reproduce?",
        source=_SOURCE,
        headline=_tally(claims),
        details=_details(result),
        sections=[_part(part) for part in result.sections],
        summary=header | {"data": result.data, "claims": records},
        files=files,
    )


def _tally(claims: Sequence[Claim]) -> str:
    counts = Counter[str](claim.status for claim in claims)
    found = [f"{words}: {counts[status]}." for status, words in _STATUSES.items() if counts[status]]
    return " ".join([f"We made {counted(len(claims), 'check')}.", *found])


def _details(result: Reproduction) -> list[str]:
    lines = [
        "The paper says that a product's price is a sum of attribute prices, and that a simple "
        "rule, ADEPT, can learn the best attribute prices from revenue alone. It compares ADEPT "
        "with three other rules: GDG, OPOK and explore–exploit. Every number of ours was computed "
        "for this report.",
        "adept is ADEPT with one point, the paper's Algorithm 1. adept-2pt has two, as in its "
        "theorem, and regret counts both rounds. * marks the form of which it makes the claim.",
        f"Data: {'; '.join(result.data)}; and made-up markets.",
    ]
    if result.effort != FULL:
        lines.append(
            f"This is a quick run, of {counted(result.effort.horizon, 'round')} where the paper "
            f"has {FULL.horizon:,}. Its verdicts on regret are a preview; leave out --quick to "
            "test those claims."
        )
    return lines


def _part(part: findings.Section) -> Section:
    """Give the claims on one subject, and on the page their evidence."""
    rows = [[_subject(claim), claim.paper, claim.ours, claim.status] for claim in part.claims]
    claims = Table(["claim", "the paper", "ours", "verdict"], rows, stacked=True)
    evidence: list[Block] = [*part.method]
    for name, plotted in part.plotted.items():
        evidence.append(Figure(name, partial(_draw, plotted), alt=name.replace("_", " ")))
    for caption, table in part.tables.values():
        evidence.append(Section(caption, [_as_table(table)], "folded"))
    return Section(part.title, [claims, Section("", evidence, "page")])


def _subject(claim: Claim) -> str:
    """Return the claim, with the form of ADEPT that was judged."""
    if claim.form is None:
        return claim.claim
    mark = "*" if claim.form == claim.paper_form else ""
    return f"{claim.claim} [{claim.form}{mark}]"


def _as_table(table: pd.DataFrame) -> Table:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return number(value, 4)
        return f"{value:,}" if isinstance(value, int) else str(value)

    headers = [name.replace("_", " ") for name in table]
    numbers = [position for position, dtype in enumerate(table.dtypes) if dtype.kind in "if"]
    return Table(headers, [list(map(cell, row)) for row in table.itertuples(index=False)], numbers)


def _draw(plotted: Plotted) -> Chart:
    if isinstance(plotted, RegretCurves):
        return _static_regret(plotted)
    if isinstance(plotted, dict):
        return _rates(plotted)
    return coefficients(plotted)


def _static_regret(curves: RegretCurves) -> Chart:
    """Plot regret against the best fixed prices."""
    styles = {policy: _style(policy) for policy in curves.table.policy.unique()}
    data = f"{curves.source}. Simulated; bands are ± 1 s.d."
    title = f"{curves.title}: regret against the best fixed prices"
    chart, panels = chart_by_regime(curves.table, data, title, styles)
    draw_bands(panels, curves.table, "static_regret", "static_regret_sd", styles)
    for axes in panels.values():
        axes.set_ylabel("revenue lost so far")
    return chart


def _style(policy: str) -> dict[str, Any]:
    """A rule keeps its colour in the ball, where it is dashed."""
    if policy.endswith(_IN_BALL):
        return {"color": colour(policy.removesuffix(_IN_BALL)), "linestyle": "--", "label": policy}
    return {"color": colour(policy), "linestyle": "-", "label": f"{policy} in the box"}


def _rates(runs: dict[str, pd.DataFrame]) -> Chart:
    """Plot the tail slopes, and regret against the horizon and the number of attributes."""
    experiments = pd.concat(runs, names=["experiment"])
    chart = Chart(experiments.reset_index(level="experiment"), _MADE_UP, (12, 3.9))
    left, middle, right = chart.panels(1, 3)
    _draw_slopes(left, runs["tail"])
    _draw_growth(middle, runs["T"], "T", "rounds", POWER_OF_T)
    _draw_growth(right, runs["d"], "d", "attributes", POWER_OF_D)
    legend_beside(chart, list(left.lines))
    return chart


def _draw_slopes(axes: Axes, slopes: pd.DataFrame) -> None:
    for form, marker in _MARKERS.items():
        rows = slopes[slopes.form == form]
        axes.plot(rows.market, rows.tail_slope, marker, color=colour(form), label=form)
    axes.axhline(PRINTED_SLOPE, color="black", linestyle="--", linewidth=1, label="the paper's")
    axes.set(xlabel="market draw", ylabel="tail slope", xticks=slopes.market.unique())
    axes.set_title("ADEPT's tail slope", loc="left", size=11)


def _draw_growth(axes: Axes, table: pd.DataFrame, along: str, meaning: str, power: float) -> None:
    """Draw regret against the column `along`, beside the `power` that the theorem allows."""
    sizes = np.sort(table[along].unique())
    for form, marker in _MARKERS.items():
        of_form = table[table.form == form]
        for _, rows in of_form.groupby("market"):
            axes.plot(rows[along], rows.rounds_lost, color=colour(form), alpha=0.2, linewidth=0.8)
        mean = np.exp(np.log(of_form.rounds_lost).groupby(of_form[along]).mean())
        bound = mean.iloc[0] * (sizes / sizes[0]) ** power
        axes.plot(sizes, mean, marker=marker, color=colour(form))
        axes.plot(sizes, bound, "--", color="black", linewidth=1)

    axes.set(xscale="log", yscale="log", xlabel=f"{meaning}, {along}", xticks=sizes)
    axes.set_ylabel("regret, in rounds of the best revenue")
    axes.set_title(f"Final regret against {along} to the power {power:g}", loc="left", size=11)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    write_ticks_in_full(axes)
