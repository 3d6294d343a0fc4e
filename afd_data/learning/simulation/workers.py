"""Where parts run: in this process, across its cores, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import joblib
import psutil

from afd_data.core.errors import InputError
from afd_data.learning.simulation.parts import Part, part_path, read_part, write_part
from afd_data.learning.simulation.records import Record
from afd_data.learning.simulation.user_code import pickling_by_value

Key = TypeVar("Key")
_ALL_CORES = -1
_WORTH_WORKERS = 40_000
"""Below this many rounds in all, starting workers takes longer than the work."""
_CHECK_EVERY_SECONDS = 0.25


@dataclass(frozen=True)
class Workers:
    """Where a simulation runs. None of this changes a result.

    Parameters
    ----------
    jobs : int, optional
        The number of processes, or -1 for every core. By default, every core if the run is long
        enough to gain.
    scheduler : str, optional
        The address of a Dask scheduler, to use in place of this machine's processes.
    resume : str or Path, optional
        A folder in which finished parts are kept. Parts found there are not run again.
    progress : callable, optional
        Called as `progress(done, total)`, with counts of parts: at the start, and after each one.
    """

    jobs: int | None = None
    scheduler: str | None = None
    resume: str | Path | None = None
    progress: Callable[[int, int], None] | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1 and self.jobs != _ALL_CORES:
            raise InputError(f"jobs cannot be {self.jobs}.", "Give 1 or more, or -1 for all cores.")


def as_workers(workers: Workers | int | None) -> Workers:
    """Take a number for that many processes."""
    if isinstance(workers, Workers):
        return workers
    if workers is None:
        return Workers()
    if isinstance(workers, Integral):
        return Workers(jobs=int(workers))
    raise InputError(f"workers cannot be {workers!r}.", "Give a number of processes, or a Workers.")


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

    progress = workers.progress or (lambda done, total: None)
    progress(len(records), len(parts))
    pending = [part for part in parts if part not in records]
    for position, record in _as_finished(pending, workers):
        part = pending[position]
        if workers.resume:
            write_part(paths[part], record)
        records[part] = record
        progress(len(records), len(parts))
    return records


def _as_finished(parts: Sequence[Part], workers: Workers) -> Iterator[tuple[int, Record]]:
    """Run the parts, and yield each one's position and record as soon as it ends."""
    if workers.scheduler:
        return _on_dask(parts, workers.scheduler)
    wanted = workers.jobs or _default_jobs(parts)
    jobs = min(joblib.effective_n_jobs(wanted), len(parts))
    if jobs <= 1:
        return enumerate(part.run() for part in parts)
    pool = joblib.Parallel(
        jobs,
        batch_size=1,
        return_as="generator_unordered",
        initializer=_end_with,
        initargs=(os.getpid(),),
    )
    task = joblib.delayed(_run_pickled)
    return pool(task(position, _pickled(part)) for position, part in enumerate(parts))


def _default_jobs(parts: Sequence[Part]) -> int:
    rounds = 0.0
    for part in parts:
        if part.policy is not None:
            # Each thousand cells cost about as much again as a round of a tiny market.
            n_cells = len(part.case.market.count)
            rounds += part.case.horizon * (1 + n_cells / 1000)
    return _ALL_CORES if rounds > _WORTH_WORKERS else 1


def _pickled(part: Part) -> bytes:
    with pickling_by_value(part.policy):
        return cloudpickle.dumps(part)


def _run_pickled(position: int, pickled: bytes) -> tuple[int, Record]:
    return position, cloudpickle.loads(pickled).run()


def _on_dask(parts: Sequence[Part], address: str) -> Iterator[tuple[int, Record]]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, which is not installed.",
            "Install afd with its extra: pip install '.[dask]' in the checkout.",
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"No Dask scheduler answered at {address}.",
            "Check the address, such as tcp://HOST:8786, or leave it out to use this machine.",
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=120)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {address} has had no worker for two minutes.",
                "Start one with `dask worker ADDRESS`, where afd is installed.",
            ) from None
        futures = [
            client.submit(_run_pickled, position, _pickled(part), pure=False)
            for position, part in enumerate(parts)
        ]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()


def _end_with(parent_id: int) -> None:
    """End this worker when the run that started it is gone, however that ended."""
    threading.Thread(target=_watch, args=(parent_id,), daemon=True).start()


def _watch(parent_id: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_CHECK_EVERY_SECONDS)
    os._exit(1)
