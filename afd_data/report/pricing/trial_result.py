"""The report of a trial's result. Its folder holds the updated fit, for the commands after it."""

from functools import partial
from typing import Any

from afd_data.core.statistics import Estimate
from afd_data.core.wording import DASH, counted, label
from afd_data.demand.files import MODEL_FILE, fit_files, save_demand_model
from afd_data.files.store.formats import summary_header
from afd_data.pricing import TrialResult
from afd_data.pricing.trial_dates import period_label, period_name
from afd_data.pricing.trial_design import TIME
from afd_data.report.amounts import decimal, share, share_span, span
from afd_data.report.content import FOLDER, Figure, NextStep, Report, Section, Table
from afd_data.report.demand import elasticity_list
from afd_data.report.folder import estimate_keys
from afd_data.report.pricing import trial_plots
from afd_data.report.pricing.trials import method, option_files, plan_settings, whole_money

_LEVELS_PRINTED = 12
_LEVELS_SHOWN = 60


def result_report(result: TrialResult) -> Report:
    """Return the report, with the fit that the trial has updated."""
    plan, fit = result.plan, result.demand
    summary = _summary(result)
    was_run = result.response is not None
    return Report(
        title=f"What did the trial show in {label(result.sales.source.name, 60)}?",
        source=result.sales.source,
        headline=_answer(result),
        details=[*(_findings(result) if was_run else []), _basis(result)],
        sections=[_beliefs(result) if was_run else Section("", []), method(plan)],
        next_steps=_next_steps(result) if was_run else [],
        warnings=summary["warnings"],
        notes=summary["notes"],
        summary=summary,
        files={
            "elasticities.csv": elasticity_list(fit),
            "levels.csv": result.levels,
            **fit_files(fit),
            MODEL_FILE: partial(save_demand_model, fit.model),
            **option_files(plan, result.options),
        },
    )


def _summary(result: TrialResult) -> dict[str, Any]:
    """Scripts depend on these keys, so each is spelt out here."""
    plan, fit = result.plan, result.demand
    return {
        **summary_header("trial read", result.sales.source, plan_settings(plan)),
        "response": estimate_keys(result.response),
        "gain": estimate_keys(result.gain),
        "units": estimate_keys(result.units),
        "cost": result.cost,
        "elasticity": {
            "before": estimate_keys(plan.demand.elasticity.regular),
            "after": estimate_keys(fit.elasticity.regular),
        },
        "verdict": {"label": fit.verdict},
        "compliance": result.compliance,
        "control_compliance": result.control_compliance,
        "contrast": result.contrast,
        "objective": plan.design.objective,
        "start": period_label(plan.history, result.start),
        "n_pairs": result.n_pairs,
        "n_periods": result.n_periods,
        "n_trials": len(fit.trials),
        "notes": [*result.sales.notes, *result.notes],
        "warnings": [*result.sales.warnings, *result.warnings],
    }


def _answer(result: TrialResult) -> str:
    if result.response is None:
        return "This trial says nothing: its two arms had much the same prices."
    if result.response.ci_low <= 0:
        return "The trial does not show that shoppers responded to the new prices."
    return _measured(result, result.response)


def _measured(result: TrialResult, response: Estimate) -> str:
    interval = f"between {decimal(response.ci_low)} and {decimal(response.ci_high)}"
    if result.plan.design.is_probe:
        return f"The trial measures an elasticity of {decimal(response.value)}, {interval}."
    if response.ci_low <= 0:
        return f"The response is {decimal(response.value)} times the predicted one, {interval}."
    return f"Shoppers responded {decimal(response.value)} times as much as predicted, {interval}."


