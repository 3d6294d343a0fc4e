"""Where the parts of a long run go: this process, this machine's cores, or a Dask cluster."""

import atexit
import gc
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from numbers import Integral
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
import psutil
from joblib.externals.loky import process_executor
from threadpoolctl import threadpool_limits

from afd_data.core.errors import AfdError, InputError

Task = Callable[[], Any]
ALL_CORES = -1
_MOST_DEATHS = 3
_LEAK_BYTES = 2e9
_CHECK_EVERY_SECONDS = 0.25
_KEPT_DYING = (
    f"Workers were killed {_MOST_DEATHS} times, most likely for want of memory.",
    "Use fewer, as with --jobs 1, or give each more memory.",
)


@dataclass(frozen=True)
class Workers:
    """Where a long run's parts go. None of this changes a result.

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
        if self.jobs is not None and self.jobs < 1 and self.jobs != ALL_CORES:
            raise InputError(f"jobs cannot be {self.jobs}.", "Give 1 or more, or -1 for all cores.")

    def report(self, n_done: int, n_parts: int) -> None:
        """Tell `progress`, if there is one."""
        if self.progress:
            self.progress(n_done, n_parts)

    def as_finished(
        self,
        task_at: Callable[[int], Task],
        positions: Sequence[int],
        default_jobs: int = ALL_CORES,
        pickled: Callable[[Any], bytes] = cloudpickle.dumps,
        is_short: bool = False,
    ) -> Iterator[tuple[int, Any]]:
        """Run the task at each position, and yield the position and its result as soon as it ends.

        A task is made only when a worker is nearly free, and it carries all the data that it needs.
        So few are in memory at once, and a cluster needs no shared disk. A run that `is_short`
        takes threads by default, since processes would be slower to start than they are to help.
        """

        def parcel_at(position: int) -> tuple[int, bytes]:
            return position, pickled(task_at(position))

        if self.scheduler:
            return _on_dask(parcel_at, positions, self.scheduler)
        jobs = min(joblib.effective_n_jobs(self.jobs or default_jobs), len(positions))
        if jobs <= 1:
            return _here(task_at, positions)
        if is_short and self.jobs is None:
            return _on_threads(task_at, positions, jobs)
        return _on_cores(parcel_at, positions, jobs)


def as_workers(workers: Workers | int | None) -> Workers:
    """Take a number for that many processes."""
    if isinstance(workers, Workers):
        return workers
    if workers is None:
        return Workers()
    if isinstance(workers, Integral):
        return Workers(jobs=int(workers))
    raise InputError(f"workers cannot be {workers!r}.", "Give a number of processes, or a Workers.")


_ParcelAt = Callable[[int], tuple[int, bytes]]


def _here(task_at: Callable[[int], Task], positions: Sequence[int]) -> Iterator[tuple[int, Any]]:
    for position in positions:
        yield position, _run(task_at(position))


def _on_threads(
    task_at: Callable[[int], Task], positions: Sequence[int], jobs: int
) -> Iterator[tuple[int, Any]]:
    run = joblib.delayed(lambda position, task: (position, task()))
    pool = joblib.Parallel(jobs, backend="threading", batch_size=1, return_as="generator_unordered")
    # The limit is the whole process's, so no thread may lift it while another works.
    with threadpool_limits(1):
        yield from pool(run(position, task_at(position)) for position in positions)


def _run(task: Task) -> Any:
    """One thread adds in one order, so the last digits are the same on any worker."""
    with threadpool_limits(1):
        return task()


def _run_parcel(position: int, pickled: bytes) -> tuple[int, Any]:
    return position, _run(cloudpickle.loads(pickled))


def _on_cores(
    parcel_at: _ParcelAt, positions: Sequence[int], jobs: int
) -> Iterator[tuple[int, Any]]:
    """A killed worker takes its pool with it, so a new pool runs what is left."""
    pending = dict.fromkeys(positions)
    run = joblib.delayed(_run_parcel)
    for _ in range(_MOST_DEATHS):
        pool = joblib.Parallel(
            jobs,
            batch_size=1,
            return_as="generator_unordered",
            initializer=_prepare,
            initargs=(os.getpid(),),
        )
        with suppress(process_executor.TerminatedWorkerError):
            for position, result in pool(run(*parcel_at(at)) for at in list(pending)):
                del pending[position]
                yield position, result
            return
    raise AfdError(*_KEPT_DYING)


def _on_dask(
    parcel_at: _ParcelAt, positions: Sequence[int], address: str
) -> Iterator[tuple[int, Any]]:
    """Dask itself runs a killed worker's parts again."""
    with _client(address) as client:
        import dask
        from distributed import KilledWorker, as_completed

        waiting = iter(positions)
        running = as_completed(loop=client.loop)

        def fill() -> None:
            n_free = 2 * max(1, sum(client.nthreads().values())) - running.count()
            for position in islice(waiting, max(0, n_free)):
                # Data that was scattered beforehand would be lost with its worker.
                with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
                    running.add(client.submit(_run_parcel, *parcel_at(position), pure=False))

        fill()
        for future in running:
            try:
                yield future.result()
            except KilledWorker:
                raise AfdError(*_KEPT_DYING) from None
            future.release()
            fill()


def _client(address: str) -> Any:
    try:
        from distributed import Client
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
    try:
        client.wait_for_workers(1, timeout=120)
    except TimeoutError:
        client.close()
        raise InputError(
            f"The Dask scheduler at {address} has had no worker for two minutes.",
            "Start one with `dask worker ADDRESS`, where afd is installed.",
        ) from None
    return client


def _prepare(parent_id: int) -> None:
    """Make this worker end when the run that started it is gone, however that ended."""
    # Searching the libraries for garbage, as they load and at exit, would cost half a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Loky takes 300 MB of growth for a leak, and restarts the worker. One part needs more.
    process_executor._MAX_MEMORY_LEAK_SIZE = _LEAK_BYTES
    threading.Thread(target=_watch, args=(parent_id,), daemon=True).start()


def _watch(parent_id: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_CHECK_EVERY_SECONDS)
    os._exit(1)
