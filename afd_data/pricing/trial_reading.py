"""`read_trial`: what was charged, what sold, and what is known now."""

from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.history import History
from afd_data.core.notebook import facts_html, facts_text
from afd_data.core.statistics import NORMAL_QUANTILE, Estimate
from afd_data.core.wording import counted
from afd_data.demand import DemandFit
from afd_data.demand.demand_model import DemandModel
from afd_data.demand.trials import Trial, distinct, period_keys
from afd_data.pricing.trial_contrasts import Totals, contrasts
from afd_data.pricing.trial_dates import (
    end_name,
    is_dated,
    period_label,
    period_name,
    periods_at,
    read_start,
)
from afd_data.pricing.trial_design import STORES, Design, log_response
from afd_data.pricing.trial_effects import Regression, change_in_total, with_sales
from afd_data.pricing.trial_plan import TrialPlan, load_plan
from afd_data.pricing.trial_sales import Export, Sold
from afd_data.sources import load_history

LOW_COMPLIANCE = 0.8
LEAST_CONTRAST = 0.3
"""If the arms' prices differed by less than this share of the plan, the trial says nothing."""
_BETTER_START = 0.1
_MOST_DELAYS = 60


@dataclass(frozen=True, eq=False, repr=False)
class TrialResult:
    """What a trial showed. Make one with `read_trial`."""

    plan: TrialPlan
    sales: History
    demand: DemandFit
    """The plan's fit, with what the trial adds to it."""
    start: int
    """The first period that was read, as a position from the history's first."""
    response: Estimate | None
    """The change in log units between the arms, over the change that was predicted. None if the
    arms' prices hardly differed."""
    compliance: float
    """The share of the new prices that were charged."""
    control_compliance: float
    """The same for the controls' prices."""
    contrast: float
    """The share of the planned difference between the arms' prices that was charged."""
    n_periods: int
    n_pairs: int
    """The pairs in which both sides sold."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _contrasts: pd.DataFrame

    @property
    def options(self) -> dict[str, Any]:
        """Those of `recommend` behind the plan. The updated fit replaces any `response`."""
        return self.plan.options | ({"response": 1.0} if self.response else {})

    @cached_property
    def gain(self) -> Estimate | None:
        """What the list does to the objective, as a share. A learning trial has no list."""
        return self._change(in_units=False)

    @cached_property
    def units(self) -> Estimate | None:
        """The same for total units. It shows whether the list only moves them about."""
        return self._change(in_units=True)

    @property
    def predicted_units(self) -> float:
        """What the fit said of `units`, before the trial."""
        return _list_change(self.plan.design, self.plan.demand.model, in_units=True)

    @cached_property
    def cost(self) -> float | None:
        """What the trial lost against today's prices by the updated model, in money."""
        if self.response is None or self.demand.verdict == "no-evidence":
            return None
        return self.plan.design.cost(self.demand.model) * self.n_periods / self.plan.periods

    @cached_property
    def levels(self) -> pd.DataFrame:
        """Each level's elasticity now, with `before, before_low, before_high` beside it."""
        keys = ["attribute", "level"]
        names = {"elasticity": "before", "ci_low": "before_low", "ci_high": "before_high"}
        before = self.plan.demand.levels[[*keys, *names]].rename(columns=names)
        return self.demand.levels.merge(before, how="left", on=keys)

    def _change(self, in_units: bool) -> Estimate | None:
        design = self.plan.design
        if self.response is None or design.is_learning:
            return None
        if design.shows_totals:
            effect = change_in_total(self._contrasts, design.has_strata, in_units)
            return effect.estimate() if effect else None
        # One arm's gain may be the other's loss, so only the model can add them up.
        if self.demand.verdict == "no-evidence":
            return None
        model = self.demand.model
        draws = map(model.at_draw, range(len(model.slope_draws)))
        margin = NORMAL_QUANTILE * np.std([_list_change(design, draw, in_units) for draw in draws])
        value = _list_change(design, model, in_units)
        extremes = () if model.shows_range else model.range_extremes()
        ends = [value - margin, value + margin]
        ends += [_list_change(design, extreme, in_units) for extreme in extremes]
        return Estimate(value, float(min(ends)), float(max(ends)))

    def _facts(self) -> dict[str, str]:
        before, after = (fit.elasticity.regular for fit in (self.plan.demand, self.demand))
        return {
            "data": str(self.sales.source),
            "response": str(self.response or "none, since the arms' prices hardly differed"),
            **({"gain": self.gain.as_percent()} if self.gain else {}),
            "elasticity before": str(before or "not known"),
            "elasticity now": str(after or "not known"),
            "compliance": f"{self.compliance:.0%}",
        }

    def __repr__(self) -> str:
        return facts_text("TrialResult", self._facts())

    def _repr_html_(self) -> str:
        return facts_html(self._facts(), self.warnings)


