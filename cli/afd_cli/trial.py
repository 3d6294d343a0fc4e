"""`afd trial plan` and `afd trial read`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from afd_cli.flags import flags_of, with_flags
from afd_cli.results import Json, Out, publish, results_folder
from afd_cli.source_flags import with_history_flags
from afd_data.core.errors import InputError

trial = typer.Typer(help="Test new prices on a random half of the stores.", no_args_is_help=True)


@trial.command()
@with_flags(plan_options=flags_of("pricing.trial_plan.plan_trial", periods="N", seed="S"))
def plan(
    advice: Annotated[str, typer.Argument(metavar="FOLDER", help="A folder that recommend wrote.")],
    *,
    plan_options: dict[str, Any],
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Draw the arms, and say what the trial can detect."""
    folder = results_folder(out, "trial-plan", advice)

    from afd_data.pricing import plan_trial
    from afd_data.report.pricing.trials import plan_report

    publish(plan_report(plan_trial(advice, **plan_options)), folder, as_json)


@trial.command()
@with_history_flags
def read(
    planned: Annotated[
        str, typer.Argument(metavar="FOLDER", help="A folder that trial plan wrote.")
    ],
    later: Annotated[
        str, typer.Argument(metavar="SALES", help="A later export, in the same layout.")
    ],
    *,
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Say how shoppers responded, against what was predicted."""
    if out is not None and out.resolve() == Path(planned).resolve():
        raise InputError("The reading would replace the plan.", "Give --out a folder of its own.")
    folder = results_folder(out, "trial-read")

    from afd_data.pricing import read_trial
    from afd_data.report.pricing.trials import result_report

    result = read_trial(planned, later, **source_options)
    publish(result_report(result, planned), folder, as_json)
