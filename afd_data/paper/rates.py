"""How ADEPT's regret grows: within a run, with the horizon, and with the number of attributes."""

import numpy as np
import pandas as pd

from afd_data.market.synthetic import synthetic_market
from afd_data.paper import figures
from afd_data.paper.findings import Claim, Effort, Section, Status, judged
from afd_data.simulation.plan import make_plan
from afd_data.simulation.regret import margin
from afd_data.simulation.run import run_plans
from afd_data.simulation.workers import Workers

PRINTED_SLOPE = 0.742
_CLOSE = 0.05
_NOT_LEARNING = 0.95


def _runs(
    sizes: list[tuple[int, int, int]], effort: Effort, adept: dict[str, float], workers: Workers
) -> pd.DataFrame:
    """Run ADEPT in S1 on each market draw of each (products, levels, horizon)."""
    keys = [(n, d, T, draw) for n, d, T in sizes for draw in range(effort.markets)]
    runs = []
    for n, d, T, draw in keys:
        market = synthetic_market(products=n, levels=d, seed=draw)
        plan = make_plan(market, "S1", "adept", {"adept": adept}, horizon=T, seeds=effort.seeds)
        runs.append((market, plan))
    rows = [
        {
            "regret": row.dynamic_regret,
            # Larger markets earn more, so count regret in rounds of the best revenue.
            "rounds_lost": row.dynamic_regret * one.horizon / one.benchmarks.best_revenue.mean(),
            "regret_vs_hold": row.regret_vs_hold,
            "tail_slope": row.tail_slope,
        }
        for one in run_plans(runs, False, workers)
        for row in one.summary.itertuples()
    ]
    return pd.DataFrame(keys, columns=["products", "d", "T", "market"]).join(pd.DataFrame(rows))


def _growth(table: pd.DataFrame, along: str, bound: float, claim: str) -> Claim:
    """Fit one exponent a market draw; the claim fails if their mean is clearly above the bound."""
    exponents = np.array(
        [
            np.polyfit(np.log(rows[along]), np.log(rows.rounds_lost), 1)[0]
            for _, rows in table.groupby("market")
        ]
    )
    mean, error = exponents.mean(), float(margin(exponents))
    status: Status = (
        "holds" if mean + error <= bound else "partly" if mean - error <= bound else "does not hold"
    )
    ends = table.groupby(along).regret_vs_hold.mean()
    ours = (
        f"exponent {mean:.2f} ± {error:.2f}. Regret is {ends.iloc[0]:.2f} times holding's at "
        f"{along} = {ends.index[0]:,}, and {ends.iloc[-1]:.2f} at {ends.index[-1]:,}"
    )
    if status == "holds" and ends.iloc[-1] > _NOT_LEARNING:
        status, ours = "partly", f"{ours}: it stays low only because ADEPT stops learning"
    return Claim(claim, f"exponent at most {bound:g}", ours, status)


def section(effort: Effort, adept: dict[str, float], workers: Workers) -> Section:
    """Measure the three rates with the parameters that tuning found on the first market."""
    experiments = (
        [(60, 6, effort.horizon)],
        [(60, 6, T) for T in effort.horizons],
        [(10 * d, d, effort.horizon) for d in effort.dimensions],
    )
    # The experiments overlap, so each size is run once.
    sizes = list(dict.fromkeys(size for wanted in experiments for size in wanted))
    runs = _runs(sizes, effort, adept, workers).set_index(["products", "d", "T"])
    slopes, by_T, by_d = (runs.loc[wanted].reset_index() for wanted in experiments)
    slope = slopes.tail_slope
    close = int((abs(slope - PRINTED_SLOPE) <= _CLOSE).sum())
    claims = [
        Claim(
            "Late in a run, ADEPT's regret grows as rounds to the power ¾",
            f"tail slope {PRINTED_SLOPE}",
            f"{slope.mean():.2f}, from {slope.min():.2f} to {slope.max():.2f} over {len(slope)} "
            f"markets; {close} within {_CLOSE} of the paper's",
            judged(close, len(slope)),
        ),
        _growth(by_T, "T", 0.75, "ADEPT's regret grows no faster than the horizon to the power ¾"),
        _growth(by_d, "d", 0.5, "ADEPT's regret grows no faster than the square root of d"),
    ]
    method = [
        "The tail slope is that of log regret on log rounds over a run's second half: 0 means "
        "that losses have stopped, and 1 that they go on at a steady rate. Step sizes are fixed "
        "within a run, so this slope describes how far learning has got; it does not test the "
        "theorem. What tests it is the final regret of separate runs with longer horizons T, or "
        "more attributes d.",
        f"Each figure comes from {effort.markets} draws of the steady market, with ten products an "
        "attribute, and ADEPT's parameters as tuned on the first draw. Regret is counted in rounds "
        "of the best revenue, since the theorem's constant grows with the market's size. The "
        "theorem bounds regret for large T, so these verdicts speak of the sizes that were run.",
    ]
    tables = {
        "tail_slopes": ("Tail slope by market", slopes[["market", "tail_slope", "regret_vs_hold"]])
    }
    chart = figures.rates(slopes, by_T, by_d, PRINTED_SLOPE)
    return Section("How regret grows", method, claims, tables, {"rates": chart})
