"""A run cut into parts that need nothing from each other, to run anywhere and in any order.

An interrupted run resumes from its finished parts on disk, which have the format "sweep part".
"""

from dataclasses import dataclass, field, fields
from pathlib import Path

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from afd_data._version import __version__
from afd_data.core.errors import InputError
from afd_data.files.store.archive import read_archive, write_archive
from afd_data.learning.market.model import Market
from afd_data.learning.simulation.comparator import solve_benchmarks
from afd_data.learning.simulation.loop import play
from afd_data.learning.simulation.plan import Plan
from afd_data.learning.simulation.records import Benchmarks, PolicyRecord, Record
from afd_data.learning.simulation.timeline import Case
from afd_data.learning.simulation.user_code import code_of
from afd_data.policies.contract import Policy

_SEEDS_A_PART = 8
_FORMAT = "sweep part"
_STORED_AS = {
    "revenue": "earned",
    "cost": "earned_cost",
    "negative_demand_share": "negative",
    "best_revenue": "best",
    "fixed_revenue": "fixed",
    "hold_revenue": "hold",
    "certificate": "gap",
}
"""The fields that a file names otherwise. `level_prices` and `mean_prices` share `tracked`."""


@dataclass(frozen=True, eq=False)
class Part:
    """One policy on some seeds; or, without a policy, one seed's benchmarks."""

    case: Case
    seeds: range
    policy: type[Policy] | None = None
    parameters: dict[str, float] = field(default_factory=dict)

    def run(self) -> PolicyRecord | Benchmarks:
        # BLAS rounds differently with its number of threads, and parts fill the cores anyway.
        with threadpool_limits(1):
            if self.policy is None:
                return solve_benchmarks(self.case, self.seeds.start)
            return play(self.case, self.seeds, self.policy, self.parameters)


def benchmark_parts(case: Case, seeds: range) -> list[Part]:
    """Return the parts that solve for the benchmarks, one a seed."""
    return [Part(case, range(seed, seed + 1)) for seed in seeds]


def parts_of(plan: Plan) -> dict[tuple[Case, type[Policy] | None], list[Part]]:
    """Cut a plan into parts, by case and policy. Benchmarks come last, since they are quickest."""
    starts = range(0, len(plan.seeds), _SEEDS_A_PART)
    batches = [plan.seeds[start : start + _SEEDS_A_PART] for start in starts]
    parts: dict[tuple[Case, type[Policy] | None], list[Part]] = {}
    for case in plan.cases:
        for policy in reversed(plan.policies):
            parameters = plan.parameters[policy.name]
            parts[case, policy] = [Part(case, seeds, policy, parameters) for seeds in batches]
    for case in plan.cases:
        parts[case, None] = benchmark_parts(case, plan.seeds)
    return parts


def part_path(folder: str | Path, part: Part) -> Path:
    """Name the file by a digest of all that the result depends on, a user's code included."""
    case = part.case
    policy = None
    if part.policy is not None:
        policy = (part.policy.name, code_of(part.policy), part.parameters)
    request = (__version__, case.market.settings, case.regime, case.horizon, part.seeds, policy)
    digest = joblib.hash([repr(request), _numbers_of(case.market)], "sha1")
    return Path(folder, f"{digest}.npz")


def _numbers_of(market: Market) -> bytes:
    """Return the market's arrays end to end. The order of its fields is thus part of the format."""
    chunks = []
    for one in fields(market):
        value = getattr(market, one.name)
        if isinstance(value, np.ndarray | float):
            chunks.append(np.asarray(value).tobytes())
    for array in (market.U.data, market.U.indices, market.U.indptr):
        chunks.append(array.astype(float).tobytes())
    return b"".join(chunks)


def write_part(path: Path, record: Record) -> None:
    """Store what a part recorded."""
    arrays = {_STORED_AS.get(name, name): array for name, array in vars(record).items()}
    arrays["tracked"] = np.stack([arrays.pop("level_prices"), arrays.pop("mean_prices")], axis=2)
    write_archive(path, _FORMAT, {}, arrays)


def read_part(path: Path, part: Part) -> Record | None:
    """Return what the part recorded, or None if its file is missing or damaged."""
    kind = Benchmarks if part.policy is None else PolicyRecord
    try:
        with read_archive(path, _FORMAT) as (_, stored):
            arrays = _migrated(stored)
            arrays["level_prices"], arrays["mean_prices"] = np.moveaxis(arrays["tracked"], 2, 0)
            return kind(*(arrays[_STORED_AS.get(one.name, one.name)] for one in fields(kind)))
    except InputError:
        return None


def _migrated(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Format 1 knew only revenue, so its costs are zero."""
    revenues = arrays.keys() & {"earned", "best", "fixed", "hold"}
    return {f"{name}_cost": np.zeros_like(arrays[name]) for name in revenues} | arrays
