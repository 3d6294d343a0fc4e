"""The additive model with a ridge, fitted with folds left out.

    minimise |y - mean - X φ|² + ridge × Σ θ_j²    over the training products

Each fold's ridge is chosen by holding out each of the other folds in turn, so no price has a say
in its own prediction.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from afd_data.additive.effects import weighted
from afd_data.additive.folds import Folds
from afd_data.additive.scaling import scale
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

    def squared_error(self) -> float:
        """Return the weighted sum of squares on the test products."""
        return float(np.sum(weighted(self.test_residuals**2, self.test_weights)))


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


@dataclass(frozen=True, eq=False)
class _Trial:
    """How one ridge does within a fold's training products."""

    ridge: float
    inner: list[Split]
    squared_error: float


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
        best = self._try_ridge(_FIRST_RIDGE, fold)
        for direction in (stronger, weaker):
            # Walk on while the error falls, and turn round only if the first step did not help.
            for ridge in direction:
                trial = self._try_ridge(ridge, fold)
                if trial.squared_error >= best.squared_error:
                    break
                best = trial
            if best.ridge != _FIRST_RIDGE:
                break
        return FoldFit(best.ridge, self.outer_split(best.ridge, fold), best.inner)

    def outer_split(self, ridge: float, fold: int) -> Split:
        """Predict one fold from all the others."""
        return self._split(ridge, test_fold=fold, left_out=frozenset({fold}))

    def _try_ridge(self, ridge: float, fold: int) -> _Trial:
        inner = [
            self._split(ridge, test_fold=other, left_out=frozenset({fold, other}))
            for other in range(self._folds.n_folds)
            if other != fold
        ]
        squared_error = sum(split.squared_error() for split in inner)
        return _Trial(ridge, inner, squared_error)

    def outer_split_without(self, block: slice, ridge: float, fold: int) -> Split:
        """Predict one fold from all the others, without one attribute's columns."""
        left_out = frozenset({fold})
        kept = np.ones(len(self._penalty))
        kept[block] = 0
        start = kept * self._solution(ridge, left_out)
        phi = self._solve(self._equations[left_out], ridge, _OUTER_TOLERANCE, kept, start)
        return self._split_of(phi, fold, left_out)

    def _split(self, ridge: float, test_fold: int, left_out: frozenset[int]) -> Split:
        return self._split_of(self._solution(ridge, left_out), test_fold, left_out)

    def _split_of(self, phi: np.ndarray, test_fold: int, left_out: frozenset[int]) -> Split:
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
