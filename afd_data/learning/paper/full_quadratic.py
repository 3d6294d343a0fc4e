"""Explore–exploit as the paper states it: a full quadratic, however many attributes there are."""

import numpy as np
from sklearn.linear_model import Ridge
from sklearn.preprocessing import PolynomialFeatures

from afd_data.policies.boxed import TINY
from afd_data.policies.explore_exploit import ExploreExploit


class FullExploreExploit(ExploreExploit):
    """Explore–exploit that fits all d (d + 3) / 2 terms, where the built-in one keeps a diagonal.

    It keeps a phase's trials and fits them once. `Ridge` solves for the terms or for the trials,
    whichever are fewer.
    """

    name = "explore-exploit, full quadratic"

    def start(self) -> None:
        super().start()
        n_seeds, n_levels = self.x.shape
        self._pairs = np.triu_indices(n_levels)
        self.trial_points = np.zeros((n_seeds, self._n_trials, n_levels))
        self.trial_revenues = np.zeros((n_seeds, self._n_trials))

    @property
    def phase_length(self) -> int:
        """The rounds from the start of one exploration to the start of the next."""
        return self._phase_length

    def propose(self) -> np.ndarray:
        trial = self.round % self._phase_length
        if trial >= self._n_trials:
            return self.x
        point = self._points[self.round]
        self.trial_points[:, trial] = point
        return self._in_box_coordinates(point)

    def learn(self, outcome: np.ndarray) -> None:
        trial = self.round % self._phase_length
        if trial >= self._n_trials:
            return
        self.trial_revenues[:, trial] = outcome
        if trial == self._n_trials - 1:
            for row in range(len(self.seeds)):
                self.x[row] = self._in_box_coordinates(self._fitted_peak(row))

    def _fitted_peak(self, row: int) -> np.ndarray:
        points = self.trial_points[row]
        # The linear terms come first, then the products in the order of `_pairs`.
        terms = PolynomialFeatures(degree=2, include_bias=False).fit_transform(points)
        ridge = Ridge(alpha=self.parameters["ridge"], copy_X=False)
        coefficients = ridge.fit(terms, self.trial_revenues[row]).coef_
        coefficients /= np.abs(coefficients).max() + TINY
        linear, quadratic = np.split(coefficients, [points.shape[1]])
        return self._concave_peak(linear, quadratic)
