"""What is known after trials. The history's posterior is their prior, and may be far off:

    true regular slope = the history's × (1 + a common error) + an error for each attribute

Each kind of error has the variance that makes the trials likeliest. So where they agree with the
history, both count. Where they do not, the trials decide.

The history's v grows by the occasions' effects and by these errors. The products' own effects are
absorbed, as in `pooling`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from afd_data.core.groupings import renumbered, summing_matrix
from afd_data.core.statistics import NORMAL_QUANTILE, invert
from afd_data.demand.competition import Rivals, after_substitution
from afd_data.demand.elasticities import Elasticities, Figures
from afd_data.demand.pooling import level_numbers, within_limits
from afd_data.demand.response import DEAL, REGULAR, Response
from afd_data.demand.trials import Trial, positions_among

_N_PASSES = 5
"""Substitution is a slope times a diversion, so each pass starts from the last one's answer."""
_VARIANCE_STEPS = 25
_LEAST_SCALE = 0.5
"""The common error is a share of each slope, or of this. A history may wrongly show no response."""
_OWN_PRIOR_WEIGHT = 2
"""The history's variance of products' own effects counts as this many products."""


def without_shared(
    columns: np.ndarray, loading: np.ndarray, sets: np.ndarray, variance: np.ndarray | float
) -> np.ndarray:
    """Whiten (rows, columns), whose errors are white but for `loading` times an effect by set.

    An infinite `variance` of the effects takes them out altogether.
    """
    sums = summing_matrix(sets, loading)
    weight = (sums @ loading)[sets] + 1e-300
    share = 1 - 1 / np.sqrt(1 + variance * weight)
    return columns - (share * loading / weight)[:, None] * (sums @ columns)[sets]


class _Contrasts:
    """All trials' contrasts of the history's products, as a regression with independent rows."""

    def __init__(self, known: Elasticities, trials: Sequence[Trial], growth: np.ndarray) -> None:
        assortment = known.assortment
        tables = [
            trial.contrasts.assign(trial=number, **_variances(trial))
            for number, trial in enumerate(trials)
        ]
        table = pd.concat(tables, ignore_index=True)
        table["product"] = positions_among(table["product"], assortment.history.attributes.index)
        table = table[table["product"] >= 0]
        self.product = table["product"].to_numpy()
        occasion = table.groupby(["trial", "occasion"]).ngroup().to_numpy()
        n_occasions = occasion.max() + 1
        self._change = table["change"].to_numpy() * growth[self.product]
        self._outcome = table["outcome"].to_numpy()
        self._rivals = [
            Rivals.of(sets[self.product] * n_occasions + occasion, table["units"].to_numpy())
            for sets in assortment.layout.terms.values()
        ]
        self._root_weight = table["variance"].to_numpy() ** -0.5
        self._group = renumbered(assortment.layout.group[self.product] * n_occasions + occasion)
        self._group_variance = table["of_group"].to_numpy()
        loading = self._whitened(np.sqrt(table[["of_occasion"]].to_numpy()))[:, 0]
        self.occasions = summing_matrix(occasion, loading).T.tocsr()
        """(rows, occasions) for effects with a variance of one."""

        pooled = self._whitened(np.column_stack([-self._change, self._outcome]))
        change, outcome = without_shared(pooled, loading, occasion, 1.0).T
        self.show_a_response = bool(change @ outcome > NORMAL_QUANTILE * np.linalg.norm(change))

    def linearised(self, slopes: np.ndarray, diversion: np.ndarray) -> np.ndarray:
        """Return the columns of the own slope and of each diversion, and last the residuals."""
        lift = -slopes[self.product] * self._change
        up, down = after_substitution(np.array([lift, -lift]) / 2, diversion, self._rivals)
        own = -self._change
        for share, rivals in zip(diversion, self._rivals, strict=True):
            own = own + share * rivals.mean(self._change)
        by_diversion = [-rivals.mean(lift) for rivals in self._rivals]
        return self._whitened(np.column_stack([own, *by_diversion, self._outcome - (up - down)]))

    def _whitened(self, columns: np.ndarray) -> np.ndarray:
        weighted = columns * self._root_weight[:, None]
        return without_shared(weighted, self._root_weight, self._group, self._group_variance)


