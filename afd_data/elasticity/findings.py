"""What reports and later steps may take from a demand fit, beyond its public results."""

import numpy as np
import pandas as pd

from afd_data.additive.descriptions import product_names
from afd_data.catalog import Catalog
from afd_data.elasticity.demand_fit import DemandFit
from afd_data.elasticity.demand_model import DemandModel
from afd_data.elasticity.noise import Noise
from afd_data.elasticity.panel import Panel
from afd_data.elasticity.price_points import price_points
from afd_data.history import History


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


def names_of(history: History, products: pd.Index) -> list[str]:
    """Describe products by name or by their levels. One with neither goes by its id."""
    no_prices = pd.Series(np.ones(len(history.attributes)), index=history.attributes.index)
    catalog = Catalog(
        history.attributes,
        no_prices,
        history.source,
        extras=history.extras,
        measures=history.measures,
    )
    names = product_names(catalog, products)
    return [name or str(product) for name, product in zip(names, products, strict=True)]
