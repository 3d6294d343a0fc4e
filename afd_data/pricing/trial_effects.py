"""What a trial's contrasts show, with errors that follow from the way it was drawn.

A product's units on one side of an occasion, out of both sides', are a binomial count with extra
noise. The response is the slope of their log odds on the change that was predicted. Its error comes
from how far the coins' clusters disagree, so it holds whatever else moved sales.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

from afd_data.core.groupings import combine, group_means, renumbered
from afd_data.core.statistics import CONFIDENCE, Estimate, margin_of_error
from afd_data.demand.trials import SharedNoise
from afd_data.demand.updating import without_shared

POWER = 0.8
_STEPS = 4
_LEAST_TRAFFIC = 0.02
"""The shop's own sales differ by at least this between two sides, in logs."""
_OCCASION_PRECISION = 4.0
_ROW_PRECISION = 15.0
_PRIOR_ROWS = 10
"""The history's noise counts as this many of a trial's rows."""


@dataclass(frozen=True)
class Effect:
    """A slope, with its error."""

    value: float
    std_error: float
    degrees_of_freedom: float

    def estimate(self) -> Estimate:
        """Return the value with its 95% interval."""
        margin = margin_of_error(self.std_error, np.array(self.degrees_of_freedom))
        return Estimate.around(self.value, float(margin))

    def scaled(self, factor: float) -> "Effect":
        return Effect(factor * self.value, abs(factor) * self.std_error, self.degrees_of_freedom)


def detectable(std_error: float, degrees_of_freedom: float, known_from: float) -> float:
    """Return the true size that a trial's interval would tell from zero four times in five.

    The standard error is itself an estimate, with `known_from` degrees of freedom.
    """
    threshold = special.stdtrit(degrees_of_freedom, (1 + CONFIDENCE) / 2)
    quantiles = (np.arange(50) + 0.5) / 50
    precisions, estimates = (
        np.sqrt(special.chdtri(n, quantiles) / n) for n in (known_from, degrees_of_freedom)
    )

    def excess_power(size: float) -> float:
        return special.ndtr(size * precisions - threshold * estimates[:, None]).mean() - POWER

    return std_error * optimize.brentq(excess_power, 0, 1e4)


@dataclass(frozen=True)
class Noise:
    """A contrast's variance is `of_counts` × its thinness + `of_periods` × its brevity."""

    of_counts: float = 1.0
    of_periods: float = 0.02
    shared: SharedNoise = SharedNoise(0.1**2, 0.0)  # noqa: RUF009


def with_sales(table: pd.DataFrame) -> pd.DataFrame:
    """Return the contrasts that were seen."""
    return table[table["first"] + table["second"] > 0]


class Regression:
    """The contrasts that were seen, as log ratios: their `outcome` on one of their columns."""

    def __init__(self, table: pd.DataFrame, column: str, noise: Noise, has_strata: bool) -> None:
        self.table = table = with_sales(table)
        self._noise = noise
        self._has_strata = has_strata
        self._occasion = occasion = renumbered(table["occasion"].to_numpy())
        self._group = combine([occasion, table["group"].to_numpy()])
        self._stratum = combine([occasion, table["stratum"].to_numpy()])
        first, offset = table["first"].to_numpy(), table["offset"].to_numpy()
        sold = first + table["second"].to_numpy()
        x = table[column].to_numpy()

        fitted = np.zeros(len(table))
        for _ in range(_STEPS):
            share = special.expit(offset + fitted)
            information = sold * share * (1 - share)
            self.outcome = fitted + (first - sold * share) / information
            self._sources = np.column_stack([1 / information + table["thinness"], table["brevity"]])
            self.variance = self._sources @ [noise.of_counts, noise.of_periods]
            self._x, self._y = self._whitened(np.column_stack([x, self.outcome])).T
            slope = self._x @ self._y / (self._x @ self._x + 1e-12)
            # The odds are linearised where the occasion's traffic and the row's own count put them.
            weight = 1 / self.variance
            left = np.bincount(occasion, weight * (self.outcome - slope * x))
            traffic = left / (np.bincount(occasion, weight) + _OCCASION_PRECISION)
            fitted = slope * x + traffic[occasion]
            fitted += (self.outcome - fitted) * information / (information + _ROW_PRECISION)
            fitted = np.clip(fitted, -3, 3)

    def effect(self) -> Effect | None:
        """Return the slope. None if fewer than two coins show it."""
        coin = combine([self._occasion, self.table["cluster"].to_numpy()])
        loading = self._loading() * self._has_strata
        return _clustered(self._x, self._y, coin, loading, self._stratum)

    def design_effect(self) -> float:
        """Return how many times the slope's variance exceeds what the noise allows for."""
        effect = self.effect()
        if effect is None:
            return 1.0
        n_free = effect.degrees_of_freedom
        ratio = effect.std_error**2 * (self._x @ self._x)
        return (n_free * ratio + _PRIOR_ROWS) / (n_free + _PRIOR_ROWS)

    def dispersion(self) -> float:
        """Return the same for a single contrast, from what each product's own slope leaves."""
        product = renumbered(self.table["product"].to_numpy())
        information = np.bincount(product, self._x**2)
        explained = np.bincount(product, self._x * self._y) ** 2 / (information + 1e-12)
        n_free = len(product) - int(np.sum(information > 1e-12))
        n_free = max(0, n_free - self._has_strata * (self._stratum.max() + 1))
        return (self._y @ self._y - explained.sum() + _PRIOR_ROWS) / (n_free + _PRIOR_ROWS)

    def better_noise(self) -> Noise:
        """Estimate the noise, from contrasts in which no price differed."""
        occasion, weight = self._occasion, 1 / self.variance
        occasion_weight = np.bincount(occasion, weight)
        means = group_means(occasion, self.outcome, weight)
        # With hardly any products, what they share cannot be told from their own noise.
        has_traffic = np.median(np.bincount(occasion)) >= 3
        residuals = self.outcome - has_traffic * means[occasion]
        kept = np.maximum(1 - has_traffic * weight / occasion_weight[occasion], 0.1)
        own, _ = optimize.nnls(self._sources * weight[:, None], weight * residuals**2 / kept)

        group_weight = np.bincount(self._group, weight)
        share = np.bincount(self._group, weight / occasion_weight[occasion])
        squares = group_weight * group_means(self._group, residuals, weight) ** 2
        excess = np.sum(squares - (1 - share))
        of_group = has_traffic * max(0.0, excess / (group_weight @ (1 - share) + 1))
        chance = np.mean(1 / occasion_weight) + of_group * np.sum(share**2) / len(means)
        of_occasion = max(has_traffic * (np.mean(means**2) - chance), _LEAST_TRAFFIC**2)
        shared = SharedNoise(float(of_occasion), float(of_group))
        return Noise(float(own[0]), max(float(own[1]), 1e-6), shared)

    def _loading(self) -> np.ndarray:
        return self._without_groups(np.ones((len(self.variance), 1)))[:, 0]

    def _without_groups(self, columns: np.ndarray) -> np.ndarray:
        root = self.variance**-0.5
        return without_shared(columns * root[:, None], root, self._group, self._noise.shared.group)

    def _whitened(self, columns: np.ndarray) -> np.ndarray:
        variance = np.inf if self._has_strata else self._noise.shared.occasion
        sets = self._stratum if self._has_strata else self._occasion
        return without_shared(self._without_groups(columns), self._loading(), sets, variance)


