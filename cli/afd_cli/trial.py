"""`afd trial plan` and `afd trial read`."""

from typing import Annotated, Any

import typer

from afd_cli.flags import Json, Out, point_to_report, results_folder
from afd_cli.history_flags import with_history_flags
from afd_cli.terminal import say, suggest, warn

_LEAST_RESPONSE = 0.05

trial = typer.Typer(help="Test new prices on a random half of the stores.", no_args_is_help=True)


def _show(
    source: object, summary: dict[str, Any], answer: str, details: list[str], as_json: bool
) -> None:
    from afd_data.files.store.formats import to_json

    for message in summary["warnings"]:
        warn(message)
    if as_json:
        print(to_json(summary))
        return
    say(str(source))
    say()
    say(answer, "bold")
    for line in details:
        say(line)
    say()


@trial.command()
def plan(
    advice: Annotated[str, typer.Argument(metavar="FOLDER", help="A folder that recommend wrote.")],
    *,
    periods: Annotated[int, typer.Option(metavar="N", help="How long the trial runs.")] = 13,
    seed: Annotated[int, typer.Option(metavar="S", help="Draws the arms.")] = 0,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Draw the arms, and say what the trial can detect."""
    folder = results_folder(out, "trial-plan")

    from afd_data.pricing import plan_trial
    from afd_data.report.pricing import trial_text
    from afd_data.report.pricing.trial_folders import write_plan

    drawn = plan_trial(advice, periods=periods, seed=seed)
    summary = write_plan(drawn, folder)
    _show(
        drawn.history.source,
        summary,
        trial_text.plan_answer(drawn),
        trial_text.plan_details(drawn),
        as_json,
    )
    point_to_report(folder, as_json)
    purpose = "When the trial is over and its sales are in trial-sales.csv"
    suggest(purpose, ["trial", "read", folder, "trial-sales.csv"], as_json)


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
    from pathlib import Path

    from afd_data.core.errors import InputError
    from afd_data.pricing import read_trial
    from afd_data.pricing.trial_plan import change_in
    from afd_data.report.pricing import trial_text
    from afd_data.report.pricing.trial_folders import write_result

    if out is not None and out.resolve() == Path(planned).resolve():
        raise InputError("The reading would replace the plan.", "Give --out a folder of its own.")
    folder = results_folder(out, "trial-read")
    result = read_trial(planned, later, **source_options)
    summary = write_result(result, folder)
    _show(
        result.sales.source,
        summary,
        trial_text.result_answer(result),
        trial_text.result_details(result),
        as_json,
    )
    point_to_report(folder, as_json)

    change = change_in(result.plan)
    if change.is_probe:
        purpose = "To fit demand again, on a sales.csv that also has the trial's periods"
        suggest(purpose, ["demand", "sales.csv"], as_json)
    elif result.response.value >= _LEAST_RESPONSE:
        response = f"{min(change.response * result.response.value, 10):.2g}"
        suggest(
            "To choose prices with this response",
            ["recommend", planned, "--response", response],
            as_json,
        )
    else:
        longer = ["trial", "plan", planned, "--periods", 2 * result.plan.periods, "--seed", 1]
        suggest("Keep today's prices. To plan a longer trial", longer, as_json)
