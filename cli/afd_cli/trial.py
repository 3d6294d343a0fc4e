"""`afd trial plan` and `afd trial read`."""

from typing import Annotated, Any

import typer

from afd_cli.flags import flags_of, with_flags
from afd_cli.results import Json, Out, publish, results_folder
from afd_cli.source_flags import with_history_flags
from afd_cli.terminal import note

trial = typer.Typer(help="Try prices, and learn from how shoppers respond.", no_args_is_help=True)

_PLAN_FLAGS = flags_of(
    "pricing.trial_plan.plan_trial", periods="N", block="N", start="DATE", seed="S"
) | flags_of(
    "pricing.advice.recommend",
    max_change="SHARE",
    current="FILE",
    rules="FILE",
    costs="FILE",
    margin="SHARE",
    endings="49,99|any",
)


@trial.command()
@with_flags(plan_options=_PLAN_FLAGS)
def plan(
    source: Annotated[
        str,
        typer.Argument(
            metavar="FOLDER",
            help="From recommend or whatif, to test its list; from demand or trial read, to learn.",
        ),
    ],
    *,
    plan_options: dict[str, Any],
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Draw a calendar of prices, and say what it can detect and what it should cost."""
    folder = results_folder(out, "trial-plan", source)

    from afd_data.pricing import plan_trial
    from afd_data.report.pricing.trials import plan_report

    planned = plan_trial(source, **plan_options)
    for line in planned.notes:
        note(line)
    publish(plan_report(planned), folder, as_json)


@trial.command()
@with_history_flags
@with_flags(read_options=flags_of("pricing.trial_reading.read_trial", start="DATE"))
def read(
    planned: Annotated[
        str, typer.Argument(metavar="FOLDER", help="A folder that trial plan wrote.")
    ],
    later: Annotated[
        str, typer.Argument(metavar="SALES", help="A later export, in the same layout.")
    ],
    *,
    read_options: dict[str, Any],
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Say how shoppers responded, and update the demand fit."""
    folder = results_folder(out, "trial-read", planned)

    from afd_data.pricing import read_trial
    from afd_data.report.pricing.trial_result import result_report

    result = read_trial(planned, later, **read_options, **source_options)
    for line in result.notes:
        note(line)
    publish(result_report(result), folder, as_json)
