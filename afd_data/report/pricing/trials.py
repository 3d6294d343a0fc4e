"""The reports of a trial: its plan, and its result."""

from functools import partial

from afd_data.core.wording import counted, label
from afd_data.files.store.formats import summary_header
from afd_data.files.store.history_file import write_history
from afd_data.pricing import TrialPlan, TrialResult
from afd_data.pricing.price_change import FILE_NAME, save_change
from afd_data.pricing.trial_plan import change_in
from afd_data.report.amounts import decimal, share, share_span
from afd_data.report.content import FOLDER, Bullets, NextStep, Report, Section
from afd_data.report.folder import estimate_keys

_LEAST_RESPONSE = 0.05
_LIMITS = [
    "Similar stores or products are paired. A coin gives one of each pair the new prices, and the "
    "other is its control.",
    "The response is the change in log units against the controls, divided by the change that was "
    "predicted. It allows for how the two differed before the trial.",
    "Each side counts as it was assigned, whatever it really charged. The intervals come from how "
    "far the pairs disagree.",
    "A short trial does not show how shoppers' habits change over a year.",
]
_METHOD = Section("Method and limits", [Bullets(_LIMITS)], "page")


def plan_report(plan: TrialPlan) -> Report:
    """Return the report, with the assignment and what the reading needs."""
    change = change_in(plan)
    summary = {
        **summary_header("trial plan", plan.history.source, change.design or {}),
        "unit": plan.unit,
        "n_pairs": plan.n_pairs,
        "periods": plan.periods,
        "objective": change.objective,
        "expected_gain": change.expected_gain,
        "detectable": plan.detectable,
        "std_error": plan.std_errors,
        "notes": list(plan.history.notes),
        "warnings": list(plan.warnings),
    }
    purpose = "When the trial is over and its sales are in trial-sales.csv"
    return Report(
        title=f"How can new prices be tested in {label(plan.history.source.name, 60)}?",
        source=plan.history.source,
        headline=_plan_answer(plan),
        details=_plan_details(plan),
        sections=[_METHOD],
        next_steps=[NextStep(purpose, ["trial", "read", FOLDER, "trial-sales.csv"])],
        warnings=summary["warnings"],
        notes=summary["notes"],
        summary=summary,
        files={
            "assignment.csv": plan.assignment,
            "history.parquet": partial(write_history, plan.history),
            FILE_NAME: partial(save_change, change),
        },
    )


def _plan_answer(plan: TrialPlan) -> str:
    """Say what to do."""
    preposition = "in" if plan.unit == "store" else "for"
    return (
        f"Charge the new prices {preposition} {counted(plan.n_pairs, plan.unit)} for "
        f"{counted(plan.periods, plan.history.period)}, and keep today's {preposition} the others."
    )


def _plan_details(plan: TrialPlan) -> list[str]:
    """Say what the trial can detect, before anything is spent."""
    change = change_in(plan)
    response = plan.detectable["response"]
    gain = plan.detectable["gain"]
    lines = []
    if response is not None:
        size = f"a response of {decimal(response)} times the predicted one"
        if change.is_probe:
            size = f"an elasticity of {decimal(response)}"
        std_error = decimal(plan.std_errors["response"] or 0)
        lines.append(f"It can detect {size}, with a standard error of about {std_error}.")
    if gain is not None:
        line = f"{change.objective.capitalize()} must move {gain:.1%} to be seen."
        shows_response = response is not None and response <= 1
        if change.expected_gain is not None and abs(change.expected_gain) < gain and shows_response:
            line += (
                f" The advice expects {share(change.expected_gain)}, so judge the trial by how "
                "units respond."
            )
        lines.append(line)
    lines.append(
        "assignment.csv has the price to charge for each product in each store. Start right after "
        "the history's last period, and run the same deals on both sides."
    )
    return lines


def result_report(result: TrialResult, plan_folder: str = "PLAN") -> Report:
    """Return the report of a trial's reading. Its next step starts from `plan_folder`."""
    change = change_in(result.plan)
    summary = {
        **summary_header("trial read", result.sales.source, change.design or {}),
        "response": estimate_keys(result.response),
        "gain": estimate_keys(result.gain),
        "compliance": result.compliance,
        "objective": change.objective,
        "n_pairs": result.n_pairs,
        "n_periods": result.n_periods,
        "notes": list(result.sales.notes),
        "warnings": [*result.sales.warnings, *result.warnings],
    }
    return Report(
        title=f"Did the new prices work in {label(result.sales.source.name, 60)}?",
        source=result.sales.source,
        headline=_result_answer(result),
        details=_result_details(result),
        sections=[_METHOD],
        next_steps=[_after_reading(result, plan_folder)],
        warnings=summary["warnings"],
        notes=summary["notes"],
        summary=summary,
    )


def _result_answer(result: TrialResult) -> str:
    """Give the response, or say that the trial shows none."""
    if result.response.ci_low <= 0:
        return "The trial does not show that shoppers responded to the new prices."
    return _measured_response(result)


def _measured_response(result: TrialResult) -> str:
    response = result.response
    interval = f"between {decimal(response.ci_low)} and {decimal(response.ci_high)}"
    if change_in(result.plan).is_probe:
        return f"The trial measures an elasticity of {decimal(response.value)}, {interval}."
    if response.ci_low <= 0:
        return f"The response is {decimal(response.value)} times the predicted one, {interval}."
    return f"Shoppers responded {decimal(response.value)} times as much as predicted, {interval}."


def _result_details(result: TrialResult) -> list[str]:
    """Say what the response means, and what else the trial showed."""
    change = change_in(result.plan)
    response = result.response
    if response.ci_low <= 0:
        meaning = _measured_response(result)
    elif change.is_probe or response.ci_low <= 1 <= response.ci_high:
        meaning = "The response is real."
        if not change.is_probe:
            meaning = "The response is real, and agrees with the fit."
    else:
        side = "smaller" if response.value < 1 else "larger"
        meaning = f"The response is real, but {side} than the fit said."
    lines = [meaning]
    if result.gain is not None:
        lines.append(
            f"Against the controls, {change.objective} moved by {share(result.gain.value)}, "
            f"{share_span(result.gain)}."
        )
    lines.append(
        f"This rests on {counted(result.n_pairs, 'pair')} of {result.plan.unit}s over "
        f"{counted(result.n_periods, result.sales.period)}. Of the new prices, "
        f"{result.compliance:.0%} were charged."
    )
    return lines


def _after_reading(result: TrialResult, plan_folder: str) -> NextStep:
    change = change_in(result.plan)
    if change.is_probe:
        purpose = "To fit demand again, on a sales.csv that also has the trial's periods"
        return NextStep(purpose, ["demand", "sales.csv"])
    if result.response.value >= _LEAST_RESPONSE:
        response = f"{min(change.response * result.response.value, 10):.2g}"
        again = ["recommend", plan_folder, "--response", response]
        return NextStep("To choose prices with this response", again)
    longer = ["trial", "plan", plan_folder, "--periods", 2 * result.plan.periods, "--seed", 1]
    return NextStep("Keep today's prices. To plan a longer trial", longer)
