"""Time and peak memory of a simulation at ten times the usual rounds, and ten times the cells.

    python benchmarks/scaling.py

The catalogues are made up, with H&M's shape: four attributes, 197 levels, about 1,000 cells.
Each size runs in a process of its own, on one core.
"""

import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd

import afd_data as afd

SIZES = [(1_000, 50_000), (1_000, 500_000), (10_000, 50_000)]


def measure(cells, horizon):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {f"a{i}": rng.integers(0, n, cells) for i, n in enumerate((113, 21, 10, 53))}
    )
    price = sum(rng.uniform(1, 5, 113)[table[name]] for name in table)
    catalog = afd.load(table.assign(price=price), price="price", attributes=list(table))
    market = afd.calibrate(catalog)
    start = time.perf_counter()
    afd.simulate(market, "S3", ["adept", "probe"], horizon=horizon, workers=afd.Workers(1))
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        f"{len(market.count):7,} cells {horizon:8,} rounds {seconds:7.1f} s {peak / 1024:6.0f} MB"
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(*map(int, sys.argv[1:]))
    else:
        for size in SIZES:
            subprocess.run([sys.executable, __file__, *map(str, size)], check=True)
