"""Time and memory of a made-up chain's commands, and whether they find its elasticities.

`--pyfixest` needs `pip install pyfixest`, and about 1 GB of memory for each million rows.
"""

import argparse
import json
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from made_up_chain import N_WEEKS
from measure import run_python

STORES = 100
N_TURNS = 5


def run_afd(*arguments: object) -> float:
    """Print what a command took, and return its seconds."""
    cost = run_python("-m", "afd_cli", *arguments)
    print(
        f"  {arguments[0]}: {cost.wall_seconds:.1f} s, {cost.cpu_seconds:.1f} CPU s, "
        f"{cost.peak_megabytes:,.0f} MB in the largest process",
        flush=True,
    )
    return cost.wall_seconds


def beside_truth(folder: Path, truth: pd.DataFrame) -> None:
    found = pd.read_csv(folder / "elasticities.csv", index_col="product").loc[truth.index]
    summary = json.loads((folder / "summary.json").read_text())
    mean = summary["elasticity"]["regular"]
    verdict = summary["verdict"]["label"]
    planted = truth["elasticity"]
    print(
        f"  elasticity {mean['value']:.3f} ({mean['ci_low']:.3f} to {mean['ci_high']:.3f}), "
        f"planted {np.average(planted, weights=truth['sales']):.3f}, {verdict}\n"
        f"  products: correlation {planted.corr(found['elasticity']):.2f}, intervals cover "
        f"{planted.between(found['ci_low'], found['ci_high']).mean():.1%}"
    )


def beside_pyfixest(path: Path) -> None:
    """Time all of `afd demand`, and in turn pyfixest's fit of one slope to rows in memory."""
    import pyfixest

    sales = pd.read_parquet(path)
    sales["series"] = sales.groupby(["product", "store"]).ngroup()
    sales["week"] = pd.factorize(sales["date"])[0]
    sales["log_price"] = np.log(sales["price"])
    command = ["-m", "afd_cli", "demand", path, "--out", path.with_suffix(".fit"), "--within"]
    times = defaultdict(list)
    for _ in range(1 + N_TURNS):
        for within in ("category", "none"):
            times[f"afd demand --within {within}"].append(run_python(*command, within).wall_seconds)
        start = time.perf_counter()
        pyfixest.fepois("units ~ log_price + display | series + week", sales, vcov={"CRV1": "week"})
        times["pyfixest"].append(time.perf_counter() - start)
    # pyfixest compiles in the first turn of each process.
    for name, (first, *later) in times.items():
        spread = f"{min(later):.1f} to {max(later):.1f}"
        print(f"{name}: {first:.1f} s at first, then {np.median(later):.1f} s ({spread})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("products", nargs="*", type=int, default=[300, 1000, 10_000])
    parser.add_argument("--pyfixest", action="store_true", help="Also time it, on the first size.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for n_products in options.products:
            sales = Path(scratch, f"{n_products}.parquet")
            maker = Path(__file__).with_name("made_up_chain.py")
            run_python(maker, sales, "--products", n_products, "--stores", STORES)
            n_rows = n_products * STORES * N_WEEKS
            print(f"{n_rows:,} made-up rows", flush=True)
            fit = Path(scratch, "demand")
            seconds = run_afd("demand", sales, "--within", "category", "--out", fit)
            run_afd("recommend", fit, "--out", Path(scratch, "recommend"))
            run_afd("deals", fit, "--out", Path(scratch, "deals"))
            beside_truth(fit, pd.read_csv(sales.with_suffix(".truth.csv"), index_col="product"))
            n_bytes = sum(file.stat().st_size for file in fit.iterdir())
            print(f"  the fit's folder: {n_bytes / 1e6:,.0f} MB")
        print(
            f"At the last size's rate, a billion rows would take demand "
            f"{seconds * 1e9 / n_rows / 60:.0f} minutes, and fill {n_bytes / n_rows:.1f} GB."
        )
        if options.pyfixest:
            beside_pyfixest(Path(scratch, f"{options.products[0]}.parquet"))


if __name__ == "__main__":
    main()
