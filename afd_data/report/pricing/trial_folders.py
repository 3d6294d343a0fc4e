"""The output folders of `trial plan` and `trial read`."""

from pathlib import Path
from typing import Any

from afd_data.core.catalog import Source
from afd_data.files.store.atomic import whole_folder
from afd_data.files.store.formats import summary_header
from afd_data.files.store.history_file import write_history
from afd_data.pricing import TrialPlan, TrialResult
from afd_data.pricing.price_change import FILE_NAME, save_change
from afd_data.pricing.trial_plan import change_in
from afd_data.report.demand.summary import estimate_keys
from afd_data.report.export import write_csv, write_summary
from afd_data.report.page import write_page
from afd_data.report.pricing import trial_text

_LIMITS = [
    "Similar stores or products are paired. A coin gives one of each pair the new prices, and the "
    "other is its control.",
    "The response is the change in log units against the controls, divided by the change that was "
    "predicted. It allows for how the two differed before the trial.",
    "Each side counts as it was assigned, whatever it really charged. The intervals come from how "
    "far the pairs disagree.",
    "A short trial does not show how shoppers' habits change over a year.",
]


def write_plan(plan: TrialPlan, folder: Path) -> dict[str, Any]:
    """Write the assignment, the report and what the reading needs. Return the summary."""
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
    with whole_folder(Path(folder)) as scratch:
        write_csv(plan.assignment, scratch / "assignment.csv")
        write_history(plan.history, scratch / "history.parquet")
        save_change(change, scratch / FILE_NAME)
        words = [trial_text.plan_answer(plan), *trial_text.plan_details(plan)]
        _write(scratch, plan.history.source, "How can new prices be tested", words, summary)
    return summary


def write_result(result: TrialResult, folder: Path) -> dict[str, Any]:
    """Write the report, and return the summary."""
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
    with whole_folder(Path(folder)) as scratch:
        words = [trial_text.result_answer(result), *trial_text.result_details(result)]
        _write(scratch, result.sales.source, "Did the new prices work", words, summary)
    return summary


def _write(
    folder: Path, source: Source, question: str, words: list[str], summary: dict[str, Any]
) -> None:
    write_summary(summary, folder)
    write_page(
        folder,
        "answer.html",
        {},
        source=source,
        question=question,
        answer=words[0],
        details=words[1:],
        tables=[],
        limits=_LIMITS,
        summary=summary,
    )