def read_trial(
    plan: TrialPlan | str | PathLike[str],
    sales: History | pd.DataFrame | str | PathLike[str],
    *,
    start: object = None,
    **options: Any,
) -> TrialResult:
    """Compare a trial's arms over its dates, and add what they show to the demand fit.

    Parameters
    ----------
    plan : TrialPlan or path
        From `plan_trial`, or the folder that it was saved in.
    sales : path, DataFrame or History
        A later export in the layout of the plan's history. It may hold other periods too.
    start : str, optional
        The period in which the trial really began, if that was not the planned one.
    **options
        Options of `load_history`, where the export needs other ones than the plan's history did.

    Returns
    -------
    TrialResult
        The response and the gain with their intervals, the compliance, and the updated fit.
    """
    if not isinstance(plan, TrialPlan | str | PathLike):
        raise InputError(
            f"read_trial takes a TrialPlan or its folder first, not {type(plan).__name__}.",
            "Pass the plan that the shop followed: afd.read_trial(plan, sales).",
        )
    if not isinstance(plan, TrialPlan):
        plan = load_plan(plan)
    fit, design = plan.demand, plan.design
    first = design.start if start is None else read_start(fit, start)
    if not isinstance(sales, History):
        sales = load_history(sales, like=plan.history, **options)
    export = _export(plan, sales, first)
    charged, _ = export.prices(first)
    sold = export.sold(first)
    compliance = _compliance(design, np.where(sold.is_deal, np.nan, charged))

    during = Totals.in_blocks(sold, design.block)
    counted_prices = np.where(sold.exposure > 0, charged, np.nan)
    table = contrasts(
        design, fit.measurement.layout.group, during, plan.placebo.baseline, counted_prices
    )
    seen = with_sales(table)
    seen = seen[seen["planned"].abs() > 1e-9]
    n_pairs = len(seen.drop_duplicates(["occasion", "cluster"]))
    if n_pairs < 2:
        raise InputError(
            f"Fewer than two of the plan's pairs have sales on both sides in {sales.source}, "
            "without a deal.",
            "Check that it has both arms, or two blocks, and the same ids as the plan.",
        )
    # Other changes of price may differ between the arms by chance, so the labels must differ too.
    contrast = seen["change"] @ seen["planned"] / (seen["planned"] @ seen["planned"])
    contrast = min(float(contrast), compliance.apart)

    response = None
    if contrast >= LEAST_CONTRAST:
        regression = Regression(table, "predicted", plan.placebo.noise, design.has_strata)
        response = regression.effect()
    if response is not None:
        fit = replace(fit, trials=distinct([*fit.trials, _evidence(plan, table, first)]))

    n_periods = int((sold.exposure > 0).any(axis=0).sum())
    warnings = _warnings(plan, n_periods, n_pairs, compliance)
    if compliance.apart < 1 - _BETTER_START:
        warnings += _better_start(plan, export, first, compliance.apart)
    return TrialResult(
        plan=plan,
        sales=sales,
        demand=fit,
        start=first,
        response=response.estimate() if response else None,
        compliance=compliance.new,
        control_compliance=compliance.control,
        contrast=contrast,
        n_periods=n_periods,
        n_pairs=n_pairs,
        notes=_notes(sold),
        warnings=tuple(warnings),
        _contrasts=table,
    )


def _export(plan: TrialPlan, sales: History, first: int) -> Export:
    history = plan.history
    if sales.period != history.period or is_dated(sales) != is_dated(history):
        raise InputError(
            f"{sales.source} does not count its periods as {history.source} does.",
            "Export the trial's sales in the same layout as the history.",
        )
    export = Export(plan.demand, plan.design, sales)
    if not export.has_series:
        raise InputError(
            f"{sales.source} has none of the plan's products in its stores.",
            "Export the trial's sales with the same product and store ids as the history.",
        )
    last = first + plan.periods - 1
    if export.positions[0] > last or export.positions[-1] < first:
        raise InputError(
            f"{sales.source} has no whole {history.period} of the trial, which runs from "
            f"{period_name(history, first)} to {end_name(history, last + 1)}.",
            "Pass an export of those sales, or say when the trial began with --start.",
        )
    return export


class _Compliance(NamedTuple):
    """How often each arm had its own price, and how much more often than the other arm had it."""

    new: float
    control: float
    apart: float


