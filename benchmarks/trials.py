"""Trials: what a made-up store learns from them, and false alarms and power on real sales.

python benchmarks/trials.py store|misled
python benchmarks/trials.py cereal
python benchmarks/trials.py chain --sales FILE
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
from afd_data.demand.regular_prices import PriceReader

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.pricing.store import Store, as_history, weeks_of

TRIALS_A_YEAR = 4


def store(arguments: argparse.Namespace) -> None:
    """A year of trials at ±10%, in a store whose prices never moved."""
    rows = []
    for seed in range(arguments.draws):
        shop = Store(seed, traffic=arguments.traffic)
        fit = afd.estimate_demand(as_history(shop.past_sales()))
        weekly = shop.profit(shop.products["price"])
        for trial in range(1, TRIALS_A_YEAR + 1):
            plan = afd.plan_trial(fit, periods=12, max_change=0.1, seed=seed)
            shelf = weeks_of(plan.assignment)
            fit = afd.read_trial(plan, as_history(shop.sell(shelf))).demand
            row = {"trial": trial, "attainable": shop.attainable()}
            row["cost"] = 1 - shop.trial_profit(shelf) / (12 * weekly)
            row["expected cost"] = plan.expected_cost / (12 * weekly)
            regular = fit.elasticity.regular
            row["covered"] = regular.ci_low < shop.mean_elasticity() < regular.ci_high
            if trial in (1, TRIALS_A_YEAR):
                advice = afd.recommend(fit)
                row["claimed"] = advice.cross_checked.value
                row["earned"] = shop.gain(advice.prices["new_price"])
                row["share"] = row["earned"] / row["attainable"]
                row["clear"] = float(advice.is_clear)
            rows.append(row)
    print(pd.DataFrame(rows).groupby("trial").mean().round(4).to_string())


def misled(arguments: argparse.Namespace) -> None:
    """One trial, after a history that is right, and after one that shows thrice the response."""
    rows = []
    for seed in range(arguments.draws):
        for seeming in (1, 3):
            shop = Store(seed, response=1 / seeming, traffic=arguments.traffic)
            fit = afd.estimate_demand(as_history(shop.past_sales(moves=0.08, seeming=seeming)))
            for size in (0.05, 0.1):
                plan = afd.plan_trial(fit, max_change=size, seed=seed)
                result = afd.read_trial(plan, as_history(shop.sell(weeks_of(plan.assignment))))
                before, after = fit.elasticity.regular, result.demand.elasticity.regular
                row = {"history shows": seeming, "change": size, "truth": shop.mean_elasticity()}
                row |= {"before": before.value, "±": before.ci_high - before.value}
                row |= {"after": after.value, "± after": after.ci_high - after.value}
                row["covered"] = after.ci_low < row["truth"] < after.ci_high
                row["narrower"] = row["± after"] < row["±"]
                rows.append(row)
    print(pd.DataFrame(rows).groupby(["history shows", "change"]).mean().round(2).to_string())


def cereal(arguments: argparse.Namespace) -> None:
    """Learning trials at ±5% on the last 12 weeks of Dunnhumby's cereals."""
    whole = afd.load_history("dunnhumby", edition="bundled", where=["COMMODITY_DESC=COLD CEREAL"])
    fit = afd.estimate_demand(until(whole, 12))
    print(fit)
    relabelled_trials(whole, fit, arguments, periods=12, endings="any")


def chain(arguments: argparse.Namespace) -> None:
    """Trials of advice on the last 13 weeks of a chain's sales."""
    whole = afd.load_history(arguments.sales)
    relabelled_trials(whole, afd.recommend(afd.estimate_demand(until(whole, 13))), arguments)


def until(history: afd.History, n_left_out: int) -> afd.History:
    is_early = history.table["period"] < len(history.periods) - n_left_out
    rows = rows_of(history.table[is_early], history.promotions[is_early])
    return replace(history, rows=rows, periods=history.periods[:-n_left_out])


def relabelled_trials(
    whole: afd.History, source: object, arguments: argparse.Namespace, **options: object
) -> None:
    """Read real units under the planned prices: untouched, and with the detectable response."""
    regular = whole.table.get("regular_price", PriceReader(whole).read().regular_price)
    whole = replace(
        whole, rows=rows_of(whole.table.assign(regular_price=regular), whole.promotions)
    )
    rows = []
    for seed in range(arguments.draws):
        plan = afd.plan_trial(source, seed=seed, **options)
        row = {"stated error": plan.std_errors["response"], "size": plan.detectable["response"]}
        for name, size in (("false alarm", 0), ("power", row["size"])):
            sales = relabelled(whole, plan, size, np.random.default_rng(seed), arguments.hide_deals)
            response = afd.read_trial(plan, sales).response
            row[name] = response.ci_low > 0 or (size == 0 and response.ci_high < 0)
            row[f"{name}: response"] = response.value
        rows.append(row)
    table = pd.DataFrame(rows)
    print(table.mean().round(3).to_string())
    print(f"Real standard error: {table['false alarm: response'].std():.3f}")


def relabelled(
    whole: afd.History, plan: afd.TrialPlan, size: float, rng: np.random.Generator, hide_deals: bool
) -> afd.History:
    """Give the trial's periods the planned prices, and a response of this size. Deals stay."""
    design, table = plan.design, whole.table
    keys = pd.MultiIndex.from_frame(design.series[["product", "store"]])
    codes = [table[name].cat.codes for name in ("product", "store")]
    series = keys.get_indexer(pd.MultiIndex.from_arrays(codes))
    is_tried = (series >= 0) & (table["period"] >= design.start)
    table, promotions = table[is_tried], whole.promotions[is_tried]
    cell = (series[is_tried], (table["period"] - design.start) // design.block)
    planned = design.by_arm("price")[cell]
    price = planned if hide_deals else planned * table["price"] / table["regular_price"]

    # Each unit is lost, or doubled, by chance.
    growth = np.expm1(size * design.predicted[cell])
    moved = rng.binomial(table["units"].astype(int), np.abs(growth).clip(max=1))
    units = table["units"] + np.sign(growth) * moved
    table = table.assign(units=units, price=price, regular_price=planned, sales=units * price)
    return replace(whole, rows=rows_of(table, promotions * (not hide_deals)))


def main() -> None:
    studies = {"store": store, "misled": misled, "cereal": cereal, "chain": chain}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--draws", type=int, default=20)
    parser.add_argument("--traffic", type=float, default=0.0, help="The store's weekly log spread.")
    parser.add_argument("--sales", type=Path, help="Real sales with stores and costs, for `chain`.")
    parser.add_argument("--hide-deals", action="store_true", help="Relabel deals' prices too.")
    arguments = parser.parse_args()
    afd.recommend  # noqa: B018  Loads BLAS, so that it can be limited.
    with threadpool_limits(1):
        studies[arguments.study](arguments)


if __name__ == "__main__":
    main()
