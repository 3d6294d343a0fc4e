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

from validate_vs_notebook import measure

SHAPES = {
    "crossed": (200, 2_000, 17_800),
    "nested": (200, 2_000, 17_800),
    "wide": (10_000, 10_000),
}
MOST_MEGABYTES = 4_000


def write_catalogue(shape: str, n: int, path: Path) -> None:
    import numpy as np
    import pandas as pd

    rng, sizes = np.random.default_rng(0), SHAPES[shape]
    codes = []
    for size in sizes:
        # Every level occurs, and a few hold many products, as in a real range.
        popularity = 1 / np.arange(10, size + 10)
        rest = rng.choice(size, n - size, p=popularity / popularity.sum())
        codes.append(rng.permutation(np.concatenate([np.arange(size), rest])))
    if shape == "nested":
        codes[0] = np.where(rng.random(n) < 0.01, codes[0], codes[1] % sizes[0])
    price = 100 + sum(rng.normal(0, 8, size)[code] for size, code in zip(sizes, codes, strict=True))
    columns = {f"a{i}": np.char.add("L", code.astype(str)) for i, code in enumerate(codes)}
    price = (price + rng.normal(0, 5, n)).round(2)
    pd.DataFrame({"id": np.arange(n), **columns, "price": price}).to_csv(path, index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shape", action="append", choices=SHAPES, help="default: all")
    parser.add_argument("--products", type=int, default=300_000)
    options, worst = parser.parse_args(), 0.0
    for shape in options.shape or SHAPES:
        with tempfile.TemporaryDirectory() as scratch:
            table, out = Path(scratch, f"made-up-{shape}.csv"), Path(scratch, "out")
            write_catalogue(shape, options.products, table)
            flags = [f"--attribute=a{i}" for i in range(len(SHAPES[shape]))]
            command = ["validate", table, "--id=id", "--price=price", *flags, "--out", out]
            wall, cpu, peak = measure("-m", "afd_cli", *command)
            found = json.loads((out / "summary.json").read_text("utf-8"))
        worst = max(worst, peak)
        print(
            f"{shape}: {found['n_products']:,} products, levels {list(found['levels'].values())}: "
            f"{wall:.0f} s wall, {cpu:.0f} s CPU, {peak:.0f} MB; rank {found['rank']}, "
            f"R² {found['r2']:.3f}, {found['verdict']['label']}",
            *(f"\n  {warning}" for warning in found["warnings"]),
            flush=True,
        )
    if worst >= MOST_MEGABYTES:
        sys.exit(f"Missed the target: under {MOST_MEGABYTES} MB.")


if __name__ == "__main__":
    main()
