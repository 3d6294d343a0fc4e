"""How the time of `afd validate` grows with the number of attributes and levels."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import run_python

CASES = {
    "5,000 products, 10 attributes": (5_000, [6] * 10),
    "5,000 products, 30 attributes": (5_000, [6] * 30),
    "5,000 products, 100 attributes": (5_000, [6] * 100),
    "10,000 products, 11 attributes, 5,700 levels": (10_000, [700] + [500] * 10),
}


def write_catalogue(path: Path, n_products: int, sizes: list[int]) -> list[str]:
    """Write made-up additive prices, and return the flags that name every attribute."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"price": 100 + rng.standard_normal(n_products)})
    flags = []
    for position, size in enumerate(sizes):
        codes = rng.integers(size, size=n_products)
        table["price"] += rng.standard_normal(size)[codes]
        table[f"a{position}"] = [f"level {code}" for code in codes]
        flags += ["--attribute", f"a{position}"]
    table.to_csv(path, index=False)
    return flags


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "catalogue.csv"
        for name, (n_products, sizes) in CASES.items():
            flags = write_catalogue(path, n_products, sizes)
            out = ["--out", str(Path(scratch) / "out")]
            cost = run_python("-m", "afd_cli", "validate", str(path), *flags, *out)
            print(f"{name}: {cost.wall_seconds:.1f} s, {cost.peak_megabytes:.0f} MB")


if __name__ == "__main__":
    main()
