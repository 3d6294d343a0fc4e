"""Where a command's report goes: to a folder, and to the terminal as text or as JSON."""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer

from afd_cli.flags import flags_of
from afd_cli.terminal import console, note, progress_bar, warn
from afd_data.core.errors import InputError

if TYPE_CHECKING:
    from afd_data.core.workers import Workers
    from afd_data.report.content import Report

Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Where results go. Default: a new folder in runs/."),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print the result as JSON on stdout, and nothing else.")
]
WORKER_FLAGS = flags_of("core.workers.Workers", jobs="N", scheduler="ADDRESS")
_OWN_FOLDER = "Give --out a folder of its own."
_ASSIGNMENT = "assignment.csv"


def results_folder(out: Path | None, command: str, source: str | None = None) -> Path:
    """Return where the command will write, or refuse the place before any work is done."""
    from afd_data.files.store.atomic import check_replaceable, new_run_folder
    from afd_data.sources.options import at_home

    folder = out or new_run_folder(command)
    if source is not None and folder.resolve() == at_home(source).resolve():
        raise InputError(f"The results would replace {source}, which they come from.", _OWN_FOLDER)
    check_replaceable(folder)
    if command != "trial-plan":
        _keep_plan(folder, None)
    return folder


@contextmanager
def working(
    folder: Path, run: str, options: dict[str, Any], title: str = "Working through the groups"
) -> Iterator["Workers"]:
    """Yield workers that show progress, and keep finished parts until the block has ended well.

    The parts lie beside the results, in a folder that is the same for the same text of `run`.
    """
    from afd_data.core.workers import Workers

    digest = hashlib.sha256(run.encode(errors="replace")).hexdigest()
    unfinished = folder.resolve().parent / f".unfinished-{digest[:12]}"
    if unfinished.exists():
        note(f"Resuming from the finished parts in {unfinished}.")
    try:
        with progress_bar(title) as progress:
            yield Workers(**options, resume=unfinished, progress=progress)
    except KeyboardInterrupt:
        if unfinished.exists():
            note(
                "Interrupted. The finished parts are kept, and the same command resumes from them."
            )
        raise
    shutil.rmtree(unfinished, ignore_errors=True)


def publish(report: "Report", folder: Path | None, as_json: bool) -> None:
    """Write the folder, if there is one, and print. With `--json`, stdout holds nothing else."""
    from afd_data.files.store.formats import to_json
    from afd_data.report.folder import write_report
    from afd_data.report.terminal import print_next_steps, print_report

    if folder is not None:
        _keep_plan(folder, report.files.get(_ASSIGNMENT))
        write_report(report, folder)
    for message in report.warnings:
        warn(message)
    if as_json:
        print(to_json(report.summary))
    else:
        print_report(report, console())
    if folder is not None:
        print_next_steps(report, folder, console(stderr=as_json))


def _keep_plan(folder: Path, assignment: object) -> None:
    """Refuse to replace a trial's plan by anything but itself. A shop may be following it."""
    if not (folder / _ASSIGNMENT).is_file():
        return
    import pandas as pd

    from afd_data.report.folder import write_csv

    if isinstance(assignment, pd.DataFrame):
        with TemporaryDirectory() as scratch:
            write_csv(assignment, Path(scratch, _ASSIGNMENT))
            if Path(scratch, _ASSIGNMENT).read_bytes() == (folder / _ASSIGNMENT).read_bytes():
                return
    raise InputError(f"{folder} holds the plan of a trial, which would be lost.", _OWN_FOLDER)
