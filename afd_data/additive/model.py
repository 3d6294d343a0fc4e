"""The one model behind effects, fitted prices, explanations and predictions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from afd_data.additive import inference
from afd_data.additive.effects import Effects
from afd_data.additive.identification import FRAGILE, identify
from afd_data.additive.pooling import Posterior, can_pool, pool
from afd_data.additive.solver import EXACT_LIMIT
from afd_data.core.errors import InputError
from afd_data.core.wording import counted

KINDS_OF_EFFECTS = ("auto", "pooled", "exact")
LARGE_LEVEL = 30
"""`auto` pools if least squares fails to pin down a level with this many products."""


@dataclass(frozen=True, eq=False)
class Model:
    """The least-squares fit, and the pooled one where that takes its place."""

    least_squares: Effects
    posterior: Posterior | None
    group: np.ndarray | None
    """(products,) the groups of variants, by which errors are clustered."""

    @property
    def effects(self) -> Effects:
        """The effects that the user sees."""
        if self.posterior is None:
            return self.least_squares
        return self.posterior.effects

    @cached_property
    def noise(self) -> inference.Noise | None:
        """What the least-squares residuals say about the noise."""
        return inference.estimate_noise(self.least_squares, self.group)

    @cached_property
    def degrees_of_freedom(self) -> np.ndarray:
        """(levels,) for the Student's t of each effect's interval."""
        n_levels = len(self.effects.theta)
        if self.noise is None:
            return np.ones(n_levels)
        if self.posterior is None:
            return inference.level_degrees_of_freedom(self.least_squares, self.noise)
        return np.full(n_levels, max(1, self.noise.degrees_of_freedom))

    @cached_property
    def n_independent(self) -> np.ndarray:
        """(levels,) how many products have each level, counting a group of variants once."""
        return inference.count_independent(self.effects.design, self.group)

    def leverage(self) -> np.ndarray | None:
        """Return how far each product's fit follows its own price, where that is known."""
        if self.posterior is not None:
            return self.posterior.leverage()
        if self.noise is None:
            return None
        return self.noise.leverage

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
        if exact is None or self.noise is None or self.noise.cell_variance is None:
            return np.nan
        return float(np.sqrt(exact.contrast_variance(self._on_phi(contrast), self._meat)))

    def spread(self, attribute: str) -> float:
        """Return how far the effect of a level that was not seen may lie from zero."""
        if self.posterior is not None:
            return self.posterior.spread(attribute)
        theta = self.effects.theta[self.effects.design.blocks[attribute]]
        return float(np.sqrt(np.mean(theta**2)))

    @cached_property
    def _meat(self) -> sparse.csr_array:
        assert self.noise is not None
        return self.noise.meat(self.least_squares.scaled)

    def _on_phi(self, contrast: np.ndarray) -> np.ndarray:
        return np.append(contrast, 0) / self.least_squares.scaled.length


@dataclass(frozen=True, eq=False)
class Pooling:
    """Whether the effects were pooled, and what to tell the user of it."""

    posterior: Posterior | None = None
    notes: tuple[str, ...] = ()


def check_kind(kind: object) -> None:
    """Refuse an unknown kind of effects."""
    if kind not in KINDS_OF_EFFECTS:
        raise InputError(f"The effects cannot be {kind!r}.", "Choose auto, pooled or exact.")


def choose_pooling(least_squares: Effects, group: np.ndarray | None, kind: str) -> Pooling:
    """Pool the effects if `kind` says so, or if it is `auto` and least squares needs it."""
    design = least_squares.design
    has_levels = len(design.quantities) < len(design.blocks)
    if kind == "exact" or not has_levels:
        return Pooling()
    if kind == "pooled":
        if not can_pool(design, group):
            raise InputError(
                f"Pooling takes at most {EXACT_LIMIT:,} levels outside the largest attribute.",
                "Leave out an attribute with many levels, or pass --effects exact.",
            )
        return Pooling(pool(least_squares, group))

    levels = design.levels
    is_weak = (identify(least_squares).note == FRAGILE) & (levels["n_products"] >= LARGE_LEVEL)
    if not is_weak.any():
        return Pooling()
    largest = levels.loc[levels["n_products"][is_weak].idxmax()]
    reason = (
        f"the attributes overlap so far that least squares cannot pin down "
        f"{counted(int(is_weak.sum()), 'level')} of {LARGE_LEVEL} or more products, such as "
        f"{largest['attribute']} = {largest['level']}"
    )
    if not can_pool(design, group):
        return Pooling(notes=(f"The design is too large to pool, though {reason}.",))
    note = f"The effects are pooled, because {reason}. --effects exact gives least squares."
    return Pooling(pool(least_squares, group), (note,))
