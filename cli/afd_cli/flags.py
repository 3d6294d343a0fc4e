"""The flags that say where results go."""

from pathlib import Path
from typing import Annotated

import typer

from afd_cli.terminal import note, say

Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Where results go. Default: a new folder in runs/."),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print the result as JSON on stdout, and nothing else.")
]


def results_folder(out: Path | None, command: str) -> Path:
    """Return where the command will write, or refuse the place before any work is done."""
    from afd_data.files.store.atomic import check_replaceable, new_run_folder

    folder = out or new_run_folder(command)
    check_replaceable(folder)
    return folder


def point_to_report(folder: Path, as_json: bool) -> None:
    """Say where the report is. With `--json`, stdout holds nothing else."""
    show = note if as_json else say
    show(f"Report: {folder / 'report.html'}")
