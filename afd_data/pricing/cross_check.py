"""The gain without flattery. An optimiser picks its own errors, so other data must score it.

Prices are chosen on the first half of the periods and scored on the second, and the other way
round. Both halves start from today's prices and units.
"""

from statistics import fmean

import numpy as np

from afd_data.core.statistics import NORMAL_QUANTILE, Estimate
from afd_data.demand import DemandFit
from afd_data.demand.elasticities import LEAST_ELASTICITY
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


def cross_checked_gain(demand: DemandFit, response: float, choices: Choices) -> Estimate:
    """Return the mean of the two scores."""
    scores = []
    for chooser, scorer in (demand.halves, demand.halves[::-1]):
        slopes = response * np.maximum(chooser.slopes, LEAST_ELASTICITY)
        choosing = Objective(choices.shelf, chooser.responding(slopes, chooser.diversion))
        rungs = optimise(choices, choosing, thorough=False).rungs
        scoring = Objective(choices.shelf, scorer.scaled(response))
        scores.append(gain_estimate(scoring, choices.ladders.at(rungs)))
    # Each score rests on both halves, so their errors do not average out.
    value = fmean(score.value for score in scores)
    return Estimate.around(value, fmean(score.ci_high - score.value for score in scores))
