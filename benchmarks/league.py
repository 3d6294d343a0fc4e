"""Print the league table: every policy and regime, on three markets and two horizons.

    python benchmarks/league.py --data-dir FOLDER_WITH_HM

Finished parts are kept in --resume, so an interrupted run goes on where it stopped.
"""

import argparse

import pandas as pd

import afd_data as afd
from afd_data.policies.registry import BUILT_IN
from afd_data.report.simulation.text import ORIGINS, SEES

HORIZONS = (50_000, 1_000)


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |")


def ratio_cell(standing: pd.Series) -> str:
    """Show regret over holding's with its 95% margin; the best of each regime is bold."""
    ratio = f"{standing.regret_vs_hold:.3f}"
    if standing["rank"] == 1:
        ratio = f"**{ratio}**"
    return f"{ratio} ± {standing.regret_vs_hold_margin:.3f}"


def print_table(result: afd.SimulationResult) -> None:
    """Print Markdown with one row a policy, and one column a regime."""
    summary = result.summary
    regimes = summary.regime.unique()
    print_row("Policy", "Whose", "Sees", *regimes)
    print(f"|---|---|---|{'--:|' * len(regimes)}")
    for name in BUILT_IN:
        standings = summary[summary.policy == name]
        if standings.empty or name == "hold":
            continue
        policy = standings.iloc[0]
        cells = standings.apply(ratio_cell, axis=1)
        print_row(f"`{name}`", ORIGINS[policy.origin], SEES[policy.feedback], *cells)

    totals = result.benchmarks.groupby("regime").sum()
    hold_losses = 1 - totals.hold_revenue / totals.best_revenue
    shares = " | ".join(f"{loss:.1%}" for loss in hold_losses)
    print(f"| *revenue that `hold` loses* | | | {shares} |\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", required=True, help="the folder of H&M's files")
    parser.add_argument("--resume", default="runs/league-parts")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    markets = {
        "H&M": afd.calibrate(afd.load("hm", data_dir=options.data_dir)),
        "Synthetic": afd.synthetic_market(),
        "Dunnhumby": afd.calibrate(afd.load("dunnhumby", edition="bundled")),
    }
    workers = afd.Workers(options.jobs, resume=options.resume)
    for title, market in markets.items():
        print(f"## {title}\n\nData: {market.source}.\n")
        for horizon in HORIZONS:
            result = afd.simulate(market, "all", list(BUILT_IN), horizon=horizon, workers=workers)
            print(f"### {horizon:,} rounds\n")
            print_table(result)
        if result.notes:
            print(*result.notes, end="\n\n")


if __name__ == "__main__":
    main()
