"""The gain without flattery. An optimiser picks its own errors, so other data must score it.

Prices are chosen on the first half of the periods and scored on the second, and the other way
round. Both halves start from today's prices and units.
"""

from dataclasses import replace
from statistics import fmean

import numpy as np

from afd_data.core.statistics import NORMAL_QUANTILE, Estimate
from afd_data.demand.demand_model import N_DRAWS, DemandModel
from afd_data.demand.measurement import Measurement, measure
from afd_data.demand.panel import Panel
from afd_data.pricing.choices import Choices
from afd_data.pricing.objective import Objective
from afd_data.pricing.optimiser import optimise


def gain_estimate(objective: Objective, steps: np.ndarray) -> Estimate:
    """Return the gain of a price list, with an interval from the model's draws."""
    model = objective.model
    draws = [
        Objective(objective.shelf, model.at_draw(draw)).gain(steps)
        for draw in range(len(model.slope_draws))
    ]
    return Estimate.around(float(objective.gain(steps)), NORMAL_QUANTILE * np.std(draws))


def cross_checked_gain(
    panel: Panel, model: DemandModel, response: float, choices: Choices
) -> Estimate | None:
    """Return the mean of the two scores. None if a half has too few sales to fit."""
    periods = np.unique(panel.period)
    is_early = np.arange(periods[-1] + 1) < periods[len(periods) // 2]
    early = measure(panel, is_early)
    late = measure(panel, ~is_early)
    if early is None or late is None:
        return None

    scores = []
    for chooser, scorer in ((early, late), (late, early)):
        choosing = _as_measured(model, chooser)
        slopes = chooser.held_above_zero(choosing.slopes, choosing.substitution)
        choosing = replace(choosing, slopes=slopes).scaled(response)
        rungs = optimise(choices, Objective(choices.shelf, choosing), thorough=False).rungs
        scoring = Objective(choices.shelf, _as_measured(model, scorer).scaled(response))
        scores.append(gain_estimate(scoring, choices.ladders.at(rungs)))
    # Each score rests on both halves, so their errors do not average out.
    value = fmean(score.value for score in scores)
    return Estimate.around(value, fmean(score.ci_high - score.value for score in scores))


def _as_measured(model: DemandModel, half: Measurement) -> DemandModel:
    """Give the model one half's response. No bound is put on the slopes, since it would flatter."""
    errors = half.uncertainty
    slopes = errors.regular_slopes()
    substitution = errors.regular_substitution()
    slope_draws, substitution_draws = errors.draw([slopes, substitution], N_DRAWS, seed=0)
    return replace(
        model,
        slopes=slopes.value,
        substitution=substitution.value,
        slope_draws=slope_draws,
        substitution_draws=substitution_draws,
    )
