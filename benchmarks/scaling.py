"""Time and peak memory of a simulation at ten times the usual rounds, and ten times the cells.

    python benchmarks/scaling.py

The catalogues are made up, with H&M's shape: four attributes, 197 levels, about 1,000 cells.
Each size runs in a process of its own, on one core.
"""

import subprocess
import sys
import time

from measure import peak_megabytes

SIZES = [(1_000, 50_000), (1_000, 500_000), (10_000, 50_000)]
"""(products, rounds). Nearly every product is a cell of its own."""
LEVEL_COUNTS = (113, 21, 10, 53)


def simulate(n_products: int, horizon: int) -> None:
    """Run one size in this process, and print what it took."""
    import numpy as np
    import pandas as pd

    import afd_data as afd

    rng = np.random.default_rng(0)
    table = pd.DataFrame()
    for position, n_levels in enumerate(LEVEL_COUNTS):
        table[f"a{position}"] = rng.integers(0, n_levels, n_products)
    price = np.zeros(n_products)
    for attribute in table:
        effects = rng.uniform(1, 5, max(LEVEL_COUNTS))
        price += effects[table[attribute]]
    catalog = afd.load(table.assign(price=price), price="price", attributes=list(table))
    market = afd.calibrate(catalog)

    start = time.perf_counter()
    afd.simulate(market, "S3", ["adept", "probe"], horizon=horizon, workers=afd.Workers(1))
    seconds = time.perf_counter() - start
    size = f"{len(market.count):7,} cells {horizon:8,} rounds"
    print(f"{size} {seconds:7.1f} s {peak_megabytes():6.0f} MB")


def main() -> None:
    if len(sys.argv) > 1:
        n_products, horizon = map(int, sys.argv[1:])
        simulate(n_products, horizon)
        return
    for n_products, horizon in SIZES:
        subprocess.run([sys.executable, __file__, str(n_products), str(horizon)], check=True)


if __name__ == "__main__":
    main()
