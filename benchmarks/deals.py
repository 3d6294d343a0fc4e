"""The review of deals against the truth of made-up shops, and on real orange juice.

Run it from the root. `--juice FILE` adds a placebo and a test on held-out deals.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import afd_data as afd
from afd_data.core.history import rows_of

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.demand import shops
from tests.pricing.deal_truth import true_profits, true_totals

SHARES = ("rivals", "later", "new")
HELD_OUT = 26


def score(trap: str, seed: int) -> dict[str, float]:
    """Set a review beside the truth. Profit is a share of the true discounts."""
    shop = shops.make(trap, seed)
    review = afd.review_deals(afd.estimate_demand(shop.history))
    truth, deals, profit = true_totals(shop), review.deals, review.profit
    assert profit is not None
    each = true_profits(shop, deals)
    scores = {
        "true profit": truth["profit"] / truth["discount"],
        "profit": profit.value / truth["discount"],
        "worst miss": abs(profit.value - truth["profit"]) / truth["discount"],
        "total covered": profit.ci_low <= truth["profit"] <= profit.ci_high,
        "deals covered": np.mean((deals["ci_low"] <= each) & (each <= deals["ci_high"])),
    }
    for name in SHARES:
        scores[f"true {name}"] = truth[name]
        scores[name] = getattr(review.split, name).value if review.split else np.nan
    return scores


def placebo(history: afd.History, cut: float, seed: int) -> float:
    """Pass a tenth of the weeks without a deal off as deals, and return the lift that they show."""
    table, promotions = history.table, history.promotions.copy()
    cell = table.groupby(["product", "period"], observed=True).ngroup().to_numpy()
    is_quiet = np.bincount(cell, weights=promotions.any(axis=1)) == 0
    # A week beside a true deal would become a part of it.
    is_quiet &= np.roll(is_quiet, 1) & np.roll(is_quiet, -1)
    is_fake = (is_quiet & (np.random.default_rng(seed).random(len(is_quiet)) < 0.1))[cell]
    promotions.loc[is_fake, "deal"] = 1
    paid = 1 - cut * is_fake
    table = table.assign(price=table["price"] * paid, sales=table["sales"] * paid)
    fit = afd.estimate_demand(replace(history, rows=rows_of(table, promotions)))
    deals = afd.review_deals(fit).deals
    fakes = table.loc[is_fake, ["product", "period"]].drop_duplicates()
    fakes["first_period"] = history.periods[fakes["period"]]
    found = deals.merge(fakes.astype({"product": str}), on=["product", "first_period"])
    found = found[found["depth"] < cut + 0.02]
    return float(found["units"].sum() / found["baseline_units"].sum() - 1)


def held_out(file: Path) -> pd.DataFrame:
    """Predict the units of the last half year's deals, from a fit that did not see them."""
    history = afd.load_history(file)
    deals = afd.review_deals(afd.estimate_demand(history)).deals
    start = history.periods[-HELD_OUT]
    fit = afd.estimate_demand(afd.load_history(file, until=(start - pd.Timedelta(days=1)).date()))
    sales = pd.concat([history.table, history.promotions], axis=1)
    sales["week"] = history.periods[sales["period"]]
    rows = []
    for deal in deals[deals["n_stores"] > deals["n_stores"].max() / 2].itertuples():
        weeks = sales[sales["product"] == deal.product]
        weeks = weeks[weeks["week"].between(deal.first_period, deal.last_period)]
        row = {"product": deal.product, "sold": weeks["units"].mean(), "afd": np.nan}
        if deal.first_period >= start:
            row["afd"] = planned_units(fit, weeks)
        rows.append(row)

    table = pd.DataFrame(rows)
    is_held_out = table["afd"].notna()
    table["the last deal"] = table.groupby("product")["sold"].shift()
    seen = table[~is_held_out].groupby("product")["sold"].last()
    table["the last deal that afd saw"] = table["product"].map(seen)
    table = table[is_held_out].set_index("product")
    misses = np.log(table.drop(columns="sold").div(table["sold"], axis=0))
    return pd.DataFrame(
        {"deals": len(table), "mean log miss": misses.abs().mean(), "bias": misses.mean()}
    )


def planned_units(fit: afd.DemandFit, weeks: pd.DataFrame) -> float:
    """Predict a store's units in a week, from a deal's mean price and its usual promotions."""
    today = fit.today[fit.today["product"] == weeks["product"].iloc[0]]
    price = today["price"] * min(1, weeks["price"].mean() / today["price"].mean())
    promotions = [name for name in fit.history.promotions if weeks[name].mean() >= 0.5]
    n_weeks = weeks["week"].nunique()
    rows = fit.predict(today.assign(price=price), n_weeks, promotions)
    is_on = rows["product"].isin(today["product"]) & (rows["period"] <= n_weeks)
    return float(rows.loc[is_on, "units"].mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traps", nargs="*", default=["clean", "stockpiling", "logit"])
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--juice", type=Path, help="orange-juice.csv.gz")
    options = parser.parse_args()
    threadpool_limits(1)
    rows = {}
    for trap in options.traps:
        scores = pd.DataFrame([score(trap, seed) for seed in range(options.seeds)])
        rows[trap] = scores.mean()
        rows[trap]["worst miss"] = scores["worst miss"].max()
    print(pd.DataFrame(rows).round(2).to_string())
    if options.juice:
        history = afd.load_history(options.juice)
        for cut in (0, 0.2):
            lifts = [placebo(history, cut, seed) for seed in range(options.seeds)]
            error = np.std(lifts, ddof=1) / np.sqrt(len(lifts))
            print(f"Placebo deals of {cut:.0%} off: a lift of {np.mean(lifts):+.1%} ± {error:.1%}")
        print(held_out(options.juice).round(2))


if __name__ == "__main__":
    main()