def _findings(result: TrialResult) -> list[str]:
    """Say what the response means, and what else the trial showed."""
    design, response, units = result.plan.design, result.response, result.units
    assert response is not None
    predicted = result.predicted_units
    if response.ci_low <= 0:
        lines = [_measured(result, response)]
    elif design.is_probe:
        lines = []
    elif units and design.shows_totals and units.ci_high < predicted > 0:
        lines = [
            f"But total units moved by {share(units.value)}, where {share(predicted)} was "
            "predicted. The list wins less than it seems, or only moves units between products."
        ]
    elif response.ci_low <= 1 <= response.ci_high:
        lines = ["The response is real, and agrees with the fit."]
    else:
        side = "smaller" if response.value < 1 else "larger"
        lines = [f"The response is real, but {side} than the fit said."]

    if result.gain is not None:
        figure = f"{share(result.gain.value)}, {share_span(result.gain)}"
        if design.shows_totals:
            lines.append(f"Against the controls, {design.objective} moved by {figure}.")
        else:
            lines.append(
                f"By the updated model, the whole list would move {design.objective} by {figure}. "
                "That allows for the units that its products take from each other."
            )
    if result.cost is not None:
        amount = whole_money(result.plan, abs(result.cost))
        verb = "cost" if result.cost > 0 else "earned"
        lines.append(
            f"By the updated model, the trial {verb} about {amount} in {design.objective}."
        )
    return lines


def _basis(result: TrialResult) -> str:
    plan = result.plan
    periods = counted(result.n_periods, plan.history.period)
    read = f"{periods} from {period_name(plan.history, result.start)}"
    if plan.design.compares != TIME:
        read = f"{counted(result.n_pairs, 'pair')} of {plan.unit}s over {read}"
    return (
        f"This rests on {read}. Of the new prices, {result.compliance:.0%} were charged, and "
        f"{result.control_compliance:.0%} of the controls'."
    )


def _beliefs(result: TrialResult) -> Section:
    """Set what is believed now beside what was believed before."""
    before, after = result.plan.demand.elasticity, result.demand.elasticity
    means = [
        [name, *_cells(getattr(before, key)), *_cells(getattr(after, key))]
        for key, name in (("regular", "One product's price"), ("range", "All prices together"))
    ]
    levels = result.levels.groupby("attribute").head(_LEVELS_PRINTED).head(_LEVELS_SHOWN)
    rows = [
        [
            f"{label(row.attribute)}: {label(row.level)}",
            *(decimal(row.before), span(row.before_low, row.before_high)),
            *(decimal(row.elasticity), span(row.ci_low, row.ci_high)),
        ]
        for row in levels.itertuples()
    ]
    headers = ["elasticity", "before", "95% interval", "after", "95% interval"]
    trials = counted(len(result.demand.trials), "trial")
    remark = (
        "An elasticity is the units lost, in %, when a price rises 1%. The figures after rest on "
        f"the history and {trials}. levels.csv has every level."
    )
    table = Table(headers, means + rows, {1, 2, 3, 4}, remark, most_printed=2 + _LEVELS_PRINTED)
    alt = "Each level's elasticity before the trial and after it"
    figure = Figure("levels", partial(trial_plots.trial_levels, result), alt)
    return Section("What was believed, before and after", [figure if rows else None, table])


def _cells(estimate: Estimate | None) -> list[str]:
    if estimate is None:
        return [DASH, DASH]
    return [decimal(estimate.value), span(estimate.ci_low, estimate.ci_high)]


def _next_steps(result: TrialResult) -> list[NextStep]:
    plan, design = result.plan, result.plan.design
    again: list[object] = ["trial", "plan", FOLDER]
    if design.is_learning:
        reach = (design.series["new_price"] / design.series["price"] - 1).abs().max()
        again += ["--max-change", f"{max(round(reach, 2), 0.01):g}"]
    if result.demand.verdict == "no-evidence":
        return [NextStep("Keep today's prices. To learn more from another trial", again)]
    advice = NextStep("To choose prices with all that is known now", ["recommend", FOLDER])
    if design.objective != plan.options.get("objective", "profit"):
        purpose = f"{advice.purpose}, and a margin of your own in place of 30%"
        advice = NextStep(purpose, [*advice.words, "--margin", 0.3])
    return [NextStep("To learn more from another trial", again), advice]
