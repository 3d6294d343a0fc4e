"""What a fit skipped, and reasons to doubt it."""

import numpy as np
import pandas as pd

from afd_data.additive import solver
from afd_data.additive.folds import N_FOLDS
from afd_data.additive.model import Model
from afd_data.additive.outliers import dominant_prices
from afd_data.core.catalog import Catalog

FEW_PRODUCTS = 50


def fit_warnings(catalog: Catalog, model: Model) -> tuple[str, ...]:
    """Return one message for each caution that applies."""
    effects = model.least_squares
    noise = model.noise
    messages = []
    wild = dominant_prices(catalog, effects)
    if not wild.empty:
        messages.append(wild_price_warning(wild))
    if noise is None:
        messages.append(
            f"More than {solver.EXACT_LIMIT:,} levels lie outside the largest attribute, so "
            "these were skipped: the rank, which levels are identified, and the effects' "
            "errors, intervals and p-values. The effects follow the minimum-norm convention "
            "(LSMR), which shares what attributes have in common evenly between them."
        )
    elif noise.cell_variance is None and model.posterior is None:
        messages.append(
            "The fit matches every price exactly, which leaves nothing to estimate errors "
            "from. Effects have no intervals or p-values."
        )
    if not effects.converged:
        messages.append("LSMR stopped before it converged, so the effects are approximate.")
    if model.posterior is not None and not model.posterior.variances.converged:
        messages.append("REML stopped before it converged, so the pooling is approximate.")

    n_products = len(catalog)
    if n_products < FEW_PRODUCTS:
        messages.append(
            f"With only {n_products} products, the held-out scores and verdict are rough."
        )
    elif effects.exact is not None and effects.exact.rank > n_products / 2:
        messages.append(
            f"The fit has {effects.exact.rank:,} free effects for {n_products:,} products, so R² "
            "flatters it. Go by the held-out R², or leave out the attribute with most levels."
        )
    n_effective = n_products / np.mean(effects.weight**2)
    if n_effective < min(FEW_PRODUCTS, n_products / 2):
        messages.append(
            f"A few best sellers hold most of the weight, so the {n_products:,} products count "
            f"as about {n_effective:.0f}. The scores and verdict are rough."
        )
    if catalog.groups is not None and catalog.groups.nunique() < min(N_FOLDS, n_products):
        messages.append("There are too few groups of variants to hold each one out whole.")
    return tuple(messages)


def wild_price_warning(wild: pd.DataFrame) -> str:
    """Name the prices that `dominant_prices` found."""
    prices = ", ".join(f"{product} at {price:,.10g}" for product, price in wild["price"].items())
    share = f"{wild['share'].sum():.0%} of all the variation in price"
    if len(wild) == 1:
        return f"One price, {prices}, holds {share}. If it is a typo, mend it and run again."
    return (
        f"{len(wild)} prices ({prices}) hold {share}. If they are typos, mend them and run again."
    )