def noise_of(placebo: pd.DataFrame) -> Noise:
    """Return the noise of contrasts in which no price differed."""
    noise = Noise()
    for _ in range(_STEPS if len(with_sales(placebo)) else 0):
        noise = Regression(placebo.assign(none=0.0), "none", noise, False).better_noise()
    return noise


def change_in_total(table: pd.DataFrame, has_strata: bool, in_units: bool = False) -> Effect | None:
    """Return the new arm's earnings or units against the controls', as a share of theirs."""
    table = with_sales(table)
    share = special.expit(table["offset"])
    units = np.array([table["first"] * (1 - share), table["second"] * share])
    margins = (
        np.ones(units.shape) if in_units else table[["first_margin", "second_margin"]].T.values
    )
    coin = combine([table["occasion"].to_numpy(), table["cluster"].to_numpy()])
    first, second = (np.bincount(coin, side) for side in units * margins)
    size = np.bincount(coin, np.abs(units * margins).mean(axis=0)) + 1e-300
    arm = np.rint(group_means(coin, table["arm"].to_numpy(), np.ones(len(coin))))
    occasion = renumbered(table["occasion"].to_numpy()[np.unique(coin, return_index=True)[1]])

    root = np.sqrt(size)
    columns = np.column_stack([arm, (first - second) / size]) * root[:, None]
    x, y = without_shared(columns, root, occasion, np.inf if has_strata else 0.0).T
    effect = _clustered(x, y, np.arange(len(x)), root * has_strata, occasion)
    if effect is None:
        return None
    of_controls = np.sum(first + second - effect.value * size * np.abs(arm)) / 2
    return effect.scaled(float(size.sum() / of_controls)) if of_controls > 0 else None


def _clustered(
    x: np.ndarray, y: np.ndarray, coin: np.ndarray, loading: np.ndarray, stratum: np.ndarray
) -> Effect | None:
    """Regress y on x, from both of which `loading` has been taken out within each stratum."""
    information = np.bincount(coin, x**2)
    total = information.sum()
    if total < 1e-12 or np.sum(information > 1e-9 * total) < 2:
        return None
    value = x @ y / total
    scores = np.bincount(coin, x * (y - value * x))
    # The slope and the strata's effects have each used up a share of a coin's score.
    along = x * loading / np.sqrt(np.bincount(stratum, loading**2)[stratum] + 1e-300)
    used = information / total + np.bincount(coin, along) ** 2 / (information + 1e-300)
    variance = np.sum(scores**2 / np.maximum(1 - used, 0.1)) / total**2
    degrees_of_freedom = max(total**2 / np.sum(information**2) - 1, 1.0)
    return Effect(float(value), float(np.sqrt(variance)), float(degrees_of_freedom))
