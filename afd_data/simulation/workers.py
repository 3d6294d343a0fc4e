"""Where parts run: in this process, across its cores, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import joblib

from afd_data.errors import InputError
from afd_data.simulation.parts import Arrays, Part, run_packed
from afd_data.store.archive import read_archive, write_archive

# Below this many rounds in all, starting workers takes longer than the work.
_WORTH_WORKERS = 40_000


@dataclass(frozen=True)
class Workers:
    """How to run a simulation. None of this changes a result.

    `jobs` is the number of processes; by default, every core if the run is long enough to gain.
    `scheduler` is the address of a Dask scheduler to use in their place. Finished parts are kept in
    the folder `resume`, and are not run again. `progress` is called with the parts done and in all.
    """

    jobs: int | None = None
    scheduler: str | None = None
    resume: str | Path | None = None
    progress: Callable[[int, int], None] | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise InputError(f"jobs cannot be {self.jobs}.", "Give 1 or more, or -1 for all cores.")


def run_parts(parts: Sequence[Part], workers: Workers) -> list[Arrays]:
    """Return each part's arrays, in order."""
    files = [Path(workers.resume, f"{part.key()}.npz") for part in parts] if workers.resume else []
    done: dict[int, Arrays] = {}
    for index, file in enumerate(files):
        # A part that is missing or damaged is simply run again.
        with suppress(InputError), read_archive(file, "sweep part") as (_, arrays):
            done[index] = arrays
    report = workers.progress or (lambda done, total: None)
    report(len(done), len(parts))
    for index, arrays in _finished({i: p for i, p in enumerate(parts) if i not in done}, workers):
        if files:
            write_archive(files[index], "sweep part", {}, arrays)
        done[index] = arrays
        report(len(done), len(parts))
    return [done[index] for index in range(len(parts))]


def _finished(parts: dict[int, Part], workers: Workers) -> Iterator[tuple[int, Arrays]]:
    if workers.scheduler:
        return _on_dask(parts, workers.scheduler)
    work = sum(p.horizon * (1 + len(p.market.count) / 1000) for p in parts.values() if p.policy)
    wanted = workers.jobs or (-1 if work > _WORTH_WORKERS else 1)
    jobs = min(joblib.effective_n_jobs(wanted), len(parts))
    if jobs <= 1:
        return ((index, part.run()) for index, part in parts.items())
    return joblib.Parallel(jobs, batch_size=1, return_as="generator_unordered")(
        joblib.delayed(run_packed)(index, part.packed()) for index, part in parts.items()
    )


def _on_dask(parts: dict[int, Part], address: str) -> Iterator[tuple[int, Arrays]]:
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
        futures = [client.submit(run_packed, i, p.packed(), pure=False) for i, p in parts.items()]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
