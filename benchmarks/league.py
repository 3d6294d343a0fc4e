"""Print the tables of docs/league.md.

    python benchmarks/league.py TABLE --data-dir FOLDER_WITH_HM --demand FOLDER
    python benchmarks/league.py small --catalogue FILE --catalogue FOLDER

TABLE is `shop` (S6 over a year), `traffic` (our rules with busy and quiet days), `quiet` (our two
rules without them) or `long` (S1 to S5, every policy). `small` runs the probe on price lists.
Finished parts are kept in --resume, so an interrupted run goes on where it stopped.
"""

import argparse
from pathlib import Path

import pandas as pd

import afd_data as afd
from afd_data.demand.files import load_demand_model
from afd_data.learning.market.measured import measured_market
from afd_data.learning.market.model import with_regime_settings
from afd_data.policies.registry import BUILT_IN, NEED_A_FIT
from afd_data.report.simulation.text import ORIGINS, SEES, change

OURS = ["flat", "adept-centred", "probe"]
FIRST_RULE = {name: {"rule": 1} for name in OURS}
QUIET_REGIMES = ["S1", "S2", "S3", "S4", "S5"]
N_DRAWS = 3
JUICE = "Orange juice, profit"
Markets = dict[str, afd.Market]


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_header(labels: list[str], figures: list[str]) -> None:
    print_row(*labels, *figures)
    print(f"|{'---|' * len(labels)}{'--:|' * len(figures)}")


def ratio_cell(standing: pd.Series) -> str:
    """Show regret over holding's with its 95% margin; the best of each run is bold."""
    ratio = f"{standing.regret_vs_hold:.3f}"
    if standing["rank"] == 1:
        ratio = f"**{ratio}**"
    return f"{ratio} ± {standing.regret_vs_hold_margin:.3f}"


def hold_losses(result: afd.SimulationResult) -> pd.Series:
    """Return the share of the best revenue that holding prices loses, by regime."""
    totals = result.benchmarks.groupby("regime").sum()
    return 1 - totals.hold_revenue / totals.best_revenue


def shop(markets: Markets, workers: afd.Workers) -> None:
    """One row a policy: its regret, what it earned, and what it earned in its worst seed."""
    columns = {}
    for title, market in markets.items():
        summary = afd.simulate(market, "S6", horizon=365, workers=workers).summary
        gain = f"{market.settings.objective}_vs_hold_365"
        columns[title] = {
            row.policy: f"{ratio_cell(row)}; {change(row[gain])} ({change(row[gain + '_worst'])})"
            for _, row in summary.iterrows()
        }
    print_header(["Policy"], list(columns))
    for name in BUILT_IN:
        cells = [column.get(name, "") for column in columns.values()]
        if any(cells) and name != "hold":
            print_row(f"`{name}`", *cells)


def traffic(markets: Markets, workers: afd.Workers) -> None:
    """One row a market and horizon, with a traffic of 0.22."""
    policies = [*OURS, *NEED_A_FIT]
    print_header(["Market", "Regime"], ["Rounds", *(f"`{name}`" for name in policies)])
    for title, market in markets.items():
        market = with_regime_settings(market, {"traffic": 0.22})
        regime = "S6" if title == JUICE else "S1"
        runs = [(regime, 365), (regime, 5000)]
        if title == "Dunnhumby":
            runs.append(("S5", 1000))
        for regime, horizon in runs:
            summary = afd.simulate(
                market, regime, policies, horizon=horizon, workers=workers
            ).summary
            cells = {row.policy: ratio_cell(row) for _, row in summary.iterrows()}
            print_row(title, regime, f"{horizon:,}", *(cells.get(name, "") for name in policies))


def small(catalogues: list[Path], workers: afd.Workers) -> None:
    """One row a price list and market draw: the probe in S1, with and without traffic."""
    runs = [(0.22, 365), (0.22, 5000), (0.0, 365), (0.0, 5000)]
    titles = [f"{horizon:,}{'' if spread else ', no traffic'}" for spread, horizon in runs]
    print_header(["Price list"], ["Levels", "Draw", "`hold` loses", *titles])
    for file in catalogues:
        catalog = afd.load(file)
        for draw in range(N_DRAWS):
            market = afd.calibrate(catalog, seed=draw)
            cells = []
            for spread, horizon in runs:
                busy = with_regime_settings(market, {"traffic": spread})
                result = afd.simulate(busy, "S1", ["probe"], horizon=horizon, workers=workers)
                probe = result.summary.set_index("policy").loc["probe"]
                cells.append(f"{probe.regret_vs_hold:.2f}")
            loss = hold_losses(result)["S1"]
            print_row(file.stem, str(market.U.shape[1]), str(draw), f"{loss:.1%}", *cells)


def quiet(markets: Markets, workers: afd.Workers) -> None:
    """One row a market and policy: rule 2 less rule 1, over 1,000 rounds without traffic."""
    print_header(["Market", "Policy"], QUIET_REGIMES)
    for title, market in markets.items():
        ratios = []
        for parameters in (FIRST_RULE, None):
            result = afd.simulate(
                market, QUIET_REGIMES, OURS, horizon=1000, parameters=parameters, workers=workers
            )
            ratios.append(result.summary.set_index(["policy", "regime"]).regret_vs_hold)
        first, second = ratios
        difference = second - first
        for name in OURS:
            cells = [f"{difference[name, regime]:+z.3f}" for regime in QUIET_REGIMES]
            print_row(title, f"`{name}`", *cells)


def long(markets: Markets, workers: afd.Workers) -> None:
    """One table a market and horizon, with one row a policy and one column a regime."""
    policies = [name for name in BUILT_IN if name not in NEED_A_FIT]
    for title, market in markets.items():
        for horizon in (50_000, 1_000):
            result = afd.simulate(market, QUIET_REGIMES, policies, horizon=horizon, workers=workers)
            print(f"### {title}, {horizon:,} rounds\n")
            print_by_regime(result)


def print_by_regime(result: afd.SimulationResult) -> None:
    summary = result.summary
    print_header(["Policy", "Whose", "Sees"], QUIET_REGIMES)
    for name in BUILT_IN:
        standings = summary[summary.policy == name]
        if standings.empty or name == "hold":
            continue
        policy = standings.iloc[0]
        cells = standings.apply(ratio_cell, axis=1)
        print_row(f"`{name}`", ORIGINS[policy.origin], SEES[policy.feedback], *cells)

    shares = " | ".join(f"{loss:.1%}" for loss in hold_losses(result))
    print(f"| *revenue that `hold` loses* | | | {shares} |\n", flush=True)


def main() -> None:
    tables = {"shop": shop, "traffic": traffic, "quiet": quiet, "long": long}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=[*tables, "small"])
    parser.add_argument("--data-dir", help="the folder of H&M's files")
    parser.add_argument("--demand", type=Path, help="afd demand's folder for the orange juice")
    parser.add_argument("--catalogue", type=Path, action="append", default=[], help="a price list")
    parser.add_argument("--resume", default="runs/league-parts")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    workers = afd.Workers(options.jobs, resume=options.resume)
    if options.table == "small":
        small(options.catalogue, workers)
        return
    markets = {"H&M": afd.calibrate(afd.load("hm", data_dir=options.data_dir))}
    if options.demand:
        markets[JUICE] = measured_market(load_demand_model(options.demand), objective="profit")
    if options.table in ("quiet", "long"):
        markets["Synthetic"] = afd.synthetic_market()
    markets["Dunnhumby"] = afd.calibrate(afd.load("dunnhumby", edition="bundled"))
    tables[options.table](markets, workers)


if __name__ == "__main__":
    main()
