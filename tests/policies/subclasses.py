"""Policies as a user writes them. `released/` holds each as dcc77ed saved it, after 37 rounds."""

import numpy as np

from afd_data.policies.adept import Adept
from afd_data.policies.boxed import BoxedPolicy, sphere
from afd_data.policies.probe import Probe


class KeepsTheBest(BoxedPolicy):
    """Two of its attributes have names that other built-in policies store."""

    def start(self):
        super().start()
        self._steps = self.stream(self.x.shape[1], sphere)
        self.earned = None

    def propose(self):
        self.tried = self.x + 0.1 * self._steps[self.round]
        return self.tried

    def learn(self, outcome):
        if self.earned is None:
            self.earned = outcome
        self.x = np.where((outcome >= self.earned)[:, None], self.tried, self.x)
        self.earned = np.maximum(outcome, self.earned)


class AdeptWithMomentum(Adept):
    def start(self):
        super().start()
        self.velocity = np.zeros_like(self.x)

    def estimate(self, y):
        self.velocity = 0.9 * self.velocity + 0.1 * super().estimate(y)
        return self.velocity


class SmoothedProbe(Probe):
    def start(self):
        super().start()
        self.total = 0.0

    def learn(self, outcome):
        self.total = self.total + outcome
        super().learn(0.9 * outcome + 0.1 * self.total / (self.round + 1))


SUBCLASSES = [KeepsTheBest, AdeptWithMomentum, SmoothedProbe]
