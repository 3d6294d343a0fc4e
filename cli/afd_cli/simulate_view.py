"""What `afd simulate` prints."""

from typing import TYPE_CHECKING

from afd_cli.terminal import say, show_table

if TYPE_CHECKING:
    from afd_data.experiments.sweeps import SweepResult
    from afd_data.simulation.result import SimulationResult

_KEY = "Regret is revenue missed; over holding's, 0 is perfect and 1 is no gain."


def _introduce(result: "SimulationResult") -> None:
    market = result.market
    say(
        f"{market.source}: {market.n_products:,} products, {market.n_levels:,} attribute prices; "
        f"{result.horizon:,} rounds, {len(result.seeds)} seeds"
    )
    say(f"Measured: {'; '.join(result.market_report.measured) or 'nothing'}.")


def show_simulation(result: "SimulationResult") -> None:
    """Print each regime's league table and its finding."""
    from afd_data.report.simulation import text

    _introduce(result)
    say(f"Assumed: {'; '.join(result.market_report.assumed)}.")
    leagues = result.summary.groupby("regime", sort=False)
    for (_, table), finding in zip(leagues, text.findings(result), strict=True):
        say()
        say(finding, "bold")
        show_table(
            ["policy", "whose", "sees", "regret ÷ holding's", "revenue vs holding"],
            [
                (
                    row.policy,
                    text.ORIGINS[row.origin],
                    text.SEES[row.feedback],
                    text.ratio(row.regret_vs_hold, row.regret_vs_hold_margin),
                    text.change(row.revenue_vs_hold, row.revenue_vs_hold_margin),
                )
                for row in table.itertuples()
            ],
            numbers={3, 4},
        )
    say(f"{_KEY} ± is a 95% interval over seeds.")
    say(text.CAUTION)


def show_sweep(result: "SweepResult") -> None:
    """Print regret over holding's in each scenario, and whether the ranking survives."""
    from afd_data.report.simulation import text

    _introduce(result.results[0])
    say(f"Assumed: how demand responds to price. Columns: {', '.join(result.scenarios[0])}.")
    values = [", ".join(map(str, scenario.values())) for scenario in result.scenarios]
    show_table(
        ["regime", "policy", "whose", "sees", *values],
        [
            (regime, policy, text.ORIGINS[origin], text.SEES[feedback], *map(text.ratio, row))
            for (regime, policy, feedback, origin), row in result.table.iterrows()
        ],
        numbers=range(4, 4 + len(values)),
    )
    for finding in text.sweep_findings(result):
        say(finding, "bold")
    say(_KEY)
    say(text.CAUTION)
