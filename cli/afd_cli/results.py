"""Where a command's report goes: to a folder, and to the terminal as text or as JSON."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from afd_cli.terminal import console, warn

if TYPE_CHECKING:
    from afd_data.report.content import Report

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


def publish(report: "Report", folder: Path | None, as_json: bool) -> None:
    """Write the folder, if there is one, and print. With `--json`, stdout holds nothing else."""
    from afd_data.files.store.formats import to_json
    from afd_data.report.folder import write_report
    from afd_data.report.terminal import print_next_steps, print_report

    if folder is not None:
        write_report(report, folder)
    for message in report.warnings:
        warn(message)
    if as_json:
        print(to_json(report.summary))
    else:
        print_report(report, console())
    if folder is not None:
        print_next_steps(report, folder, console(stderr=as_json))
