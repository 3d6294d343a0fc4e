"""Bias and coverage of the demand fit on planted histories. Run it from the project's root."""

import argparse
import sys
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from afd_data.demand import estimate_demand

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.demand.planted import shop

SHOPS = {
    "24 products, 4 stores": {},
    "8 products, 20 stores": {"n_products": 8, "n_stores": 20},
    "100 products, 1 store": {"n_products": 100, "n_stores": 1},
}
NO_RESPONSE = {"mean": 0, "spread": 0, "delta": 0}


def study(name: str, settings: dict, n_draws: int) -> None:
    ratios = []
    mean_covered = []
    products_covered = []
    for seed in range(n_draws):
        truth = shop(seed, **settings)
        fit = estimate_demand(truth.history)
        mean = fit._regular
        ratios.append(mean.value / truth.mean_elasticity)
        mean_covered.append(mean.ci_low <= truth.mean_elasticity <= mean.ci_high)
        table = fit.elasticities
        holds = (table["ci_low"] <= truth.elasticity) & (truth.elasticity <= table["ci_high"])
        products_covered.append(holds.mean())
    print(
        f"{name}: estimate / truth {np.mean(ratios):.3f} (sd {np.std(ratios):.3f}); "
        f"covered: mean {np.mean(mean_covered):.1%}, products {np.mean(products_covered):.1%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200)
    n_draws = parser.parse_args().draws
    threadpool_limits(1)
    for name, settings in SHOPS.items():
        study(name, settings, n_draws)
    verdicts = [
        estimate_demand(shop(seed, **NO_RESPONSE).history).verdict for seed in range(n_draws)
    ]
    print(f"No response: `measured` in {verdicts.count('measured')} of {n_draws} draws")


if __name__ == "__main__":
    main()
