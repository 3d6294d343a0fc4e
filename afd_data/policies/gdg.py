"""Gradient descent without a gradient, the paper's first baseline."""

from typing import ClassVar

from afd_data.policies.contract import Listing
from afd_data.policies.spectral import SpectralAdept


class Gdg(SpectralAdept):
    """ADEPT's estimator in an orthonormal basis of the product prices that U can reach."""

    name = "gdg"
    power = 0.5
    defaults: ClassVar = {"radius": 0.031, "step": 0.007}
    _listing = Listing("paper", order=30)
