"""A trial's plan and its result in plain words."""

from afd_data.core.wording import counted
from afd_data.pricing import TrialPlan, TrialResult
from afd_data.pricing.trial_plan import change_in
from afd_data.report.demand.text import decimal
from afd_data.report.pricing.advice_text import share, share_span


def plan_answer(plan: TrialPlan) -> str:
    """Say what to do."""
    preposition = "in" if plan.unit == "store" else "for"
    return (
        f"Charge the new prices {preposition} {counted(plan.n_pairs, plan.unit)} for "
        f"{counted(plan.periods, plan.history.period)}, and keep today's {preposition} the others."
    )


def plan_details(plan: TrialPlan) -> list[str]:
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


def result_answer(result: TrialResult) -> str:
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


def result_details(result: TrialResult) -> list[str]:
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
