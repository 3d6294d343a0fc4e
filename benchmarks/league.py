"""Print the league's tables in docs/simulation.md.

    python benchmarks/league.py shop --data-dir FOLDER_WITH_HM --demand JUICE
    python benchmarks/league.py long --data-dir FOLDER_WITH_HM
    python benchmarks/league.py small --catalogue FILE --catalogue FOLDER

`shop` is S6 over a year, and `long` is S1 to S5 over 50,000 rounds. JUICE is the folder that
`afd demand` writes for the orange juice. `small` runs the probe on price lists, each a file or the
folder that `afd validate` wrote for it. The manual's come from these GitHub repositories, in its
order: sharika-anjum/Car-Price-prediction-app, zen2909/project-basdat-lanjut,
PratyushPuri/ProjectDatasets, saitharun24/Laptop_Price_Prediction and
RicardoCoPe/Pr-ctica-1-Web-scraping.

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
from afd_data.report.simulation.text import change

QUIET_REGIMES = ["S1", "S2", "S3", "S4", "S5"]
LONG_HORIZON = 50_000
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


def small(catalogues: list[Path], workers: afd.Workers) -> None:
    """One row a price list: the probe in S1 over a few market draws, with and without traffic."""
    runs = [(0.22, 365), (0.22, 5000), (0.0, 365), (0.0, 5000)]
    titles = [f"{horizon:,}{'' if spread else ', no traffic'}" for spread, horizon in runs]
    print_header(["Price list"], ["Levels", "`hold` loses", *titles])
    for file in catalogues:
        catalog = afd.load(file)
        markets = [afd.calibrate(catalog, seed=draw) for draw in range(N_DRAWS)]
        cells = []
        for spread, horizon in runs:
            busy = [with_regime_settings(market, {"traffic": spread}) for market in markets]
            results = [
                afd.simulate(market, "S1", ["probe"], horizon=horizon, workers=workers)
                for market in busy
            ]
            ratios = [r.summary.set_index("policy").regret_vs_hold["probe"] for r in results]
            cells.append(f"{min(ratios):.2f}–{max(ratios):.2f}")
        losses = [hold_losses(result)["S1"] for result in results]
        loss = f"{min(losses):.1%}–{max(losses):.1%}"
        print_row(file.stem, str(markets[0].n_levels), loss, *cells)


def long(markets: Markets, workers: afd.Workers) -> None:
    """One table a market, with one row a policy and one column a regime."""
    policies = [name for name in BUILT_IN if name not in NEED_A_FIT]
    for title, market in markets.items():
        result = afd.simulate(
            market, QUIET_REGIMES, policies, horizon=LONG_HORIZON, workers=workers
        )
        print_header([f"{title}, {LONG_HORIZON:,} rounds"], QUIET_REGIMES)
        for name in BUILT_IN:
            standings = result.summary[result.summary.policy == name]
            if not standings.empty and name != "hold":
                print_row(f"`{name}`", *standings.apply(ratio_cell, axis=1))
        print_row("*revenue that `hold` loses*", *(f"{loss:.1%}" for loss in hold_losses(result)))
        print()


def main() -> None:
    tables = {"shop": shop, "long": long}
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
    markets["Dunnhumby"] = afd.calibrate(afd.load("dunnhumby", edition="bundled"))
    tables[options.table](markets, workers)


if __name__ == "__main__":
    main()
