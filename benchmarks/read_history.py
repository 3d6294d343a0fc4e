"""Time and memory of reading a till's lines, a weekly panel and the bundled Dunnhumby.

    python benchmarks/read_history.py           # 3.18 million lines over 10,000 products
    python benchmarks/read_history.py --full    # 31.8 million over 100,000; 4 GB of scratch space
    python benchmarks/read_history.py --against DIR  # also with the afd that is checked out in DIR

The till and the panel are made up, over 104 weeks. Nearly every product sells in nearly every week,
which gives the largest history. Each reading runs in a fresh process, with an empty cache. They
take turns, and each figure's least counts. Times leave out the imports, and memory includes them.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import peak_megabytes

FULL_PRODUCTS = 100_000
LINES_A_PRODUCT = 318
DAYS = 7 * 104
MOST_MEGABYTES = 1_500
MOST_SLOWDOWN = 2
READINGS = ("catalogue", "history", "panel", "dunnhumby")


def make(folder: Path, n_products: int) -> None:
    """Write a till's `products.csv` and `sales.csv`, and a `panel.csv` of about as many rows."""
    import numpy as np
    import pandas as pd
    import pyarrow as pa
    import pyarrow.csv

    rng = np.random.default_rng(0)
    ids = [f"P{number:07d}" for number in range(n_products)]
    brands = [f"Brand {level}" for level in rng.integers(200, size=n_products)]
    pd.DataFrame({"sku": ids, "brand": brands}).to_csv(folder / "products.csv", index=False)

    n_lines = n_products * LINES_A_PRODUCT
    cents = rng.lognormal(7, 0.6, n_products)
    dates = pa.array(pd.date_range("2023-01-02", periods=DAYS).strftime("%Y-%m-%d"))
    plain = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with (folder / "sales.csv").open("wb") as file:
        file.write(b"date,sku,quantity,price\n")
        for start in range(0, n_lines, 500_000):
            line = np.arange(start, min(n_lines, start + 500_000))
            sold = rng.integers(n_products, size=len(line))
            batch = {
                "date": dates.take(line * DAYS // n_lines),
                "sku": pa.array(ids).take(sold),
                "quantity": rng.integers(1, 4, len(line)),
                "price": np.ceil(cents[sold] * rng.choice([1, 1, 0.9, 0.7], len(line))) / 100,
            }
            pyarrow.csv.write_csv(pa.table(batch), file, plain)

    product, store, week = np.indices((3 * n_products // 100, 100, DAYS // 7)).reshape(3, -1)
    deal = (rng.random((n_products, DAYS // 7)) < 0.1)[product, week]
    panel = {
        "week": dates.take(7 * week),
        "store": pa.array([f"S{number}" for number in range(100)]).take(store),
        "sku": pa.array(ids).take(product),
        "brand": pa.array(brands).take(product % 9),
        "units": rng.poisson(np.where(deal, 50, 20)),
        "price": np.ceil(cents[product] * np.where(deal, 0.75, 1)) / 100,
        "unit_cost": np.ceil(cents[product] / 2) / 100,
        "deal": deal.astype(int),
    }
    unquoted = pyarrow.csv.WriteOptions(quoting_style="none")
    pyarrow.csv.write_csv(pa.table(panel), folder / "panel.csv", unquoted)


def read(what: str, folder: Path) -> dict[str, float]:
    """Do one reading in this process."""
    import afd_data as afd

    is_history = what in ("history", "panel")
    load = afd.load_history if is_history else afd.load
    start = time.perf_counter()
    cpu_start = time.process_time()
    if what == "dunnhumby":
        result = load("dunnhumby", edition="bundled")
    elif what == "panel":
        result = load(folder / "panel.csv")
    else:
        result = load(folder / "products.csv", transactions=folder / "sales.csv")
    cost = {
        "seconds": time.perf_counter() - start,
        "cpu_seconds": time.process_time() - cpu_start,
        "megabytes": peak_megabytes(),
    }
    # The whole table is held only now, so it does not count.
    units = result.table["units"] if is_history else result.units
    return cost | {"rows": len(units), "units": float(units.sum())}


def run_step(step: str, folder: Path, n_products: int, checkout: Path | None = None) -> str:
    """Run a step in its own process, so that its peak memory is its own."""
    flags = [f"--step={step}", f"--folder={folder}", f"--products={n_products}"]
    env = os.environ | {"AFD_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
    if checkout:
        env["PYTHONPATH"] = str(checkout.resolve())
    command = [sys.executable, __file__, *flags]
    return subprocess.run(command, env=env, check=True, stdout=subprocess.PIPE, text=True).stdout


def compare(folder: Path, n_products: int, repeats: int, against: Path | None) -> bool:
    """Print the table, and tell whether the targets hold."""
    run_step("make", folder, n_products)
    print(f"{n_products * LINES_A_PRODUCT:,} made-up sales lines of {n_products:,} products")
    print(f"{'result':<18}{'rows':>12}{'seconds':>9}{'CPU s':>9}{'peak MB':>9}")
    runs: dict[str, list[dict[str, float]]] = {}
    for _ in range(repeats):
        for what in READINGS:
            for checkout in [None, against] if against else [None]:
                reading = json.loads(run_step(what, folder, n_products, checkout))
                runs.setdefault(f"{what}, other" if checkout else what, []).append(reading)
    costs = {}
    for what, readings in runs.items():
        cost = {key: min(reading[key] for reading in readings) for key in readings[0]}
        times = f"{cost['seconds']:>9.2f}{cost['cpu_seconds']:>9.2f}"
        print(f"{what:<18}{cost['rows']:>12,}{times}{cost['megabytes']:>9.0f}")
        costs[what] = cost

    slowdown = costs["history"]["seconds"] / costs["catalogue"]["seconds"]
    checks = {
        "the units agree": costs["history"]["units"] == costs["catalogue"]["units"],
        f"under {MOST_MEGABYTES:,} MB": costs["history"]["megabytes"] < MOST_MEGABYTES,
        f"at most {MOST_SLOWDOWN} times the catalogue's time": slowdown <= MOST_SLOWDOWN,
    }
    for name, holds in checks.items():
        print(f"{name}: {'yes' if holds else 'NO'}")
    return all(checks.values())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--products", type=int, default=10_000)
    parser.add_argument("--full", action="store_true", help=f"{FULL_PRODUCTS:,} products")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--against", type=Path, metavar="DIR", help="another checkout of afd")
    parser.add_argument("--folder", type=Path, help="where the scratch files go")
    parser.add_argument("--step", choices=["make", *READINGS], help=argparse.SUPPRESS)
    args = parser.parse_args()
    n_products = FULL_PRODUCTS if args.full else args.products
    if args.step == "make":
        make(args.folder, n_products)
    elif args.step:
        print(json.dumps(read(args.step, args.folder)))
    else:
        with tempfile.TemporaryDirectory(dir=args.folder) as folder:
            holds = compare(Path(folder), n_products, args.repeats, args.against)
        sys.exit(0 if holds else 1)


if __name__ == "__main__":
    main()
