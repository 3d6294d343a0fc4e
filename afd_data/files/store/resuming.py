"""Tasks on the workers, whose results outlive a kill."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import joblib

from afd_data._version import __version__
from afd_data.core.errors import InputError
from afd_data.core.workers import ALL_CORES, Task, Workers
from afd_data.files.store.archive import read_archive, write_archive
from afd_data.files.store.arrays import from_arrays, to_arrays

Result = TypeVar("Result")
_KIND = "task"


@dataclass(frozen=True)
class _Known:
    """A task whose result was kept."""

    result: Any

    def __call__(self) -> Any:
        return self.result


def results_in_order(
    task_at: Callable[[int], Task],
    n_tasks: int,
    result_type: type[Result],
    workers: Workers,
    default_jobs: int = ALL_CORES,
    is_short: bool = False,
) -> Iterator[Result]:
    """Yield the result of each task, which is a dataclass that `to_arrays` can flatten.

    It is kept in `workers.resume` under a hash of the task, with all its data and afd's version.
    A single task runs at once in this process, and is not kept.
    """
    if n_tasks == 1:
        yield from (result for _, result in Workers().as_finished(task_at, [0]))
        return
    unwritten: dict[int, Path] = {}

    def unless_known(position: int) -> Task:
        task = task_at(position)
        if workers.resume:
            path = Path(workers.resume, f"{joblib.hash((__version__, task), 'sha1')}.npz")
            with suppress(InputError), read_archive(path, _KIND) as (_, arrays):
                return _Known(from_arrays("result", result_type, arrays))
            unwritten[position] = path
        return task

    workers.report(0, n_tasks)
    waiting: dict[int, Result] = {}
    n_given = 0
    finished = workers.as_finished(unless_known, range(n_tasks), default_jobs, is_short=is_short)
    for position, result in finished:
        if position in unwritten:
            write_archive(unwritten[position], _KIND, {}, to_arrays("result", result), pack=False)
        waiting[position] = result
        workers.report(n_given + len(waiting), n_tasks)
        while n_given in waiting:
            yield waiting.pop(n_given)
            n_given += 1
