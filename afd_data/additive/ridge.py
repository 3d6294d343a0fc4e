"""The additive model with a ridge, fitted with folds left out.

    minimise |y - mean - X φ|² + ridge × Σ θ_j²    over the training products

Each fold's ridge is chosen by holding out each of the other folds in turn, so no price has a say
in its own prediction.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from afd_data.additive.folds import Folds
from afd_data.additive.scaling import scale
from afd_data.design import Design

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
        squared_error = sum(float(np.sum(split.test_residuals**2)) for split in inner)
        return _Trial(ridge, inner, squared_error)

    def _split(self, ridge: float, test_fold: int, left_out: frozenset[int]) -> Split:
        residuals = self._residuals(ridge, left_out)
        train = np.flatnonzero(self._is_training(left_out))
        test = np.flatnonzero(self._folds.fold == test_fold)
        return Split(train, test, residuals[train], residuals[test])

    def _is_training(self, left_out: frozenset[int]) -> np.ndarray:
        is_training_fold = np.ones(self._folds.n_folds, dtype=bool)
        is_training_fold[list(left_out)] = False
        return is_training_fold[self._folds.fold]

    def _residuals(self, ridge: float, left_out: frozenset[int]) -> np.ndarray:
        """Return every product's residual, from the fit without the folds `left_out`."""
        if left_out not in self._equations:
            self._equations[left_out] = self._normal_equations(self._is_training(left_out))
        equations = self._equations[left_out]
        if (left_out, ridge) not in self._solutions:
            tolerance = _OUTER_TOLERANCE if len(left_out) == 1 else _INNER_TOLERANCE
            self._solutions[left_out, ridge] = self._solve(equations, ridge, tolerance)
        fitted_by_cell = self._scaled.X @ self._solutions[left_out, ridge]
        return self._y - equations.mean - fitted_by_cell[self._design.cell_of]

    def _normal_equations(self, is_training: np.ndarray) -> _NormalEquations:
        # With only two folds, an inner fit has no products at all.
        mean = 0.0
        if is_training.any():
            mean = float(self._y[is_training].mean())
        count = self._design.cell_sums(is_training)
        sums = self._design.cell_sums(is_training * (self._y - mean))
        return _NormalEquations(self._scaled.gram(count), self._scaled.X.T @ sums, mean)

    def _solve(self, equations: _NormalEquations, ridge: float, tolerance: float) -> np.ndarray:
        """Return φ, by conjugate gradients."""
        matrix = equations.gram + sparse.diags_array(ridge * self._penalty)
        diagonal = np.where(matrix.diagonal() > 0, matrix.diagonal(), 1)
        jacobi = LinearOperator(matrix.shape, lambda vector: vector / diagonal, dtype=float)
        phi, _ = cg(matrix, equations.right_side, rtol=tolerance, M=jacobi, maxiter=5_000)
        return phi
