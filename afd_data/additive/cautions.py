"""What a fit skipped, and reasons to doubt it."""

from afd_data.additive import solver
from afd_data.additive.effects import Effects
from afd_data.additive.folds import N_FOLDS
from afd_data.additive.inference import Noise
from afd_data.catalog import Catalog

FEW_PRODUCTS = 50


def fit_warnings(catalog: Catalog, effects: Effects, noise: Noise | None) -> tuple[str, ...]:
    """Return one message for each caution that applies."""
    messages = []
    if noise is None:
        messages.append(
            f"More than {solver.EXACT_LIMIT:,} levels lie outside the largest attribute, so "
            "these were skipped: the rank, which levels are identified, and the effects' "
            "errors, intervals and p-values. The effects follow the minimum-norm convention "
            "(LSMR), which shares what attributes have in common evenly between them."
        )
    elif noise.cell_variance is None:
        messages.append(
            "The fit matches every price exactly, which leaves nothing to estimate errors "
            "from. Effects have no intervals or p-values."
        )
    if not effects.converged:
        messages.append("LSMR stopped before it converged, so the effects are approximate.")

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
    if catalog.groups is not None and catalog.groups.nunique() < min(N_FOLDS, n_products):
        messages.append("There are too few groups of variants to hold each one out whole.")
    return tuple(messages)
