"""`afd reproduce`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from afd_cli.results import Json, Out, point_to_report, results_folder
from afd_cli.terminal import note, progress_bar, say, show_table

_FORMS = (
    "adept is ADEPT with one point, and adept-2pt with two; regret counts both of its rounds. "
    "* marks the form of which the paper makes the claim."
)


def reproduce(
    quick: Annotated[
        bool, typer.Option("--quick", help="Shorter simulations: about a minute.")
    ] = False,
    data_dirs: Annotated[
        list[Path] | None,
        typer.Option("--data-dir", metavar="DIR", help="A folder of Kaggle files. Repeats."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option("--jobs", metavar="N", help="Processes. Default: all cores.")
    ] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Recompute the paper's tables and figures, and say which claims hold."""
    from afd_data.files.store.formats import to_json
    from afd_data.learning.paper import findings, reproduction
    from afd_data.learning.simulation.workers import Workers

    folder = results_folder(out, "reproduce")
    effort = findings.QUICK if quick else findings.FULL
    with progress_bar("Simulating", log=False) as progress:
        workers = Workers(jobs, progress=progress)
        summary = reproduction.reproduce(folder, effort, data_dirs or [], workers, note)
    if as_json:
        print(to_json(summary))
    else:
        say(f"Data: {'; '.join(summary['data'])}; and made-up markets.")
        rows = [(_subject(claim), claim["ours"], claim["status"]) for claim in summary["claims"]]
        show_table(["the paper's claim", "ours", "verdict"], rows)
        say(_FORMS)
        if quick:
            say(f"A quick run, of {effort.horizon:,} rounds: its verdicts on regret are a preview.")
    point_to_report(folder, as_json)


def _subject(claim: dict[str, Any]) -> str:
    """Return the claim, with the form of ADEPT that was judged."""
    if claim["form"] is None:
        return claim["claim"]
    mark = "*" if claim["form"] == claim["paper_form"] else ""
    return f"{claim['claim']} [{claim['form']}{mark}]"
