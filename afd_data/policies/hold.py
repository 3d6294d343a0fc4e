"""The baseline that every learner has to beat."""

from afd_data.policies.boxed import BoxedPolicy
from afd_data.policies.contract import Listing


class Hold(BoxedPolicy):
    """Keep the base prices."""

    name = "hold"
    feedback = "none"
    _listing = Listing("baseline", order=10)
