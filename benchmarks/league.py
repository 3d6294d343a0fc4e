"""Print the league table: every policy and regime, on three markets and two horizons.

    python benchmarks/league.py --data-dir FOLDER_WITH_HM

Finished parts are kept in --resume, so an interrupted run goes on where it stopped.
"""

import argparse

import afd_data as afd
from afd_data.policies.registry import BUILT_IN
from afd_data.report.simulation.text import ORIGINS, SEES


def markdown(summary):
    """Show regret over holding's with its 95% margin; the best of each regime is bold."""
    regimes = list(summary.regime.unique())
    print(f"| Policy | Whose | Sees | {' | '.join(regimes)} |")
    print(f"|---|---|---|{'--:|' * len(regimes)}")
    for name in BUILT_IN:
        rows = summary[summary.policy == name].to_dict("records")
        if rows and name != "hold":
            cells = [
                f"{bold}{row['regret_vs_hold']:.3f}{bold} ± {row['regret_vs_hold_margin']:.3f}"
                for row in rows
                for bold in ["**" if row["rank"] == 1 else ""]
            ]
            about = [f"`{name}`", ORIGINS[rows[0]["origin"]], SEES[rows[0]["feedback"]]]
            print(f"| {' | '.join(about + cells)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", required=True, help="the folder of H&M's files")
    parser.add_argument("--resume", default="runs/league-parts")
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    markets = {
        "H&M": afd.calibrate(afd.load("hm", data_dir=given.data_dir)),
        "Synthetic": afd.synthetic_market(),
        "Dunnhumby": afd.calibrate(afd.load("dunnhumby", edition="bundled")),
    }
    workers = afd.Workers(given.jobs, resume=given.resume)
    for title, market in markets.items():
        print(f"## {title}\n\nData: {market.source}.\n")
        for horizon in (50_000, 1_000):
            result = afd.simulate(market, "all", list(BUILT_IN), horizon=horizon, workers=workers)
            print(f"### {horizon:,} rounds\n")
            markdown(result.summary)
            totals = result.benchmarks.groupby("regime").sum()
            lost = " | ".join(f"{x:.1%}" for x in 1 - totals.hold_revenue / totals.best_revenue)
            print(f"| *revenue that `hold` loses* | | | {lost} |\n", flush=True)
        print(*result.notes, end="\n\n" if result.notes else "")


if __name__ == "__main__":
    main()
