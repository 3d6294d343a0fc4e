"""The additive model with a ridge, scored on held-out products.

Each fold's ridge is chosen by holding out each of the other folds in turn, so no price has a say
in its own prediction.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from afd_data.additive.folds import Folds
from afd_data.additive.solver import scale
from afd_data.design import Design

RIDGES = (0.03, 0.3, 1.0, 3.0, 10.0, 30.0, 300.0, 10_000.0)
"""In products: at a ridge of 3, a level of three products is shrunk halfway."""
_FIRST_RIDGE = 1.0


@dataclass(frozen=True, eq=False)
class Split:
    """One model's residuals on the products it was fitted to, and on some it did not see."""

    train: np.ndarray
    test: np.ndarray
    train_residual: np.ndarray
    test_residual: np.ndarray


@dataclass(frozen=True, eq=False)
class FoldFit:
    """The model that predicts one fold, and the splits within its training products."""

    ridge: float
    outer: Split
    inner: list[Split]


class Ridge:
    """Ridge regressions of `y` on a design, with any of the folds left out."""

    def __init__(self, design: Design, y: np.ndarray, folds: Folds) -> None:
        self._design, self._y, self._folds = design, y, folds
        self._scaled = scale(design)
        # The ridge is on θ for a level, on the effect of one standard deviation for a quantity,
        # and not on the constant.
        self._penalty = np.append(1 / design.levels["n_products"].to_numpy(), 0)
        self._equations: dict[frozenset[int], tuple[sparse.csr_array, np.ndarray, float]] = {}
        self._solutions: dict[tuple[frozenset[int], float], np.ndarray] = {}

    def _normal_equations(
        self, left_out: frozenset[int]
    ) -> tuple[sparse.csr_array, np.ndarray, float]:
        if left_out not in self._equations:
            train = ~np.isin(self._folds.fold, list(left_out))
            mean = float(self._y[train].mean()) if train.any() else 0.0
            gram = self._scaled.gram(self._design.cell_sums(train))
            rhs = self._scaled.X.T @ self._design.cell_sums(train * (self._y - mean))
            self._equations[left_out] = gram, rhs, mean
        return self._equations[left_out]

    def _residuals(self, left_out: frozenset[int], ridge: float) -> np.ndarray:
        gram, rhs, mean = self._normal_equations(left_out)
        if (left_out, ridge) not in self._solutions:
            matrix = gram + sparse.diags_array(ridge * self._penalty)
            diagonal = np.where(matrix.diagonal() > 0, matrix.diagonal(), 1)
            jacobi = LinearOperator(matrix.shape, lambda x: x / diagonal, dtype=float)
            # An inner fit only chooses between shrinkages, which takes fewer digits.
            tolerance = 1e-6 if len(left_out) == 1 else 1e-4
            phi, _ = cg(matrix, rhs, rtol=tolerance, M=jacobi, maxiter=5_000)
            self._solutions[left_out, ridge] = phi
        by_cell = self._scaled.X @ self._solutions[left_out, ridge]
        return self._y - mean - by_cell[self._design.cell_of]

    def _split(self, ridge: float, test: int, unused: int) -> Split:
        fold, residual = self._folds.fold, self._residuals(frozenset((test, unused)), ridge)
        train, held = (
            np.flatnonzero((fold != test) & (fold != unused)),
            np.flatnonzero(fold == test),
        )
        return Split(train, held, residual[train], residual[held])

    def at(self, ridges: list[float]) -> list[Split]:
        """Predict each fold, at a ridge that was chosen without it."""
        return [self._split(ridge, f, f) for f, ridge in enumerate(ridges)]

    def _tune(self, f: int) -> FoldFit:
        """Walk along `RIDGES` while the error on the other folds falls."""

        def trial(step: int) -> tuple[float, list[Split]]:
            inner = [self._split(RIDGES[step], g, f) for g in range(self._folds.n) if g != f]
            return sum(float(np.sum(split.test_residual**2)) for split in inner), inner

        best = start = RIDGES.index(_FIRST_RIDGE)
        least, inner = trial(best)
        for direction in (1, -1):
            while 0 <= best + direction < len(RIDGES):
                error, splits = trial(best + direction)
                if error >= least:
                    break
                best, least, inner = best + direction, error, splits
            if best != start:
                break
        return FoldFit(RIDGES[best], self._split(RIDGES[best], f, f), inner)

    def tuned(self) -> list[FoldFit]:
        """Choose each fold's ridge within its training products, and predict the fold."""
        return [self._tune(f) for f in range(self._folds.n)]


def predictions(y: np.ndarray, splits: list[Split]) -> np.ndarray:
    """Gather one held-out prediction a product from the folds' splits."""
    predicted = np.empty(len(y))
    for split in splits:
        predicted[split.test] = y[split.test] - split.test_residual
    return predicted
