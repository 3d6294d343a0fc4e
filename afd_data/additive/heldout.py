"""Predictions of products that the model did not see, and the R² that one set gains on another.

    minimise |y - mean - X φ|² + ridge × Σ θ_j²    over the training products

Each fold's ridge is chosen by holding out each of the other folds in turn, so no price has a say
in its own prediction.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from afd_data.additive.effects import r_squared, weighted
from afd_data.additive.folds import Folds, percentile_interval
from afd_data.additive.solver import scale
from afd_data.core.design import Design

RIDGES = (0.03, 0.3, 1.0, 3.0, 10.0, 30.0, 300.0, 10_000.0)
"""In products: at a ridge of 3, a level of three products is shrunk halfway."""
_FIRST_RIDGE = 1.0
_OUTER_TOLERANCE = 1e-6
# An inner fit only chooses between shrinkages, which takes fewer digits.
_INNER_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Split:
    """One model's residuals on the products it was fitted to, and on some it did not see."""

    train: np.ndarray
    """(training products,) their rows in the catalogue."""
    test: np.ndarray
    """(test products,) their rows in the catalogue."""
    train_residuals: np.ndarray
    """(training products,)"""
    test_residuals: np.ndarray
    """(test products,)"""
    train_weights: np.ndarray | None = None
    test_weights: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class FoldFit:
    """The model that predicts one fold."""

    ridge: float
    outer: Split
    """Trained on all the other folds, and tested on this one."""
    inner: list[Split]
    """One for each other fold: tested on that one, and trained on neither."""


@dataclass(frozen=True, eq=False)
class _NormalEquations:
    """XᵀX φ = Xᵀ(y - mean), over one set of training products."""

    gram: sparse.csr_array
    """(levels + 1, levels + 1)"""
    right_side: np.ndarray
    """(levels + 1,)"""
    mean: float


