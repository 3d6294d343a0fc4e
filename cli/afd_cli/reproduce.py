"""`afd reproduce`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from afd_cli.flags import with_flags
from afd_cli.results import WORKER_FLAGS, Json, Out, publish, results_folder
from afd_cli.terminal import note, progress_bar


@with_flags(worker_options={"jobs": WORKER_FLAGS["jobs"]})
def reproduce(
    *,
    quick: Annotated[
        bool, typer.Option("--quick", help="Shorter simulations: about a minute.")
    ] = False,
    data_dirs: Annotated[
        list[Path] | None,
        typer.Option("--data-dir", metavar="DIR", help="A folder of Kaggle files. Repeats."),
    ] = None,
    worker_options: dict[str, Any],
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Recompute the paper's tables and figures, and say which claims hold."""
    from afd_data.core.workers import Workers
    from afd_data.learning.paper import findings, reproduction
    from afd_data.report.reproduction import reproduction_report

    folder = results_folder(out, "reproduce")
    effort = findings.QUICK if quick else findings.FULL
    with progress_bar("Simulating", log=False) as progress:
        workers = Workers(**worker_options, progress=progress)
        result = reproduction.reproduce(effort, data_dirs or [], workers, note)
    publish(reproduction_report(result), folder, as_json)
