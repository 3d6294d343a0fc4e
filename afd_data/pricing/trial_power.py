"""What a trial can detect, from reading the history's periods as if they were the trial."""

from dataclasses import dataclass, replace

import numpy as np

from afd_data.demand import DemandFit
from afd_data.pricing.trial_contrasts import Totals, contrasts
from afd_data.pricing.trial_design import BASELINE_PERIODS, TIME, Design
from afd_data.pricing.trial_effects import (
    Effect,
    Noise,
    Regression,
    change_in_total,
    detectable,
    noise_of,
    with_sales,
)
from afd_data.pricing.trial_sales import past_sales

_PAST_BLOCKS = 26
_PAST_PERIODS = 104
_LONGEST_WINDOW = 13


@dataclass(frozen=True)
class Power:
    """What to expect of one figure."""

    std_error: float
    detectable: float


class Placebo:
    """The plan's draw, laid over as much of the history as is like today.

    It does not depend on the trial's length, so a longer trial is never said to detect less.
    """

    def __init__(self, fit: DemandFit, design: Design) -> None:
        self._design = design
        is_switched = design.compares == TIME
        past = past_sales(
            fit, design, _PAST_BLOCKS * design.block if is_switched else _PAST_PERIODS
        )
        end = past.units.shape[1]
        self.baseline = Totals.of([past.between(max(0, end - BASELINE_PERIODS), end)])
        """What a trial is set against, unless it switches prices."""

        if is_switched:
            length = min(design.block, end // 2)
            n_blocks = end // (2 * length) * 2
            during = before = Totals.in_blocks(past.between(end - n_blocks * length, end), length)
            self._repeats = n_blocks / design.n_blocks
            self._lengthening = length / design.block
        else:
            length = min(_LONGEST_WINDOW, end // 4)
            n_before = min(BASELINE_PERIODS, end // 2)
            firsts = range(end - length, n_before - 1, -length)
            during = Totals.of([past.between(first, first + length) for first in firsts])
            before = Totals.of([past.between(first - n_before, first) for first in firsts])
            self._repeats = n_blocks = len(firsts)
            brevity = 1 / design.block + 1 / min(BASELINE_PERIODS, end)
            self._lengthening = brevity / (1 / length + 1 / n_before)

        blocks = np.arange(n_blocks) % design.n_blocks
        laid_over = replace(
            design,
            series=design.series.assign(new_margin=design.series["control_margin"]),
            is_new=design.is_new[:, blocks],
            predicted=design.predicted[:, blocks],
        )
        self._table = contrasts(laid_over, fit.measurement.layout.group, during, before)
        self.noise: Noise = noise_of(self._table)

    def power(self) -> dict[str, Power | None]:
        """Return that of the `response` and of the `gain`. None where it cannot be told."""
        design, table = self._design, self._table
        response = gain = None
        if len(with_sales(table)):
            response = Regression(table, "predicted", self.noise, design.has_strata).effect()
            gain = change_in_total(table, design.has_strata) if design.shows_totals else None
        return {"response": self._power(response), "gain": self._power(gain)}

    def _power(self, effect: Effect | None) -> Power | None:
        if effect is None:
            return None
        std_error = effect.std_error * float(np.sqrt(self._repeats * self._lengthening))
        degrees_of_freedom = max((effect.degrees_of_freedom + 1) / self._repeats - 1, 1)
        return Power(
            std_error, detectable(std_error, degrees_of_freedom, effect.degrees_of_freedom)
        )
