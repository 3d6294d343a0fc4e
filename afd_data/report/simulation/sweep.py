"""The report of a sweep: whether the ranking survives other assumptions."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from afd_data.core.catalog import Catalog
from afd_data.core.wording import counted, percent
from afd_data.learning.experiments.sweeps import SweepResult
from afd_data.report.content import Cell, Figure, Link, Report, Section, Table
from afd_data.report.folder import fill_folder
from afd_data.report.simulation import plots, text
from afd_data.report.simulation.files import scenario_folder, sweep_files, sweep_summary
from afd_data.report.simulation.report import simulation_report


def sweep_report(result: SweepResult, catalog: Catalog | None = None) -> Report:
    """Return the report, with a folder for each scenario. `catalog` adds its unreadable rows."""
    first = result.results[0]
    files = sweep_files(result, catalog)
    for number, simulation in enumerate(result.results, 1):
        files[scenario_folder(number)] = partial(fill_folder, simulation_report(simulation))
    headline, *other_regimes = _findings(result)
    summary = sweep_summary(result)
    warnings = [line for scenario in summary["scenarios"] for line in scenario["warnings"]]
    return Report(
        title="Does the ranking survive other assumptions?",
        source=first.market.source,
        scope=text.scope(first),
        headline=headline,
        details=[*other_regimes, text.caution(first.market)],
        sections=[_regrets(result), _scenarios(result.labels, summary["scenarios"])],
        warnings=list(dict.fromkeys(warnings)),
        summary=summary,
        files=files,
    )


def _findings(result: SweepResult) -> Iterator[str]:
    """Say, for each regime, whether the winner and the ranking survive the assumptions."""
    n_seeds = len(result.results[0].seeds)
    for row in result.stability.itertuples():
        if len(row.winners) == 1:
            winner = f"{row.winners[0]} wins in all {len(result.scenarios)} scenarios."
        else:
            winner = f"The winner depends on the assumptions: {', '.join(row.winners)}."
        if n_seeds == 1:
            order = "One seed cannot tell whether the order of the rest holds."
        elif row.reversals:
            pairs = "; ".join(" and ".join(pair) for pair in row.reversals)
            order = f"These clearly change places: {pairs}."
        else:
            order = "No two policies clearly change places."
        yield f"{text.regime_title(row.regime)}. {winner} {order}"


def _regrets(result: SweepResult) -> Section:
    first = result.results[0]
    assumed = "how demand responds to price"
    if first.market.fitted is not None:
        assumed = "; ".join(first.market_report.assumed) + " (in the first scenario)"
    basis = f"Measured: {'; '.join(first.market_report.measured) or 'nothing'}. Assumed: {assumed}."
    figure = Figure(
        "ranking",
        partial(plots.ranking, result),
        alt="Each policy's regret in each scenario",
        caption=f"Each figure is a mean of {counted(len(first.seeds), 'repeat')}, against someone "
        "who always knew the best prices. Two rules “clearly change places” when each beats the "
        "other in some scenario, by more than the 95% interval of those repeats.",
    )
    rows = []
    for (regime, policy, feedback, origin), ratios in result.table.iterrows():
        labels = [regime, policy, text.ORIGINS[origin], text.SEES[feedback]]
        rows.append([*labels, *map(text.ratio, ratios)])
    headers = ["regime", "policy", "whose", "sees", *text.scenario_values(result)]
    remark = f"Columns: {', '.join(result.scenarios[0])}. {text.regret_key(first.market)}"
    table = Table(headers, rows, range(4, len(headers)), remark)
    return Section("Regret in each scenario", [basis, figure, table])


def _scenarios(labels: list[str], scenarios: list[dict[str, Any]]) -> Section:
    rows: list[list[Cell]] = []
    for label, scenario in zip(labels, scenarios, strict=True):
        link = Link(label, f"{scenario['folder']}/report.html")
        remarks = ["; ".join(scenario["assumed"]) + ".", *scenario["warnings"], *scenario["notes"]]
        rows.append([link, percent(scenario["market"]["hold_loss"], 2), " ".join(remarks)])
    headers = ["full report", "lost by holding prices", "assumed"]
    return Section("The scenarios", [Table(headers, rows, {1}, stacked=True)], "page")
