"""`read_trial`: what the arms sold, against the plan."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.history import History
from afd_data.core.notebook import facts_html, facts_text
from afd_data.core.statistics import Estimate
from afd_data.core.wording import counted
from afd_data.demand.regular_prices import read_prices
from afd_data.pricing.trial_effects import compare_arms, period_totals
from afd_data.pricing.trial_plan import TrialPlan, baseline, change_in, numbered_sales, open_folder
from afd_data.sources import load_history

LOW_COMPLIANCE = 0.8


@dataclass(frozen=True, eq=False, repr=False)
class TrialResult:
    """What a trial showed. Make one with `read_trial`."""

    plan: TrialPlan
    sales: History
    response: Estimate
    """The change in log units against the controls, over the change that was predicted."""
    gain: Estimate | None
    """The change in the objective against the controls, as a share."""
    compliance: float
    """The share of the new prices that were really charged."""
    n_periods: int
    n_pairs: int
    """The pairs in which both sides sold."""
    warnings: tuple[str, ...]

    def _facts(self) -> dict[str, str]:
        return {
            "data": str(self.sales.source),
            "response": str(self.response),
            "gain": self.gain.as_percent() if self.gain else "not known",
            "compliance": f"{self.compliance:.0%}",
        }

    def __repr__(self) -> str:
        return facts_text("TrialResult", self._facts())

    def _repr_html_(self) -> str:
        return facts_html(self._facts(), self.warnings)


def read_trial(
    plan: TrialPlan | str | PathLike[str],
    sales: History | pd.DataFrame | str | PathLike[str],
    **options: Any,
) -> TrialResult:
    """Compare a trial's arms, as they were assigned.

    Parameters
    ----------
    plan : TrialPlan or path
        From `plan_trial`, or the folder that it was saved in.
    sales : path, DataFrame or History
        A later export in the layout of the plan's history. It may hold earlier periods too.
    **options
        Options of `load_history`, where the export needs other ones than the plan's history did.

    Returns
    -------
    TrialResult
        The response and the gain, with intervals, and the compliance.
    """
    if not isinstance(plan, TrialPlan | str | PathLike):
        raise InputError(
            f"read_trial takes a TrialPlan or its folder first, not {type(plan).__name__}.",
            "Pass the plan that the shop followed: afd.read_trial(plan, sales).",
        )
    if not isinstance(plan, TrialPlan):
        history, change = open_folder(plan, "afd trial plan")
        if change.design is None:
            raise InputError(
                f"{plan} holds advice, but no trial.", "Run `afd trial plan` on it first."
            )
        plan = TrialPlan(history, change)
    if not isinstance(sales, History):
        sales = load_history(sales, like=plan.history, **options)
    change = change_in(plan)
    series = change.series
    rows = _trial_rows(plan, sales)

    past = baseline(numbered_sales(plan.history, plan.history))
    before = period_totals(series, past, change.objective)
    during = period_totals(series, rows, change.objective)
    effects = compare_arms(series, before, during, plan.unit)
    if effects.response is None:
        raise InputError(
            f"Fewer than two pairs of the plan's {plan.unit}s have sales in {sales.source}.",
            "Check that it has both arms, and the same product and store ids as the plan.",
        )

    n_periods = rows["period"].nunique()
    compliance = _compliance(series, rows)
    n_lost = plan.n_pairs - effects.response.n_pairs
    messages = []
    if n_periods < plan.periods:
        messages.append(f"The export has only {n_periods} of the {plan.periods} planned periods.")
    if n_lost:
        messages.append(
            f"Left out {counted(n_lost, 'pair')} in which a {plan.unit} closed or sold nothing."
        )
    if compliance < LOW_COMPLIANCE:
        share = f"Only {compliance:.0%}" if compliance > 0 else "None"
        messages.append(
            f"{share} of the new prices were charged. The arms are compared as "
            "assigned, so the response understates what those prices do."
        )
    return TrialResult(
        plan=plan,
        sales=sales,
        response=effects.response.estimate(),
        gain=effects.gain.estimate() if effects.gain else None,
        compliance=compliance,
        n_periods=n_periods,
        n_pairs=effects.response.n_pairs,
        warnings=tuple(messages),
    )


def _trial_rows(plan: TrialPlan, sales: History) -> pd.DataFrame:
    """Return the planned series' rows in the first periods after the plan's history."""
    history = plan.history
    is_dated = isinstance(history.periods, pd.DatetimeIndex)
    if sales.period != history.period or isinstance(sales.periods, pd.DatetimeIndex) != is_dated:
        raise InputError(
            f"{sales.source} does not count its periods as {history.source} does.",
            "Export the trial's sales in the same layout as the history.",
        )
    rows = numbered_sales(sales, history).assign(regular=read_prices(sales).regular_price)
    rows = rows[(sales.periods > history.periods[-1])[rows["period"]]]
    if rows.empty:
        raise InputError(
            f"{sales.source} has no whole {history.period} after the plan's history.",
            "Pass an export of the sales during the trial.",
        )
    is_in_trial = rows["period"] < rows["period"].min() + plan.periods
    return rows[is_in_trial & (rows["product"] >= 0) & (rows["store"] >= 0)]


def _compliance(series: pd.DataFrame, rows: pd.DataFrame) -> float:
    """Return the share of new prices that were the regular price in most periods with sales."""
    charged = rows[rows["units"] > 0].rename(columns={"price": "paid"})
    charged = charged[["product", "store", "paid", "regular"]]
    planned = series[series["is_new"] & (series["new_price"] != series["price"])]
    table = planned.merge(charged, on=["product", "store"])
    distance = table[["paid", "regular"]].sub(table["new_price"], axis=0).abs().min(axis=1)
    is_charged = distance < (table["new_price"] - table["price"]).abs() / 2
    share = is_charged.groupby([table["product"], table["store"]]).mean()
    return float(np.mean(share >= 0.5)) if len(share) else 0.0
