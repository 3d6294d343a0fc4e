"""The demand fit and its advice in made-up shops with one trait each. Run it from the root."""

import argparse
import sys
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.demand import shops

HEADER = (
    "| Shop | True elasticity | Estimate | Widest margin | Products covered | `measured` "
    "| Gain claimed | Gain earned |\n|---|--:|--:|--:|--:|--:|--:|--:|"
)


def row(trap: str, seeds: range, with_advice: bool) -> str:
    scores = pd.DataFrame([shops.score(trap, seed, with_advice) for seed in seeds])
    mean = scores.mean()
    cells = [
        f"`{trap}`",
        f"{mean['truth']:z.2f}",
        f"{mean['estimate']:z.2f}",
        f"{scores['margin'].max():.2f}",
        f"{mean['covered']:.0%}",
        f"{scores['measured'].sum()} of {len(seeds)}",
        *(f"{mean[name]:z.1f}%" if with_advice else "" for name in ("claimed", "earned")),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traps", nargs="*", default=list(shops.TRAPS))
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--no-advice", action="store_true")
    options = parser.parse_args()
    threadpool_limits(1)
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print(HEADER)
    for trap in options.traps:
        print(row(trap, seeds, not options.no_advice), flush=True)


if __name__ == "__main__":
    main()