def _variances(trial: Trial) -> dict[str, float]:
    return {"of_group": trial.shared_noise.group, "of_occasion": trial.shared_noise.occasion}


class Updated(Elasticities):
    """The history's figures, corrected by trials.

    `growth` is each product's slope at today's price, where trials measure it, over its mean one.
    """

    def __init__(self, known: Elasticities, trials: Sequence[Trial], growth: np.ndarray) -> None:
        super().__init__(known.assortment, known.posterior, known._added_variance)
        self._known = known
        contrasts = _Contrasts(known, trials, growth)
        self.rest_on_trials = contrasts.show_a_response
        n_products = self.assortment.n_products
        self._is_tried = np.bincount(contrasts.product, minlength=n_products) > 0
        self._level = level_numbers(self.assortment.history.attributes, self._is_tried)
        self._n_known = len(known.covariance) + contrasts.occasions.shape[1]
        """The position in v of the common error, which the levels' errors follow."""
        self._size = self._n_known + self._level.max(initial=-1) + 2

        known_root = linalg.cholesky(known.covariance + 1e-12 * np.eye(len(known.covariance)))
        centring, self._family = self._centring()
        self._root = linalg.block_diag(known_root.T, np.eye(contrasts.occasions.shape[1]), centring)
        regular = known.slopes(REGULAR)
        scale = np.maximum(regular.value, _LEAST_SCALE)[:, None]
        errors = sparse.csr_array(scale) @ self._picks(np.array([self._n_known]))
        errors += sum(map(self._level_errors, self._level.T), 0 * errors)
        self._before = replace(regular, loading=self._widened(regular.loading) + errors)
        self._own_scale = 1.0
        for _ in range(_N_PASSES):
            self._update(contrasts)

    @cached_property
    def covariance(self) -> np.ndarray:
        return self._covariance

    @cached_property
    def own_covariance(self) -> np.ndarray:
        covariance = self._known.own_covariance.copy()
        shrinkage = np.sqrt(self._own_variance / covariance[:, REGULAR, REGULAR])[:, None]
        covariance[:, REGULAR] *= shrinkage
        covariance[:, :, REGULAR] *= shrinkage
        return covariance

    @cached_property
    def is_fitted(self) -> np.ndarray:
        return self._known.is_fitted | (self._own_information > 0)

    @property
    def unconstrained_common(self) -> np.ndarray:
        return self._unconstrained_common

    def slopes(self, kind: int) -> Figures:
        if kind == DEAL:
            return self._moved(self._known.slopes(DEAL))
        own = sparse.diags_array(np.sqrt(self._own_variance), format="csr")
        return Figures(self.response.slopes[:, REGULAR], self._loading, own)

    def attribute_effects(self, attribute: int) -> Figures:
        known = self._known.attribute_effects(attribute)
        level = self._level[:, attribute]
        value = np.where(level >= 0, np.nan_to_num(known.value), known.value)
        common = sparse.csr_array(np.nan_to_num(value)[:, None])
        errors = common @ self._picks(np.array([self._n_known])) + self._level_errors(level)
        is_known = sparse.diags_array(np.isfinite(known.value).astype(float))
        loading = self._widened(is_known @ known.loading) + errors
        return self._moved(Figures(value, loading, known.own))

    def _update(self, contrasts: _Contrasts) -> None:
        """Linearise at the current response, and solve."""
        known, product = self._known, contrasts.product
        slopes, diversion = self.response.slopes[:, REGULAR], self.response.diversion
        columns = contrasts.linearised(slopes, diversion)
        own, by_diversion = columns[:, 0], columns[:, 1:-1]
        target = columns[:, -1] + own * (slopes - self._before.value)[product]
        target += by_diversion @ (diversion - known.response.diversion)
        by_product = summing_matrix(product, own, len(slopes))
        Z = by_product.T @ self._before.loading
        Z += sparse.csr_array(by_diversion) @ self._widened(known.common("diversion").loading)
        Z += contrasts.occasions @ self._picks(np.arange(len(known.covariance), self._n_known))

        own_prior = self._own_scale * known.own_covariance[:, REGULAR, REGULAR]
        self._own_information = by_product @ own
        self._own_variance = 1 / (1 / own_prior + self._own_information)
        crossed = by_product @ Z
        through_own = sparse.diags_array(self._own_variance) @ crossed
        own_side = by_product @ target
        gram = (Z.T @ Z - crossed.T @ through_own).toarray()
        free, self._covariance = self._solve(gram, Z.T @ target - through_own.T @ own_side)

        common = self.posterior.n_effects + np.arange(len(known.response.common))
        prior = self.posterior.prior
        room = prior.bounds - prior.limits @ known.response.common
        self._shift = within_limits(free, self._covariance, common, prior.limits, room)
        self._unconstrained_common = known.response.common + free[common]
        own_effects = self._own_variance * own_side - through_own @ self._shift
        self._loading = sparse.csr_array(self._before.loading - through_own)
        both = [self._moved(self._before).value + own_effects, self.slopes(DEAL).value]
        coefficients = (known.response.common + self._shift[common]).round(6) + 0.0
        self.response = Response.of(np.column_stack(both), coefficients, self._blocks)

        # MacKay's step for how far products' own effects spread, against what the history says.
        spread = through_own.T @ sparse.diags_array(1 / own_prior) @ through_own
        n_effective = np.sum(1 - self._own_variance / own_prior)
        n_effective -= spread.multiply(self._covariance).sum()
        squares = self._own_scale * np.sum(own_effects**2 / own_prior)
        self._own_scale = (squares + _OWN_PRIOR_WEIGHT) / (n_effective + _OWN_PRIOR_WEIGHT)

    def _solve(self, gram: np.ndarray, side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the change in v and its covariance, with the errors' likeliest variances."""
        gram, side = self._root.T @ gram @ self._root, self._root.T @ side
        known, errors = slice(self._n_known), slice(self._n_known, None)
        absorbing = gram[errors, known] @ invert(gram[known, known] + np.eye(self._n_known))
        error_gram = gram[errors, errors] - absorbing @ gram[known, errors]
        spread = _likeliest_spread(error_gram, side[errors] - absorbing @ side[known], self._family)

        scale = np.append(np.ones(self._n_known), spread)
        factor = linalg.cholesky(gram * np.outer(scale, scale) + np.eye(len(scale)), lower=True)
        half = linalg.solve_triangular(factor, (self._root * scale).T, lower=True).T
        whitened_side = linalg.solve_triangular(factor, scale * side, lower=True)
        return half @ whitened_side, half @ half.T

    def _centring(self) -> tuple[np.ndarray, np.ndarray]:
        """Return what keeps the levels' errors from moving the mean, and each error's kind."""
        shares = self.assortment.totals.revenue / self.assortment.totals.revenue.sum()
        blocks = [np.ones((1, 1))]
        for level in self._level.T:
            weights = np.bincount(renumbered(level[level >= 0]), shares[level >= 0])
            if len(weights):
                blocks.append(np.eye(len(weights)) - weights)
        family = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
        return linalg.block_diag(*blocks), family

    def _level_errors(self, level: np.ndarray) -> sparse.csr_array:
        has_level = sparse.diags_array((level >= 0).astype(float))
        return has_level @ self._picks(self._n_known + 1 + level)

    def _picks(self, positions: np.ndarray) -> sparse.csr_array:
        return sparse.eye_array(self._size, format="csr")[positions]

    def _widened(self, loading: sparse.csr_array) -> sparse.csr_array:
        return loading @ sparse.eye_array(loading.shape[1], self._size, format="csr")

    def _moved(self, figures: Figures) -> Figures:
        loading = self._widened(figures.loading)
        return Figures(figures.value + loading @ self._shift, loading, figures.own)


def _likeliest_spread(gram: np.ndarray, side: np.ndarray, family: np.ndarray) -> np.ndarray:
    """Return the standard deviation of each unknown, which a family shares, by MacKay's steps."""
    spread = np.ones(len(side))
    for _ in range(_VARIANCE_STEPS):
        scaled = gram * np.outer(spread, spread)
        covariance = invert(scaled + np.eye(len(side)))
        squares = np.bincount(family, (spread * (covariance @ (spread * side))) ** 2)
        n_effective = np.bincount(family, np.sum(covariance * scaled, axis=1))
        spread = np.sqrt(squares / (np.abs(n_effective) + 1e-9))[family]
    return spread