def _compliance(design: Design, charged: np.ndarray) -> _Compliance:
    """A price counts as the label that is nearest to it. A shop may round, or give coupons."""
    labels = design.series[["new_price", "control_price", "price"]].to_numpy().T[:, :, None]
    miss = np.abs(charged - labels)
    is_label = (miss <= miss.min(axis=0)) & (miss < np.abs(labels[0] - labels[1]))
    is_seen = np.isfinite(charged) & design.moves[:, None]
    is_new = design.is_new.repeat(design.block, axis=1)
    in_new, in_control = (
        is_label[:2, rows].sum(axis=1) / max(rows.sum(), 1)
        for rows in (is_seen & is_new, is_seen & ~is_new)
    )
    apart = (in_new - in_control) @ [0.5, -0.5]
    return _Compliance(float(in_new[0]), float(in_control[1]), float(apart))


def _better_start(plan: TrialPlan, export: Export, first: int, apart: float) -> list[str]:
    """Name the start that the prices fit best, if that is not the one that was read."""
    starts = range(max(len(plan.history.periods), first - plan.periods), export.positions[-1])
    half = min(plan.periods // 2, export.positions[-1] - first)
    fits = {}
    for start in starts[:_MOST_DELAYS]:
        charged, depth = export.prices(start)
        if np.isfinite(charged).any(axis=0).sum() >= half:
            fits[start] = _compliance(plan.design, np.where(depth < 0, np.nan, charged)).apart
    best = max(fits, key=lambda start: round(fits[start], 2), default=first)
    if best == first or fits[best] < max(apart + _BETTER_START / 2, LOW_COMPLIANCE):
        return []
    label = period_label(plan.history, best)
    return [f"The prices fit a trial that began in another period. Pass --start {label}."]


def _warnings(plan: TrialPlan, n_periods: int, n_pairs: int, compliance: _Compliance) -> list[str]:
    messages = []
    if n_periods < plan.periods:
        messages.append(f"The export has only {n_periods} of the {plan.periods} planned periods.")
    if plan.design.compares == STORES and n_pairs < plan.n_pairs:
        lost = counted(plan.n_pairs - n_pairs, "pair")
        messages.append(f"Left out {lost} in which a store closed or sold nothing.")
    for arm, share in (("new", compliance.new), ("controls'", compliance.control)):
        if share < LOW_COMPLIANCE:
            amount = f"Only {share:.0%}" if share > 0 else "None"
            messages.append(f"{amount} of the {arm} prices were charged.")
    return messages


def _notes(sold: Sold) -> tuple[str, ...]:
    reasons = {
        "on a deal, or just after one": sold.is_deal,
        "with no sale where one was all but certain": sold.is_missing & ~sold.is_deal,
    }
    return tuple(
        f"Left out {counted(int(rows.sum()), 'row')} {reason}."
        for reason, rows in reasons.items()
        if rows.any()
    )


def _evidence(plan: TrialPlan, table: pd.DataFrame, first: int) -> Trial:
    """Return what the model is to learn from, by product id."""
    design, history, noise = plan.design, plan.history, plan.placebo.noise
    regression = Regression(table, "change", noise, design.has_strata)
    effect = regression.effect()
    # Where one coin decides for a whole store, its products may err together.
    shared = regression.design_effect() if design.compares == STORES else 0.0
    seen = regression.table.index
    ids = history.attributes.index
    rows = table[["occasion", "change", "units"]].assign(
        product=ids[table["product"]], outcome=0.0, variance=np.inf
    )
    rows.loc[seen, "outcome"] = regression.outcome
    rows.loc[seen, "variance"] = regression.variance * max(regression.dispersion(), shared)

    prices = design.by_arm("price")
    moves = (prices != design.series[["price"]].to_numpy()).any(axis=1)
    series = design.series[moves]
    moved = {
        "product": ids[series["product"]],
        "store": history.stores[series["store"]],
        "price": series["price"].to_numpy(),
    }
    edges = np.array(replace(design, start=first).edges)
    return Trial(
        name=design.digest,
        contrasts=rows,
        shared_noise=noise.shared,
        series=pd.DataFrame(moved),
        prices=prices[moves],
        edges=period_keys(periods_at(history, edges)),
        elasticity=max(0.0, -effect.value) if effect else 0.0,
    )


def _list_change(design: Design, model: DemandModel, in_units: bool) -> float:
    """Return what the whole new list does to the objective or to units, as a share."""
    series = design.series
    growth = np.exp(log_response(model, series, series[["new_price"]].to_numpy()))[:, 0]
    before, after = (1, 1) if in_units else (series["margin"], series["new_margin"])
    return float(np.sum(after * growth * series["units"]) / np.sum(before * series["units"]) - 1)
