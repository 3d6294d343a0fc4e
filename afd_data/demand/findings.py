"""What reports and later steps may take from a demand fit, beyond its public results."""

import pandas as pd

from afd_data.demand.demand_fit import DemandFit
from afd_data.demand.demand_model import DemandModel
from afd_data.demand.noise import Noise
from afd_data.demand.panel import Panel
from afd_data.demand.price_points import price_points


def model_of(fit: DemandFit) -> DemandModel:
    """Return demand around today's prices."""
    return fit._model


def panel_of(fit: DemandFit) -> Panel:
    """Return the arrays that were fitted."""
    return fit._measurement.panel


def noise_of(fit: DemandFit) -> Noise:
    """Return the variance function and the design effect."""
    return fit._measurement.held.state.noise


def best_seller_points(fit: DemandFit, n_products: int) -> pd.DataFrame:
    """Return the points under the best sellers' demand curves."""
    return price_points(fit._measurement, n_products)
