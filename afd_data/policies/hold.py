"""The baseline that every learner has to beat."""

from afd_data.policies.boxed import BoxedPolicy


class Hold(BoxedPolicy):
    """Keep the base prices."""

    name = "hold"
    feedback = "none"
