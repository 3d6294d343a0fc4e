"""Time and memory of reading an H&M-shaped sales file, beside `pandas.read_csv` and `groupby`.

    python benchmarks/read_sales.py           # 3 million lines, 0.3 GB of scratch space
    python benchmarks/read_sales.py --full    # 31.8 million lines, 3.5 GB

The files are made up. Each reading runs in a fresh process with an empty cache, and its time
leaves out imports. The first four take the sales file to each article's mean price; the last two
also read the article table and build the catalogue. All results must agree.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

ARTICLES = 105_542
FULL_ROWS = 31_788_324
DAYS = 734
LINE_BYTES = 112
MEMORY_TARGET_MB = 500
READERS = {
    "afd": "sum",
    "pandas": "pandas",
    "pandas, on one thread": "pandas-serial",
    "pandas, ids kept as text": "pandas-text",
    "afd.load, with the articles": "load",
    "afd.load, cached": "load",
}
LEVELS = {"product_type_name": 131, "garment_group_name": 21, "index_name": 10, "section_name": 56}


def make(folder: Path, rows: int) -> None:
    """Write both files with the real ones' widths, and a long tail of slow sellers."""
    import numpy as np
    import pandas as pd
    import pyarrow as pa
    import pyarrow.csv

    rng = np.random.default_rng(0)
    ids = [f"0{108_775_015 + 331 * i}" for i in range(ARTICLES)]
    articles = {"article_id": ids, "product_code": [i[1:7] for i in ids]}
    for name, n in (LEVELS | {f"other_name_{i}": 50 for i in range(18)}).items():
        articles[name] = [f"Level {level}" for level in rng.integers(n, size=ARTICLES)]
    articles["detail_desc"] = [
        f"Made-up article {i}, " + " ".join(["in soft jersey"] * 7) for i in ids
    ]
    pd.DataFrame(articles).to_csv(folder / "articles.csv", index=False)

    popularity = rng.lognormal(0, 1.5, ARTICLES)
    cents = rng.lognormal(7.2, 0.6, ARTICLES)
    dates = pa.array(pd.date_range("2018-09-20", periods=DAYS).strftime("%Y-%m-%d"))
    customers = pa.array([rng.bytes(32).hex() for _ in range(100_000)])
    plain = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with (folder / "transactions_train.csv").open("wb") as file:
        file.write(b"t_dat,customer_id,article_id,price,sales_channel_id\n")
        for start in range(0, rows, 500_000):
            line = np.arange(start, min(rows, start + 500_000))
            sold = rng.choice(ARTICLES, len(line), p=popularity / popularity.sum())
            paid = np.ceil(cents[sold] * rng.choice([1, 1, 1, 0.9, 0.7, 0.5], len(line)))
            batch = {
                "t_dat": dates.take(line * DAYS // rows),
                "customer_id": customers.take(rng.integers(len(customers), size=len(line))),
                "article_id": pa.array(ids).take(sold),
                "price": paid / 59_000,
                "sales_channel_id": rng.integers(1, 3, len(line)),
            }
            pyarrow.csv.write_csv(pa.table(batch), file, plain)


def measure(reader: str, folder: Path) -> dict[str, float]:
    """Read in this process."""
    import pandas as pd

    from afd_data.sources import load
    from afd_data.sources.datasets import HM
    from afd_data.sources.ledger import Ledger
    from afd_data.sources.opening import open_table
    from afd_data.sources.options import LoadOptions
    from afd_data.sources.sales import sum_sales

    path = folder / HM.sales
    start, cpu = time.perf_counter(), time.process_time()
    if reader == "load":
        catalog = load("hm", data_dir=folder)
        price, units, days = catalog.price, catalog.units, catalog.days
    elif reader == "sum":
        options, ledger = LoadOptions(), Ledger()
        sales = sum_sales(open_table(path, options, (), ledger), HM.roles, options, ledger)
        units, days = sales.sums["units"], sales.days
        price = sales.sums["sales"] / units
    else:
        if reader == "pandas-serial":
            pd.set_option("mode.max_threads", 1)
        lines = pd.read_csv(path, dtype={"article_id": str} if reader == "pandas-text" else None)
        sums = lines.groupby("article_id")["price"].agg(["mean", "size"])
        price, units, days = sums["mean"], sums["size"], lines["t_dat"].nunique()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "seconds": time.perf_counter() - start,
        "cpu": time.process_time() - cpu,
        "mb": peak * (1 if sys.platform == "darwin" else 1024) / 1e6,
        "products": len(price),
        "mean_price": float(price.mean()),
        "units": float(units.sum()),
        "days": days,
    }


