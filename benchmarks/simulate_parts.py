"""Time each part of `afd simulate --from dunnhumby --regime S3`, in processor seconds on one core.

python benchmarks/simulate_parts.py [ROUNDS]
"""

import sys
import time

import afd_data as afd
from afd_data.learning.simulation.parts import Part, benchmark_parts
from afd_data.learning.simulation.timeline import Case
from afd_data.policies.registry import BUILT_IN, DEFAULT_RUN

SEEDS = range(8)


def seconds(parts: list[Part]) -> float:
    start = time.process_time()
    for part in parts:
        part.run()
    return time.process_time() - start


def main() -> None:
    horizon = int(sys.argv[1]) if len(sys.argv) > 1 else 5_000
    market = afd.calibrate(afd.load("dunnhumby", edition="bundled"))
    case = Case(market, "S3", horizon)
    # The first run compiles the kernel.
    seconds([Part(Case(market, "S1", 2), SEEDS, BUILT_IN["hold"])])
    for name in DEFAULT_RUN:
        print(f"{name}: {seconds([Part(case, SEEDS, BUILT_IN[name])]):.1f}", flush=True)
    print(f"the optima: {seconds(benchmark_parts(case, SEEDS)):.1f}")


if __name__ == "__main__":
    main()