class Ridge:
    """Ridge regressions of `y` on a design, with any of the folds left out."""

    def __init__(self, design: Design, y: np.ndarray, folds: Folds) -> None:
        self._design = design
        self._y = y
        self._folds = folds
        self._scaled = scale(design)
        # The ridge is on θ for a level, on the effect of one standard deviation for a quantity,
        # and not on the constant.
        self._penalty = np.append(1 / design.levels["n_products"].to_numpy(), 0)
        # Two folds share the inner fit that leaves both out, so each is solved only once.
        self._equations: dict[frozenset[int], _NormalEquations] = {}
        self._solutions: dict[tuple[frozenset[int], float], np.ndarray] = {}

    def tune(self, fold: int) -> FoldFit:
        """Choose a fold's ridge within its training products, and predict the fold."""
        stronger = [ridge for ridge in RIDGES if ridge > _FIRST_RIDGE]
        weaker = [ridge for ridge in reversed(RIDGES) if ridge < _FIRST_RIDGE]
        best = _FIRST_RIDGE
        best_splits = self._inner_splits(best, fold)
        for direction in (stronger, weaker):
            # Walk on while the error falls, and turn round only if the first step did not help.
            for ridge in direction:
                splits = self._inner_splits(ridge, fold)
                if _squared_error(splits) >= _squared_error(best_splits):
                    break
                best = ridge
                best_splits = splits
            if best != _FIRST_RIDGE:
                break
        return FoldFit(best, self.outer_split(best, fold), best_splits)

    def outer_split(self, ridge: float, fold: int) -> Split:
        """Predict one fold from all the others."""
        left_out = frozenset({fold})
        return self._split(self._solution(ridge, left_out), fold, left_out)

    def _inner_splits(self, ridge: float, fold: int) -> list[Split]:
        splits = []
        for other in range(self._folds.n_folds):
            if other != fold:
                left_out = frozenset({fold, other})
                splits.append(self._split(self._solution(ridge, left_out), other, left_out))
        return splits

    def outer_split_without(self, block: slice, ridge: float, fold: int) -> Split:
        """Predict one fold from all the others, without one attribute's columns."""
        left_out = frozenset({fold})
        kept = np.ones(len(self._penalty))
        kept[block] = 0
        start = kept * self._solution(ridge, left_out)
        phi = self._solve(self._equations[left_out], ridge, _OUTER_TOLERANCE, kept, start)
        return self._split(phi, fold, left_out)

    def _split(self, phi: np.ndarray, test_fold: int, left_out: frozenset[int]) -> Split:
        fitted_by_cell = self._scaled.X @ phi
        residuals = self._y - self._equations[left_out].mean - fitted_by_cell[self._design.cell_of]
        train = np.flatnonzero(self._is_training(left_out))
        test = np.flatnonzero(self._folds.fold == test_fold)
        weights = self._folds.weights
        if weights is None:
            return Split(train, test, residuals[train], residuals[test])
        return Split(train, test, residuals[train], residuals[test], weights[train], weights[test])

    def _is_training(self, left_out: frozenset[int]) -> np.ndarray:
        is_training_fold = np.ones(self._folds.n_folds, dtype=bool)
        is_training_fold[list(left_out)] = False
        return is_training_fold[self._folds.fold]

    def _solution(self, ridge: float, left_out: frozenset[int]) -> np.ndarray:
        """Return φ, from the fit without the folds `left_out`."""
        if left_out not in self._equations:
            self._equations[left_out] = self._normal_equations(self._is_training(left_out))
        if (left_out, ridge) not in self._solutions:
            tolerance = _OUTER_TOLERANCE if len(left_out) == 1 else _INNER_TOLERANCE
            every_column = np.ones(len(self._penalty))
            start = self._nearest_solution(ridge, left_out)
            phi = self._solve(self._equations[left_out], ridge, tolerance, every_column, start)
            self._solutions[left_out, ridge] = phi
        return self._solutions[left_out, ridge]

    def _nearest_solution(self, ridge: float, left_out: frozenset[int]) -> np.ndarray | None:
        """Return a known φ to start from, which has seen none of the folds `left_out`."""
        known = [key for key in self._solutions if key[0] >= left_out]
        if not known:
            return None
        return self._solutions[min(known, key=lambda key: abs(np.log(key[1] / ridge)))]

    def _normal_equations(self, is_training: np.ndarray) -> _NormalEquations:
        weight = weighted(is_training, self._folds.weights)
        # With only two folds, an inner fit has no products at all.
        mean = 0.0
        if is_training.any():
            mean = float(np.average(self._y, weights=weight))
        count = self._design.cell_sums(weight)
        sums = self._design.cell_sums(weight * (self._y - mean))
        return _NormalEquations(self._scaled.gram(count), self._scaled.X.T @ sums, mean)

    def _solve(
        self,
        equations: _NormalEquations,
        ridge: float,
        tolerance: float,
        kept: np.ndarray,
        start: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return φ, by conjugate gradients. It is zero in each column where `kept` is."""
        gram = equations.gram
        penalty = ridge * self._penalty
        diagonal = gram.diagonal() + penalty
        diagonal[diagonal == 0] = 1
        matrix = LinearOperator(
            gram.shape, lambda phi: kept * (gram @ phi + penalty * phi), dtype=float
        )
        jacobi = LinearOperator(gram.shape, lambda vector: vector / diagonal, dtype=float)
        right_side = kept * equations.right_side
        phi, _ = cg(matrix, right_side, x0=start, rtol=tolerance, M=jacobi, maxiter=5_000)
        return phi


@dataclass(frozen=True)
class Gain:
    """A difference in held-out R², with its 95% bootstrap interval."""

    r2_gain: float
    ci_low: float
    ci_high: float


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The additive model's predictions of `y`, each made without the product's own fold."""

    y: np.ndarray
    """(products,)"""
    folds: Folds
    fits: list[FoldFit]
    """One for each fold."""
    predicted: np.ndarray
    """(products,)"""

    def r2(self, predicted: np.ndarray) -> float:
        """Return the R² of any predictions of `y`."""
        return r_squared(self.y, predicted, self.folds.weights)

    def resampled_r2(self, predicted: np.ndarray) -> np.ndarray:
        """Return the R² of any predictions of `y`, in each bootstrap resample."""
        return 1 - self.folds.resampled_sums((self.y - predicted) ** 2) / self._resampled_variation

    @cached_property
    def _resampled_variation(self) -> np.ndarray:
        return self.folds.resampled_variation(self.y)

    def gain(self, predicted: np.ndarray, *, over: np.ndarray) -> Gain:
        """Return how much R² one set of predictions gains over another."""
        r2_gain = self.r2(predicted) - self.r2(over)
        low, high = percentile_interval(self.resampled_r2(predicted) - self.resampled_r2(over))
        return Gain(r2_gain, low, high)

    def refit(self, design: Design) -> np.ndarray:
        """Predict `y` from another design, with the same folds and ridges."""
        model = Ridge(design, self.y, self.folds)
        splits = [model.outer_split(fit.ridge, fold) for fold, fit in enumerate(self.fits)]
        return gather_predictions(self.y, splits)


def hold_out(design: Design, y: np.ndarray, folds: Folds) -> HeldOut:
    """Cross-validate the additive model."""
    model = Ridge(design, y, folds)
    fits = [model.tune(fold) for fold in range(folds.n_folds)]
    predicted = gather_predictions(y, [fit.outer for fit in fits])
    return HeldOut(y, folds, fits, predicted)


def gather_predictions(y: np.ndarray, splits: list[Split]) -> np.ndarray:
    """Return each product's prediction, from the split that held it out."""
    predicted = np.empty(len(y))
    for split in splits:
        predicted[split.test] = y[split.test] - split.test_residuals
    return predicted


def _squared_error(splits: list[Split]) -> float:
    return sum(np.sum(weighted(split.test_residuals**2, split.test_weights)) for split in splits)
