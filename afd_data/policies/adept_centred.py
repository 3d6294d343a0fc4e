"""ADEPT, with the noise taken out of its estimator."""

from typing import ClassVar

import numpy as np

from afd_data.policies.ascent import CentredAscent
from afd_data.policies.boxed import BoxedPolicy
from afd_data.policies.contract import Listing
from afd_data.policies.rules import rule_of


class AdeptCentred(BoxedPolicy):
    """ADEPT with the running mean of revenue subtracted, and steps sized level by level.

    `explore` multiplies the exploration that theory suggests. `distance` is how far, in
    half-widths, the best prices may be at first, and `drift` how much that moves over the horizon.
    `rule` 2 allows for traffic; 1 does not.
    """

    name = "adept-centred"
    defaults: ClassVar = {"explore": 1.3, "distance": 0.55, "drift": 1.0, "rule": 2}
    search: ClassVar = {"explore": (0.3, 6), "distance": (0.2, 1.5), "drift": (0.1, 10)}
    by_level: ClassVar = True
    _listing = Listing("afd", order=80)

    def start(self) -> None:
        super().start()
        self.ascent = CentredAscent(self, self._box, self.by_level)
        self.weekdays = rule_of(self.parameters).weekdays(len(self.seeds))

    def propose(self) -> np.ndarray:
        return self.ascent.propose(self.round)

    def learn(self, outcome: np.ndarray) -> None:
        self.ascent.learn(self.round, outcome / self.weekdays.factor(self.round, outcome))
        self.x = self.ascent.centre
