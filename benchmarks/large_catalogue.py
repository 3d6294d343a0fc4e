"""Run `afd validate` on made-up catalogues of 300,000 products and 20,000 levels.

    python benchmarks/large_catalogue.py

Prices are additive by construction. In `nested`, the second attribute nests in the first, but for
one product in a hundred. `wide` is past the limit of the exact method.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from measure import Cost, run_python

SHAPES = {
    "crossed": (200, 2_000, 17_800),
    "nested": (200, 2_000, 17_800),
    "wide": (10_000, 10_000),
}
"""The number of levels of each attribute."""
MOST_MEGABYTES = 4_000


def write_catalogue(shape: str, n_products: int, path: Path) -> None:
    """Write a price list whose attributes are named a0, a1 and so on."""
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    level_counts = SHAPES[shape]
    codes = []
    for n_levels in level_counts:
        # Every level occurs, and a few hold many products, as in a real range.
        popularity = 1 / np.arange(10, n_levels + 10)
        repeats = rng.choice(n_levels, n_products - n_levels, p=popularity / popularity.sum())
        codes.append(rng.permutation(np.concatenate([np.arange(n_levels), repeats])))
    if shape == "nested":
        is_exception = rng.random(n_products) < 0.01
        codes[0] = np.where(is_exception, codes[0], codes[1] % level_counts[0])

    table = pd.DataFrame({"id": np.arange(n_products)})
    effects = np.zeros(n_products)
    for position, code in enumerate(codes):
        table[f"a{position}"] = np.char.add("L", code.astype(str))
        effects += rng.normal(0, 8, level_counts[position])[code]
    table["price"] = (100 + effects + rng.normal(0, 5, n_products)).round(2)
    table.to_csv(path, index=False)


def validate(shape: str, n_products: int) -> Cost:
    """Validate one made-up catalogue, and print what that took and found."""
    with tempfile.TemporaryDirectory() as scratch:
        table = Path(scratch, f"made-up-{shape}.csv")
        out = Path(scratch, "out")
        write_catalogue(shape, n_products, table)
        attributes = [f"--attribute=a{position}" for position in range(len(SHAPES[shape]))]
        command = ["validate", table, "--id=id", "--price=price", *attributes, "--out", out]
        cost = run_python("-m", "afd_cli", *command)
        summary = json.loads((out / "summary.json").read_text("utf-8"))
    print(
        f"{shape}: {summary['n_products']:,} products, levels {list(summary['levels'].values())}: "
        f"{cost.wall_seconds:.0f} s wall, {cost.cpu_seconds:.0f} s CPU, "
        f"{cost.peak_megabytes:.0f} MB; rank {summary['rank']}, "
        f"R² {summary['r2']:.3f}, {summary['verdict']['label']}",
        flush=True,
    )
    for warning in summary["warnings"]:
        print(f"  {warning}", flush=True)
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shape", action="append", choices=SHAPES, help="default: all")
    parser.add_argument("--products", type=int, default=300_000)
    options = parser.parse_args()
    costs = [validate(shape, options.products) for shape in options.shape or SHAPES]
    if max(cost.peak_megabytes for cost in costs) >= MOST_MEGABYTES:
        sys.exit(f"Missed the target: under {MOST_MEGABYTES} MB.")


if __name__ == "__main__":
    main()
