"""The one model behind effects, fitted prices, explanations and predictions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from afd_data.additive.effects import Effects, as_price
from afd_data.additive.folds import group_numbers, make_folds
from afd_data.additive.heldout import HeldOut, hold_out
from afd_data.additive.inference import LEVERAGE_ONE, Noise, estimate_noise
from afd_data.additive.pooling import Posterior
from afd_data.additive.solver import LEVELS
from afd_data.core.catalog import Catalog


@dataclass(frozen=True, eq=False)
class Model:
    """The least-squares fit, and the pooled one where that takes its place."""

    catalog: Catalog
    log: bool
    seed: int
    least_squares: Effects
    posterior: Posterior | None

    @property
    def price(self) -> np.ndarray:
        """(products,)"""
        return self.catalog.price.to_numpy(dtype=float)

    @cached_property
    def group(self) -> np.ndarray | None:
        """(products,) the groups of variants, by which errors are clustered."""
        return group_numbers(self.catalog)

    @property
    def effects(self) -> Effects:
        """The effects that the user sees."""
        if self.posterior is None:
            return self.least_squares
        return self.posterior.effects

    @cached_property
    def noise(self) -> Noise | None:
        """What the least-squares residuals say about the noise."""
        return estimate_noise(self.least_squares, self.group)

    @cached_property
    def degrees_of_freedom(self) -> np.ndarray:
        """(levels,) for the Student's t of each effect's interval."""
        if self.posterior is None or self.noise is None:
            return self.robust_degrees_of_freedom()
        return np.full(len(self.effects.theta), max(1, self.noise.degrees_of_freedom))

    def robust_degrees_of_freedom(self) -> np.ndarray:
        """Return the degrees of freedom of each least-squares effect.

        A robust error rests mostly on the level's own residuals, or on those of the other products
        where these are fewer. The whole fit's degrees of freedom would overstate small levels.
        """
        levels = self.effects.design.levels
        if self.noise is None:
            return np.ones(len(levels))
        n_inside = self.n_independent
        n_outside = len(self.catalog) - levels["n_products"].to_numpy()
        n_residuals = np.where(levels["numeric"], n_inside, np.minimum(n_inside, n_outside))
        return np.clip(n_residuals - 1, 1, max(1, self.noise.degrees_of_freedom))

    def robust_std_errors(self) -> np.ndarray:
        """Return the error of each least-squares effect, or NaN where the noise is unknown."""
        exact = self.least_squares.exact
        if exact is None or self.noise is None or self.noise.meat is None:
            return np.full(len(self.effects.theta), np.nan)
        of_phi = np.sqrt(exact.variances(self.noise.meat))
        return (of_phi / self.least_squares.scaled.length)[LEVELS]

    @cached_property
    def n_independent(self) -> np.ndarray:
        """(levels,) how many products have each level, counting a group of variants once."""
        design = self.effects.design
        if self.group is None:
            return design.levels["n_products"].to_numpy()
        in_cell = sparse.csr_array((np.ones(len(self.group)), (self.group, design.cell_of)))
        return np.bincount((in_cell @ design.incidence()).indices, minlength=len(design.levels))

    @cached_property
    def heldout(self) -> HeldOut:
        """The cross-validated fit, on the folds that every comparison shares."""
        effects = self.least_squares
        folds = make_folds(self.catalog, effects.design, self.seed, effects.weights)
        return hold_out(effects.design, effects.y, folds)

    @cached_property
    def left_out_prices(self) -> np.ndarray:
        """Each price as predicted from all other products, or else from the other folds."""
        predicted = self.heldout.predicted
        # A product's own variants would give it away.
        if self.group is not None:
            return as_price(predicted, self.log)
        if self.posterior is not None:
            leverage = self.posterior.leverage()
        elif self.noise is not None:
            leverage = self.noise.leverage
        else:
            return as_price(predicted, self.log)
        effects = self.effects
        errors = effects.y - predicted
        np.divide(effects.residuals(), 1 - leverage, out=errors, where=leverage <= LEVERAGE_ONE)
        return as_price(effects.y - errors, self.log)

    def is_estimable(self, contrast: np.ndarray) -> bool | None:
        """Say whether the data alone fix contrastᵀθ. None for a huge design."""
        exact = self.least_squares.exact
        if exact is None:
            return None
        return exact.is_estimable(self._on_phi(contrast))

    def std_error(self, contrast: np.ndarray) -> float:
        """Return the error of contrastᵀθ, or NaN where it is unknown."""
        if self.posterior is not None:
            return self.posterior.std_error_of(contrast)
        exact = self.least_squares.exact
        if exact is None or self.noise is None or self.noise.meat is None:
            return np.nan
        return float(np.sqrt(exact.contrast_variance(self._on_phi(contrast), self.noise.meat)))

    def spread(self, attribute: str) -> float:
        """Return how far the effect of a level that was not seen may lie from zero."""
        if self.posterior is not None:
            return self.posterior.spread(attribute)
        theta = self.effects.theta[self.effects.design.blocks[attribute]]
        return float(np.sqrt(np.mean(theta**2)))

    def _on_phi(self, contrast: np.ndarray) -> np.ndarray:
        return np.append(contrast, 0) / self.least_squares.scaled.length
