"""Are prices additive? The test is how much interactions gain on products the fit did not see.

The additive share is the additive model's held-out R², over the best of it and its rivals.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from afd_data.additive.folds import percentile_interval
from afd_data.additive.heldout import HeldOut
from afd_data.additive.interactions import fit_rivals

THRESHOLDS = {"additive": 0.95, "mostly-additive": 0.80}
"""The least additive share that earns each label."""
INFORMATIVE_R2 = 0.05
"""If no model reaches this held-out R², there is too little to take a share of."""
LEAST_PRODUCTS = 20
"""With fewer products or groups, no interaction could show, and any prices would pass."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """How much of the predictable variation in price a sum of attribute prices captures."""

    label: str
    """`additive`, `mostly-additive`, `not-additive` or `uninformative`."""
    additive_share: float | None
    """The additive model's held-out R² over the best model's. None if uninformative."""
    share_interval: tuple[float, float] | None
    """A 95% bootstrap interval."""
    borderline: bool
    """Whether the data are also consistent with another label."""
    r2_by_model: dict[str, float]
    """Held-out R² of `additive`, and of it with `cells` or with `pairs` added."""
    interactions: pd.DataFrame = field(repr=False)
    """`attribute_a, attribute_b, r2_gain, ci_low, ci_high`, the largest gain first. A numeric
    attribute paired with itself stands for a curve in place of its straight line."""
    too_few: bool = False
    """Whether the label is `uninformative` because there are too few products to tell."""


def judge(attributes: pd.DataFrame, heldout: HeldOut) -> Verdict:
    """Set the additive model against its rivals."""
    predictions, interactions = fit_rivals(attributes, heldout)
    r2_by_model = {model: heldout.r2(predicted) for model, predicted in predictions.items()}
    resampled_r2 = {model: heldout.resampled_r2(each) for model, each in predictions.items()}
    best = max(r2_by_model.values())
    resampled_best = np.max(list(resampled_r2.values()), axis=0)
    best_low, best_high = percentile_interval(resampled_best)

    too_few = heldout.folds.n_blocks < LEAST_PRODUCTS
    if too_few or best < INFORMATIVE_R2:
        return Verdict(
            label="uninformative",
            additive_share=None,
            share_interval=None,
            borderline=not too_few and best_high >= INFORMATIVE_R2,
            r2_by_model=r2_by_model,
            interactions=interactions,
            too_few=too_few,
        )

    share = max(0.0, r2_by_model["additive"] / best)
    positive_best = np.where(resampled_best > 0, resampled_best, np.nan)
    resampled_share = np.maximum(resampled_r2["additive"] / positive_best, 0)
    low, high = percentile_interval(resampled_share)
    return Verdict(
        label=_label(share),
        additive_share=share,
        share_interval=(low, high),
        borderline=_label(low) != _label(high) or best_low < INFORMATIVE_R2,
        r2_by_model=r2_by_model,
        interactions=interactions,
    )


def _label(share: float) -> str:
    for label, least_share in THRESHOLDS.items():
        if share >= least_share:
            return label
    return "not-additive"
