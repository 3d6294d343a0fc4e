"""Online pricing optimisation with known features, the paper's Algorithm 2."""

from typing import ClassVar

from afd_data.policies.contract import Listing
from afd_data.policies.spectral import SpectralAdept


class Opok(SpectralAdept):
    """ADEPT's estimator in the coordinates Uᵀp."""

    name = "opok"
    power = 1.0
    defaults: ClassVar = {"radius": 0.031, "step": 0.007}
    _listing = Listing("paper", order=40)
