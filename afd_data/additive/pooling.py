"""Pooled effects: each attribute's levels are shrunk by a variance that the data give.

Where attributes overlap, least squares trades huge effects against each other. The mixed model of
`mixed_model` shares a price among them by how much each attribute tends to matter. Its effects are
then centred, so that each attribute adds nothing to the average product.

Variants of one model share whatever the attributes miss. So their group gets a random effect too,
which stays in the residual.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from afd_data.additive.effects import Effects
from afd_data.additive.identification import FRAGILE, identify
from afd_data.additive.mixed_model import (
    MixedEquations,
    MixedModel,
    VarianceComponents,
    estimate_variances,
    plausible_ratios,
)
from afd_data.additive.solver import EXACT_LIMIT, ScaledDesign, fits_dense_algebra, scale
from afd_data.core.design import Design, with_groups
from afd_data.core.errors import InputError
from afd_data.core.wording import counted

LARGE_LEVEL = 30
"""`auto` pools if least squares fails to pin down a level with this many products."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """The pooled effects, and how well they are known."""

    effects: Effects
    variances: VarianceComponents
    _design: Design
    """The design of `effects`, followed by the groups if there are any."""
    _scaled: ScaledDesign
    _model: MixedModel

    def spread(self, attribute: str) -> float:
        """Return the standard deviation of the effect of a level that was not seen."""
        position = self._model.blocks.index(self._design.blocks[attribute])
        return float(np.sqrt(self._error_ratios[position] * self.variances.noise))

    def std_errors(self) -> np.ndarray:
        """Return the posterior standard deviation of each centred effect: (levels,)."""
        length = self._scaled.length
        if self.effects.weights is None:
            variance = self._error_equations.inverse_diagonal / length**2
        else:
            variance = self._error_equations.sandwich_diagonal(self._meat) / length**2
        for block in self.effects.design.level_blocks():
            # Var(θ_j - pᵀθ) = Var θ_j - 2 Cov(θ_j, pᵀθ) + Var pᵀθ, for the levels' shares p.
            shares = np.zeros(len(length))
            shares[block] = _shares(self._scaled, block)
            covariance = self._covariance_with(shares)
            variance[block] += shares @ covariance - 2 * covariance[block]
        n_levels = len(self.effects.theta)
        return np.sqrt(np.maximum(variance[:n_levels], 0) * self.variances.noise)

    def std_error_of(self, contrast: np.ndarray) -> float:
        """Return the posterior standard deviation of contrastᵀθ, which centring must not move."""
        padded = np.zeros(len(self._scaled.length))
        padded[: len(contrast)] = contrast
        variance = padded @ self._covariance_with(padded) * self.variances.noise
        return float(np.sqrt(max(variance, 0)))

    def leverage(self) -> np.ndarray:
        """Return how far each product's fit follows its own price: (products,)."""
        by_cell = self._model.equations(self.variances.ratios).quadratic_forms(self._scaled.X)
        return self.effects.weight * by_cell[self._design.cell_of]

    def _covariance_with(self, contrast: np.ndarray) -> np.ndarray:
        """Return the covariance of each θ_j with contrastᵀθ, in units of σ²."""
        length = self._scaled.length
        solve = self._error_equations.solve
        return solve(self._meat @ solve(contrast / length)) / length

    @cached_property
    def _error_ratios(self) -> np.ndarray:
        return plausible_ratios(self._model, self.variances.ratios)

    @cached_property
    def _error_equations(self) -> MixedEquations:
        return self._model.equations(self._error_ratios)

    @cached_property
    def _meat(self) -> sparse.csr_array:
        # A weight says how much a product matters, not how exact its price is. Without weights
        # this is C, and the sandwich C⁻¹ M C⁻¹ is the posterior's C⁻¹.
        gram = self._scaled.gram(self._design.cell_sums(self.effects.weight**2))
        return (gram + sparse.diags_array(self._error_equations.precision)).tocsr()


def choose_pooling(
    least_squares: Effects, group: np.ndarray | None, kind: str
) -> tuple[Posterior | None, list[str]]:
    """Pool if `kind` says so, or if it is `auto` and least squares needs it. Notes say why."""
    if kind not in ("auto", "pooled", "exact"):
        raise InputError(f"The effects cannot be {kind!r}.", "Choose auto, pooled or exact.")
    design = least_squares.design
    if kind == "exact" or not design.level_blocks():
        return None, []
    grouped_design = with_groups(design, group)
    can_pool = fits_dense_algebra(list(grouped_design.blocks.values()))
    if kind == "pooled":
        if not can_pool:
            raise InputError(
                f"Pooling takes at most {EXACT_LIMIT:,} levels outside the largest attribute.",
                "Leave out an attribute with many levels, or pass --effects exact.",
            )
        return _pool(least_squares, grouped_design), []

    levels = design.levels
    is_weak = (identify(least_squares).note == FRAGILE) & (levels["n_products"] >= LARGE_LEVEL)
    if not is_weak.any():
        return None, []
    largest = levels.loc[levels["n_products"][is_weak].idxmax()]
    reason = (
        f"the attributes overlap so far that least squares cannot pin down "
        f"{counted(int(is_weak.sum()), 'level')} of {LARGE_LEVEL} or more products, such as "
        f"{largest['attribute']} = {largest['level']}"
    )
    if not can_pool:
        return None, [f"The design is too large to pool, though {reason}."]
    note = f"The effects are pooled, because {reason}. --effects exact gives least squares."
    return _pool(least_squares, grouped_design), [note]


def _pool(least_squares: Effects, design: Design) -> Posterior:
    """Pool the effects. `design` is the fit's, followed by the groups if there are any."""
    y = least_squares.y
    blocks = design.level_blocks()

    # How far levels differ is a fact about products, so every product counts the same here.
    scaled = scale(design)
    model = MixedModel(scaled.gram(scaled.count), scaled.length, blocks)
    centred = y - y.mean()
    right_side = scaled.X.T @ design.cell_sums(centred)
    variances = estimate_variances(model, right_side, centred @ centred, len(y))

    weight = least_squares.weight
    if least_squares.weights is not None:
        scaled = scale(design, weight)
        model = MixedModel(scaled.gram(scaled.count), scaled.length, blocks)
    right_side = scaled.X.T @ design.cell_sums(weight * (y - least_squares.base))
    theta = model.equations(variances.ratios).solve(right_side) / scaled.length
    for block in blocks:
        theta[block] -= _shares(scaled, block) @ theta[block]

    n_levels = len(least_squares.theta)
    effects = replace(least_squares, theta=theta[:n_levels])
    return Posterior(effects, variances, design, scaled, model)


def _shares(scaled: ScaledDesign, block: slice) -> np.ndarray:
    """Return each level's share of the products, or of their weight."""
    return scaled.length[block] ** 2 / scaled.count.sum()
