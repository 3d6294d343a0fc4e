"""A sanity check: does a policy gain anything from knowing about attributes?"""

from typing import ClassVar

from afd_data.policies.adept_centred import AdeptCentred
from afd_data.policies.contract import Listing


class Flat(AdeptCentred):
    """Learn one multiplier for all prices."""

    name = "flat"
    defaults: ClassVar = {"explore": 1.5, "distance": 0.21, "drift": 0.11, "rule": 2}
    by_level: ClassVar = False
    _listing = Listing("afd", order=70)
