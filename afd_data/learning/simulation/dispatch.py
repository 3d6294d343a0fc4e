"""Hand a simulation's parts to the workers, and keep those that are finished."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle

from afd_data.core.workers import ALL_CORES, Workers
from afd_data.learning.simulation.parts import Part, part_path, read_part, write_part
from afd_data.learning.simulation.records import Record
from afd_data.learning.simulation.user_code import pickling_by_value

Key = TypeVar("Key")
_WORTH_WORKERS = 40_000
"""Below this many rounds in all, starting workers takes longer than the work."""


def run_groups(groups: Mapping[Key, Sequence[Part]], workers: Workers) -> dict[Key, list[Any]]:
    """Return each group's records. All parts share one pool, so that no core stands idle."""
    records = run_parts([part for parts in groups.values() for part in parts], workers)
    return {key: [records[part] for part in parts] for key, parts in groups.items()}


def run_parts(parts: Sequence[Part], workers: Workers) -> dict[Part, Any]:
    """Return each part's record: a `PolicyRecord` if it has a policy, and else `Benchmarks`."""
    records: dict[Part, Record] = {}
    paths: dict[Part, Path] = {}
    if workers.resume:
        for part in parts:
            paths[part] = part_path(workers.resume, part)
            stored = read_part(paths[part], part)
            if stored is not None:
                records[part] = stored

    workers.report(len(records), len(parts))
    pending = [part for part in parts if part not in records]
    finished = workers.as_finished(
        lambda position: pending[position].run,
        range(len(pending)),
        _default_jobs(pending),
        _pickled,
    )
    for position, record in finished:
        part = pending[position]
        if workers.resume:
            write_part(paths[part], record)
        records[part] = record
        workers.report(len(records), len(parts))
    return records


def _default_jobs(parts: Sequence[Part]) -> int:
    rounds = 0.0
    for part in parts:
        if part.policy is not None:
            # Each thousand cells cost about as much again as a round of a tiny market.
            n_cells = len(part.case.market.count)
            rounds += part.case.horizon * (1 + n_cells / 1000)
    return ALL_CORES if rounds > _WORTH_WORKERS else 1


def _pickled(run: Any) -> bytes:
    with pickling_by_value(run.__self__.policy):
        return cloudpickle.dumps(run)
