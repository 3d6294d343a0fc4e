"""ADEPT, with the noise taken out of its estimator."""

from typing import ClassVar

import numpy as np

from afd_data.policies.ascent import CentredAscent
from afd_data.policies.boxed import BoxedPolicy
from afd_data.policies.listing import Listing
from afd_data.policies.weekdays import Weekdays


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
    _stored_names: ClassVar = {"ascent": "ascent", "weekdays": "weekdays"}

    def start(self) -> None:
        super().start()
        self.ascent = CentredAscent(self, self._box, self.parameters, self.by_level)
        if self._expects_traffic:
            self.weekdays = Weekdays(len(self.seeds))

    def propose(self) -> np.ndarray:
        return self.ascent.propose(self.round)

    def learn(self, outcome: np.ndarray) -> None:
        if self._expects_traffic:
            outcome = outcome / self.weekdays.factor(self.round, outcome)
        self.ascent.learn(self.round, outcome)
        self.x = self.ascent.centre
