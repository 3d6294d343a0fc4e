"""Time and memory of reading an H&M-shaped sales file, beside `pandas.read_csv` and `groupby`.

    python benchmarks/read_sales.py                  # 3 million lines, 0.3 GB of scratch space
    python benchmarks/read_sales.py --full           # 31.8 million lines, 3.5 GB
    python benchmarks/read_sales.py --against DIR    # also with the afd that is checked out in DIR

The files are made up. Each reading runs in a fresh process, and the readers take turns. Times leave
out the imports of pandas and afd, and memory includes them. All results must agree.
"""

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import median

from measure import peak_megabytes

ARTICLES = 105_542
FULL_ROWS = 31_788_324
DAYS = 734
LINE_BYTES = 112
MOST_MEGABYTES = 600
MOST_SLOWDOWN = 1.5
LEVELS = {"product_type_name": 131, "garment_group_name": 21, "index_name": 10, "section_name": 56}


@dataclass(frozen=True)
class Reading:
    """What one reading cost, and what it found."""

    seconds: float
    cpu_seconds: float
    megabytes: float
    products: int
    mean_price: float
    units: float
    days: int

    def agrees_with(self, other: "Reading") -> bool:
        counts = ("products", "units", "days")
        same_counts = all(getattr(self, name) == getattr(other, name) for name in counts)
        return same_counts and math.isclose(self.mean_price, other.mean_price, rel_tol=1e-9)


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


def read(reader: str, folder: Path) -> Reading:
    """Read in this process."""
    import pandas as pd

    import afd_data as afd

    load = afd.load
    start = time.perf_counter()
    cpu_start = time.process_time()
    if reader == "pandas":
        lines = pd.read_csv(folder / "transactions_train.csv", dtype={"article_id": str})
        by_article = lines.groupby("article_id")["price"]
        price = by_article.mean()
        units = by_article.size()
        days = lines["t_dat"].nunique()
    else:
        catalog = load("hm", data_dir=folder)
        price = catalog.price
        units = catalog.units
        days = catalog.days
    return Reading(
        seconds=time.perf_counter() - start,
        cpu_seconds=time.process_time() - cpu_start,
        megabytes=peak_megabytes(),
        products=len(price),
        mean_price=float(price.mean()),
        units=float(units.sum()),
        days=days,
    )


def run_step(step: str, folder: Path, rows: int, checkout: Path | None = None) -> str:
    """Run a step in its own process, so that its peak memory is its own."""
    command = [sys.executable, __file__, f"--step={step}", f"--folder={folder}", f"--rows={rows}"]
    env = os.environ | {"AFD_CACHE_DIR": str(folder / "cache")}
    if checkout:
        env["PYTHONPATH"] = str(checkout.resolve())
    return subprocess.run(command, env=env, check=True, stdout=subprocess.PIPE, text=True).stdout


def compare(folder: Path, rows: int, repeats: int, against: Path | None) -> bool:
    """Print the table, and tell whether the targets hold."""
    run_step("make", folder, rows)
    runs: dict[str, list[Reading]] = {}

    def take(name: str, step: str, checkout: Path | None = None) -> None:
        reading = Reading(**json.loads(run_step(step, folder, rows, checkout)))
        runs.setdefault(name, []).append(reading)

    for _ in range(repeats):
        shutil.rmtree(folder / "cache", ignore_errors=True)
        take("afd", "afd")
        take("afd, from the cache", "afd")
        shutil.rmtree(folder / "cache", ignore_errors=True)
        if against:
            take("the other afd", "afd", against)
        if rows < FULL_ROWS:
            take("pandas", "pandas")

    size = (folder / "transactions_train.csv").stat().st_size
    print(f"{rows:,} made-up sales lines, {size / 1e9:.2f} GB; median of {repeats}")
    print(f"{'reader':<22}{'seconds':>9}{'CPU s':>9}{'peak MB':>9}")
    seconds = {}
    megabytes = {}
    for name, readings in runs.items():
        seconds[name] = median(reading.seconds for reading in readings)
        cpu_seconds = median(reading.cpu_seconds for reading in readings)
        megabytes[name] = max(reading.megabytes for reading in readings)
        print(f"{name:<22}{seconds[name]:>9.2f}{cpu_seconds:>9.2f}{megabytes[name]:>9.0f}")

    first = runs["afd"][0]
    checks = {
        "every line is counted": first.units == rows,
        "the readers agree": all(first.agrees_with(readings[0]) for readings in runs.values()),
        f"under {MOST_MEGABYTES} MB": megabytes["afd"] < MOST_MEGABYTES,
    }
    if against:
        slowdown = seconds["afd"] / seconds["the other afd"]
        checks[f"at most {MOST_SLOWDOWN} times the other's time"] = slowdown <= MOST_SLOWDOWN
    for name, holds in checks.items():
        print(f"{name}: {'yes' if holds else 'NO'}")
    return all(checks.values())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--rows", type=int, default=3_000_000)
    parser.add_argument("--full", action="store_true", help="the real size, without pandas")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--against", type=Path, metavar="DIR", help="another checkout of afd")
    parser.add_argument("--folder", type=Path, help="where the scratch files go")
    parser.add_argument("--step", choices=["make", "afd", "pandas"], help=argparse.SUPPRESS)
    args = parser.parse_args()
    rows = FULL_ROWS if args.full else args.rows
    if args.step == "make":
        make(args.folder, rows)
    elif args.step:
        print(json.dumps(asdict(read(args.step, args.folder))))
    else:
        with tempfile.TemporaryDirectory(dir=args.folder) as folder:
            needed = 1.2 * rows * LINE_BYTES + 1e8
            if shutil.disk_usage(folder).free < needed:
                sys.exit(f"This needs {needed / 1e9:.1f} GB. Pass --folder on a larger disk.")
            holds = compare(Path(folder), rows, args.repeats, args.against)
        sys.exit(0 if holds else 1)


if __name__ == "__main__":
    main()
