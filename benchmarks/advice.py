"""Prices: speed on Dunnhumby, honesty in made-up shops, steadiness on real sales."""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measure import peak_megabytes
from threadpoolctl import threadpool_limits

import afd_data as afd

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.demand import shops
from tests.demand.planted import shop, true_gain
from tests.pricing.checker import broken_rules, shelf_of

SAME_PACK = ["SUB_COMMODITY_DESC", "CURR_SIZE_OF_PRODUCT"]
RULES = [
    {"family": ["MANUFACTURER", *SAME_PACK]},
    {"gap": 0.15, "cheaper": "BRAND=Private", "dearer": "BRAND=National", "within": SAME_PACK},
]
ENDINGS = tuple(range(9, 100, 10))


def dunnhumby(_: argparse.Namespace) -> None:
    history = afd.load_history("dunnhumby", edition="bundled")
    start = time.perf_counter()
    demand = afd.estimate_demand(history)
    print(demand)
    fitted = time.perf_counter()
    advice = afd.recommend(demand, margin=0.3, endings=ENDINGS, rules={"rule": RULES})
    print(advice.gain, advice, advice.unproven, advice.rules, sep="\n")
    advised = time.perf_counter()
    print(f"Fit {fitted - start:.0f} s, advice {advised - fitted:.0f} s, {peak_megabytes():.0f} MB")
    extras = history.extras[["BRAND", "CURR_SIZE_OF_PRODUCT"]]
    faults = []
    for prices in filter(None, [advice, advice.unproven]):
        shelf = shelf_of(prices).join(extras, on="product")
        size = shelf["CURR_SIZE_OF_PRODUCT"]
        has_size = size.notna() & (size != "(missing)")
        faults += broken_rules(shelf, [], "COMMODITY_DESC", endings=ENDINGS)
        faults += broken_rules(shelf[has_size], RULES, average=None, endings=ENDINGS)
    print(f"Broken rules: {len(faults)}")


def planted(arguments: argparse.Namespace) -> None:
    cases = {"differences": {"spread": 0.5}, "no differences": {"spread": 0, "delta": 0}}
    for name, settings in cases.items():
        rows = []
        for seed in range(arguments.draws):
            truth = shop(seed, n_products=12, **settings)
            advice = afd.recommend(afd.estimate_demand(truth.history))
            checked = advice.cross_checked
            rows.append(
                [true_gain(truth, advice), checked.value, advice.gain.value, advice.is_clear]
            )
        true, checked, claimed, clear = np.mean(rows, axis=0)
        print(
            f"{name}: true gain {true:.2%}, cross-checked {checked:.2%}, the fit's {claimed:.2%}; "
            f"a clear gain is claimed in {clear:.0%}"
        )


def whatif(arguments: argparse.Namespace) -> None:
    rows = []
    for trap in shops.TRAPS:
        for seed in range(arguments.draws):
            truth = shops.make(trap, seed)
            demand = afd.estimate_demand(truth.history)
            for change in ("brand=Alder:+5%", "+5%"):
                prices = afd.whatif(demand, change=change)
                loaded = prices.store_prices[prices.moves]
                profit = truth.profit(loaded.assign(price=loaded["new_price"]))
                true = profit / truth.profit(truth.today) - 1
                if prices.n_changes and (gain := prices.gain):
                    covered = gain.ci_low <= true <= gain.ci_high
                    rows.append(
                        [change, trap, covered, true, gain.value, gain.ci_high - gain.ci_low]
                    )
    scores = pd.DataFrame(rows, columns=["change", "shop", "covered", "true", "claimed", "width"])
    print(scores.groupby(["change", "shop"]).mean().round(3).to_string())
    print(scores.groupby("change")["covered"].agg(["sum", "size", "mean"]))


def weeks(arguments: argparse.Namespace) -> None:
    last_days = pd.date_range(arguments.until, periods=4, freq="7D").strftime("%Y-%m-%d")
    fits = [afd.estimate_demand(afd.load_history(arguments.sales, until=day)) for day in last_days]
    for options in ({}, {"endings": "any"}):
        lists = [afd.recommend(demand, **options) for demand in fits]
        best = pd.DataFrame([(advice.unproven or advice).prices["change"] for advice in lists])
        print(
            f"{options}: changes {[advice.n_changes for advice in lists]}; with unproven lists "
            f"too, {(best * best.shift() < 0).sum(axis=1).tolist()[1:]} reverse"
        )


def main() -> None:
    studies = {
        "dunnhumby": dunnhumby,
        "planted": planted,
        "whatif": whatif,
        "weeks": weeks,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--draws", type=int, default=40)
    parser.add_argument("--sales", type=Path, help="Real sales with stores and costs, for `weeks`.")
    parser.add_argument("--until", default="1992-09-03", help="The first of the four `weeks`.")
    arguments = parser.parse_args()
    afd.recommend  # noqa: B018  Loads BLAS, so that it can be limited.
    with threadpool_limits(1):
        studies[arguments.study](arguments)


if __name__ == "__main__":
    main()
