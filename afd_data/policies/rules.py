"""The parameter `rule`. Our policies are written for rule 2, which allows for traffic.

Rule 1 is the same policies with stand-ins that see no traffic. These have no state to store.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from afd_data.policies.exploration import shrunk_prior, shrunk_prior_of_few
from afd_data.policies.symmetry import Audit
from afd_data.policies.traffic import PriceLevel, Weekdays


@dataclass(frozen=True)
class Rule:
    """The parts of a policy that deal with traffic."""

    weekdays: type[Weekdays]
    price_level: type[PriceLevel]
    audit: type[Audit]
    shrunk_prior: Callable[..., np.ndarray]
    shrunk_prior_of_few: Callable[..., np.ndarray]
    pairs_in_one_order: int
    """Two weeks of strict turns give every weekday both sides, and cancel most of a busy spell."""


class _EqualWeekdays(Weekdays):
    def __init__(self, n_seeds: int) -> None:
        self._ones = np.ones(n_seeds)

    def factor(self, round: int, total: np.ndarray) -> np.ndarray:
        return self._ones


class _ExactPriceLevel(PriceLevel):
    noise_variance = np.zeros((1, 1))

    def __init__(self, *_: Any) -> None:
        pass

    def filtered(self, reading: np.ndarray, s: np.ndarray) -> np.ndarray:
        return reading

    def traffic_ratio(self, total: np.ndarray, last_total: np.ndarray) -> float:
        return 1.0

    def cautious_noise(self) -> np.ndarray:
        return self.noise_variance

    def moved(self, rise: np.ndarray) -> None:
        pass

    def unlearned(self) -> np.ndarray:
        # So the probe never cuts its exploration.
        return np.ones((1, 1))

    def expected_loss(self, s: float, horizon: int) -> np.ndarray:
        return np.zeros((1, 1))


class _NoAudit(Audit):
    running = np.zeros((1, 1), bool)

    def __init__(self, *_: Any) -> None:
        pass

    def consider(self, *_: Any) -> None:
        pass

    def stop(self, which: np.ndarray) -> None:
        pass


def _whole_prior(tau_squared: Any, *_: Any) -> np.ndarray:
    return tau_squared


_RULES: dict[float, Rule] = {
    1: Rule(
        _EqualWeekdays, _ExactPriceLevel, _NoAudit, _whole_prior, _whole_prior, pairs_in_one_order=1
    ),
    2: Rule(Weekdays, PriceLevel, Audit, shrunk_prior, shrunk_prior_of_few, pairs_in_one_order=7),
}


def rule_of(parameters: Mapping[str, float]) -> Rule:
    """Return the rule that they name. A subclass whose `defaults` leave it out follows rule 1."""
    return _RULES[parameters.get("rule", 1)]
