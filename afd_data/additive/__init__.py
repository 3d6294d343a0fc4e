"""Prices as a sum of attribute prices: the fit, its inference, the verdict and explanations."""

# The estimator stays out: scikit-learn takes over a second to import, and nothing else needs it.
from afd_data.additive.fit import PriceFit
from afd_data.additive.validation import validate

__all__ = ["PriceFit", "validate"]
