"""How ADEPT's regret grows: within a run, with the horizon T, and with the number of attributes d.

The paper's theorem bounds it by a constant times √d T^¾. Its supplement states it for two points.
"""

from itertools import product

import numpy as np
import pandas as pd

from afd_data.core.wording import counted
from afd_data.core.workers import Workers
from afd_data.learning.market.synthetic import synthetic_market
from afd_data.learning.paper.findings import (
    FORMS,
    ONE_POINT,
    TWO_POINT,
    Claim,
    Effort,
    Section,
    Status,
    judged,
)
from afd_data.learning.simulation.plan import Parameters, make_plan
from afd_data.learning.simulation.regret import margin
from afd_data.learning.simulation.run import run_plans

PRINTED_SLOPE = 0.742
POWER_OF_T = 0.75
POWER_OF_D = 0.5
_PAPERS_D = 6
_PRODUCTS_AN_ATTRIBUTE = 10
_CLOSE = 0.05
"""A tail slope this near to the printed one matches it."""
_NOT_LEARNING = 0.95
"""Above this share of holding's regret, a policy has learned next to nothing."""


def section(effort: Effort, parameters: Parameters, workers: Workers) -> Section:
    """Measure the three rates, with each form's `parameters` as tuned on the first market."""
    # The experiments overlap, so each size is run once.
    sizes = {(_PAPERS_D, T) for T in (effort.horizon, *effort.horizons)}
    growing_d = {(d, effort.horizon) for d in effort.dimensions}
    runs = _run_adept(sizes | growing_d, effort, parameters, workers)
    slopes = runs[(runs["d"] == _PAPERS_D) & (runs["T"] == effort.horizon)]
    by_T = runs[(runs["d"] == _PAPERS_D) & runs["T"].isin(effort.horizons)]
    by_d = runs[runs["d"].isin(effort.dimensions) & (runs["T"] == effort.horizon)]
    by_d_untuned = _run_adept(growing_d, effort, {form: {} for form in FORMS}, workers)

    in_T = "ADEPT's regret grows no faster than the horizon to the power ¾"
    in_d = "ADEPT's regret grows no faster than the square root of d"
    in_d_untuned = f"{in_d}, with afd's default parameters in place of tuned ones"
    claims = [_tail_slope_claim(form, slopes) for form in FORMS]
    claims += [_growth_claim(in_T, form, by_T, "T", POWER_OF_T) for form in FORMS]
    claims += [_growth_claim(in_d, form, by_d, "d", POWER_OF_D) for form in FORMS]
    claims += [_growth_claim(in_d_untuned, form, by_d_untuned, "d", POWER_OF_D) for form in FORMS]
    method = [
        "The tail slope is that of log regret on log rounds over a run's second half: 0 means "
        "that losses have stopped, and 1 that they go on at a steady rate. Step sizes are fixed "
        "within a run, so this slope describes how far learning has got; it does not test the "
        "theorem. What tests it is the final regret of separate runs with longer horizons T, or "
        "more attributes d.",
        f"Each figure comes from {effort.markets} draws of the steady market, with ten products an "
        "attribute, and each form's parameters as tuned on the first draw. Regret is counted in "
        "rounds of the best revenue, since the theorem's constant grows with the market's size. "
        "The theorem bounds regret for large T, so these verdicts speak of the sizes that were "
        "run. It counts regret at the centre of each pair; we count both of the posted prices. "
        "In the figure, faint lines are market draws and bold ones their geometric mean.",
        f"The paper gives no step sizes, and those tuned at d = {_PAPERS_D} favour small markets. "
        "So growth in d is also measured with afd's defaults, which were chosen across markets of "
        "very different sizes. The theorem is an upper bound with an unknown constant: a steeper "
        "exponent over these sizes does not refute it.",
    ]
    tables = {}
    for name, form in [("tail_slopes", ONE_POINT), ("tail_slopes_2pt", TWO_POINT)]:
        table = slopes.loc[slopes.form == form, ["market", "tail_slope", "regret_vs_hold"]]
        tables[name] = (f"Tail slope by market: {form}", table)
    growth = {"tail": slopes, "T": by_T, "d": by_d}
    return Section("How regret grows", method, claims, tables, {"rates": growth})


def _run_adept(
    sizes: set[tuple[int, int]], effort: Effort, parameters: Parameters, workers: Workers
) -> pd.DataFrame:
    """Run both forms in S1, and return a row for each size (d, T), market draw and form."""
    of_adept = {form: parameters[form] for form in FORMS}
    runs = list(product(sorted(sizes), range(effort.markets)))
    plans = []
    for (d, T), draw in runs:
        market = synthetic_market(products=_PRODUCTS_AN_ATTRIBUTE * d, levels=d, seed=draw)
        plans.append(make_plan(market, "S1", FORMS, of_adept, horizon=T, seeds=effort.seeds))

    tables = []
    for ((d, T), draw), result in zip(runs, run_plans(plans, workers), strict=True):
        table = result.summary.rename(columns={"policy": "form"})
        # Larger markets earn more, so count regret in rounds of the best revenue.
        rounds_lost = table.dynamic_regret * T / result.benchmarks.best_revenue.mean()
        tables.append(table.assign(d=d, T=T, market=draw, rounds_lost=rounds_lost))
    return pd.concat(tables, ignore_index=True)


def _tail_slope_claim(form: str, both_forms: pd.DataFrame) -> Claim:
    slopes = both_forms.tail_slope[both_forms.form == form]
    n_close = int((abs(slopes - PRINTED_SLOPE) <= _CLOSE).sum())
    return Claim(
        claim="Late in a run, ADEPT's regret grows as rounds to the power ¾",
        paper=f"tail slope {PRINTED_SLOPE}",
        ours=f"{slopes.mean():.2f}, from {slopes.min():.2f} to {slopes.max():.2f} over "
        f"{counted(len(slopes), 'market')}; {n_close} within {_CLOSE} of the paper's",
        status=judged(n_close, len(slopes)),
        form=form,
        paper_form=ONE_POINT,
    )


def _growth_claim(
    claim: str, form: str, both_forms: pd.DataFrame, along: str, bound: float
) -> Claim:
    """Fit one exponent a market draw; the claim fails if their mean is clearly above the bound."""
    table = both_forms[both_forms.form == form]
    exponents = np.array([_exponent(rows, along) for _, rows in table.groupby("market")])
    mean = exponents.mean()
    half_width = float(margin(exponents))
    ratios = table.groupby(along).regret_vs_hold.mean()
    ours = (
        f"exponent {mean:.2f} ± {half_width:.2f}. Regret is {ratios.iloc[0]:.3f} times holding's "
        f"at {along} = {ratios.index[0]:,}, and {ratios.iloc[-1]:.3f} at {ratios.index[-1]:,}"
    )

    clearly_within = mean + half_width <= bound
    status: Status
    if clearly_within and ratios.iloc[-1] > _NOT_LEARNING:
        status = "partly"
        ours += ": it stays low only because ADEPT stops learning"
    elif clearly_within:
        status = "holds"
    elif mean - half_width <= bound:
        status = "partly"
    else:
        status = "does not hold"
    return Claim(claim, f"exponent at most {bound:g}", ours, status, form, TWO_POINT)


def _exponent(rows: pd.DataFrame, along: str) -> float:
    """Return the slope of log regret on the log of the column `along`."""
    slope, _ = np.polyfit(np.log(rows[along]), np.log(rows.rounds_lost), 1)
    return slope
