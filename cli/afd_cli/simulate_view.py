"""What `afd simulate` prints. It is imported only once there is a result, since it is heavy."""

from afd_cli.terminal import note, say, show_table, warn
from afd_data.core.wording import counted
from afd_data.learning.experiments.sweeps import SweepResult
from afd_data.learning.simulation.league import League
from afd_data.learning.simulation.result import SimulationResult, leagues_of
from afd_data.report.simulation import text

_KEY = "Regret is {} missed; over holding's, 0 is perfect and 1 is no gain."


def show_notes(result: SimulationResult | SweepResult) -> None:
    """Print what was skipped or tuned, and the warnings about each market."""
    simulations = result.results if isinstance(result, SweepResult) else [result]
    for simulation in simulations:
        for line in simulation.notes:
            note(line)
        for line in simulation.market_report.warnings:
            warn(line)


def show_result(result: SimulationResult | SweepResult) -> None:
    """Print the tables and the findings."""
    if isinstance(result, SweepResult):
        _show_sweep(result)
    else:
        _show_simulation(result)
    first = result.results[0] if isinstance(result, SweepResult) else result
    say(text.caution(first.market))


def _introduce(result: SimulationResult) -> None:
    market = result.market
    say(
        f"{market.source}: {counted(market.n_products, 'product')}, "
        f"{counted(market.n_levels, 'attribute price')}; "
        f"{counted(result.horizon, 'round')}, {counted(len(result.seeds), 'seed')}"
    )
    say(f"Measured: {'; '.join(result.market_report.measured) or 'nothing'}.")


def _show_simulation(result: SimulationResult) -> None:
    _introduce(result)
    say(f"Assumed: {'; '.join(result.market_report.assumed)}.")
    for league in leagues_of(result):
        say()
        say(text.finding(league), "bold")
        _show_standings(league)
    say(f"{_KEY.format(result.market.settings.objective)} ± is a 95% interval over seeds.")


def _show_standings(league: League) -> None:
    rows = []
    for row in league.standings:
        labels = [row.policy, text.ORIGINS[row.origin], text.SEES[row.feedback]]
        regret = text.ratio(row.regret_vs_hold, row.regret_vs_hold_margin)
        gain = text.change(row.gain.final, row.gain.final_margin)
        rows.append([*labels, regret, gain])
    figures = ["regret ÷ holding's", f"{league.objective} vs holding"]
    _show_figures(["policy", "whose", "sees"], figures, rows)


def _show_sweep(result: SweepResult) -> None:
    _introduce(result.results[0])
    first = result.results[0]
    assumed = "how demand responds to price"
    if first.market.fitted is not None:
        assumed = "; ".join(first.market_report.assumed) + " (in the first scenario)"
    say(f"Assumed: {assumed}. Columns: {', '.join(result.scenarios[0])}.")
    rows = []
    for (regime, policy, feedback, origin), ratios in result.table.iterrows():
        labels = [regime, policy, text.ORIGINS[origin], text.SEES[feedback]]
        rows.append([*labels, *map(text.ratio, ratios)])
    _show_figures(["regime", "policy", "whose", "sees"], text.scenario_values(result), rows)
    for finding in text.sweep_findings(result):
        say(finding, "bold")
    say(_KEY.format(result.results[0].market.settings.objective))


def _show_figures(labels: list[str], figures: list[str], rows: list[list[str]]) -> None:
    """Print a table whose columns of `labels` are followed by `figures`, aligned right."""
    headers = labels + figures
    show_table(headers, rows, numbers=range(len(labels), len(headers)))