def apart(*args: object, cache: Path) -> str:
    """Run a step in its own process, so that its peak memory is its own."""
    command = [sys.executable, __file__, *map(str, args)]
    env = os.environ | {"AFD_CACHE_DIR": str(cache)}
    return subprocess.run(command, env=env, check=True, stdout=subprocess.PIPE, text=True).stdout


def compare(folder: Path, rows: int, repeats: int, with_pandas: bool) -> bool:
    """Print the table, and tell whether the targets hold."""
    cache = folder / "cache"
    apart("--step", "make", "--folder", folder, "--rows", rows, cache=cache)
    readers = {name: how for name, how in READERS.items() if with_pandas or "pandas" not in how}
    runs: dict[str, list[dict[str, float]]] = {name: [] for name in readers}
    for _ in range(repeats):
        for name, reader in readers.items():
            if "cached" not in name:
                shutil.rmtree(cache, ignore_errors=True)
            runs[name].append(json.loads(apart("--step", reader, "--folder", folder, cache=cache)))
    size = (folder / "transactions_train.csv").stat().st_size
    print(f"{rows:,} made-up sales lines, {size / 1e9:.2f} GB; median of {repeats}")
    print(f"{'reader':<28}{'seconds':>9}{'CPU s':>9}{'peak MB':>9}")
    seconds = {name: median(run["seconds"] for run in done) for name, done in runs.items()}
    peak = {name: max(run["mb"] for run in done) for name, done in runs.items()}
    for name, done in runs.items():
        cpu = median(run["cpu"] for run in done)
        print(f"{name:<28}{seconds[name]:>9.2f}{cpu:>9.2f}{peak[name]:>9.0f}")
    first = runs["afd"][0]
    checks = {
        "every line is counted": first["units"] == rows,
        "the readers agree": all(
            abs(done[0][key] / first[key] - 1) < 1e-9
            for done in runs.values()
            for key in ("products", "mean_price", "units", "days")
        ),
        f"under {MEMORY_TARGET_MB} MB": max(mb for name, mb in peak.items() if "afd" in name)
        < MEMORY_TARGET_MB,
    }
    if with_pandas:
        for name in (name for name in readers if "pandas" in name):
            checks[f"no slower than {name}"] = seconds["afd"] <= seconds[name]
    for name, holds in checks.items():
        print(f"{name}: {'yes' if holds else 'NO'}")
    return all(checks.values())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--rows", type=int, default=3_000_000)
    parser.add_argument("--full", action="store_true", help="the real size, once, without pandas")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--folder", type=Path, help="where the scratch files go")
    parser.add_argument("--step", choices=["make", *READERS.values()], help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.step == "make":
        make(args.folder, args.rows)
    elif args.step:
        print(json.dumps(measure(args.step, args.folder)))
    else:
        rows, repeats = (FULL_ROWS, 1) if args.full else (args.rows, args.repeats)
        with tempfile.TemporaryDirectory(dir=args.folder) as folder:
            if shutil.disk_usage(folder).free < (needed := 1.2 * rows * LINE_BYTES + 1e8):
                sys.exit(f"This needs {needed / 1e9:.1f} GB. Pass --folder on a larger disk.")
            sys.exit(0 if compare(Path(folder), rows, repeats, not args.full) else 1)


if __name__ == "__main__":
    main()
