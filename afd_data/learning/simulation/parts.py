"""A run cut into parts that need nothing from each other, to run anywhere and in any order."""

from dataclasses import dataclass, field

from threadpoolctl import threadpool_limits

from afd_data.learning.simulation.comparator import solve_benchmarks
from afd_data.learning.simulation.loop import play
from afd_data.learning.simulation.plan import Plan
from afd_data.learning.simulation.records import Benchmarks, PolicyRecord
from afd_data.learning.simulation.timeline import Case
from afd_data.policies.contract import Policy

_SEEDS_A_PART = 8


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


def parts_of(plan: Plan) -> list[Part]:
    """Cut a plan into parts. The policies come first, since they take longest."""
    parts = []
    for case in plan.cases:
        for policy in reversed(plan.policies):
            for start in range(0, len(plan.seeds), _SEEDS_A_PART):
                seeds = plan.seeds[start : start + _SEEDS_A_PART]
                parts.append(Part(case, seeds, policy, plan.parameters[policy.name]))
    for case in plan.cases:
        parts += benchmark_parts(case, plan.seeds)
    return parts
