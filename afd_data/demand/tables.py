"""The demand fit's tables: by product, by level, by substitution term and by promotion."""

import numpy as np
import pandas as pd

from afd_data.demand.measurement import LEAST_ELASTICITY, Measurement
from afd_data.demand.slope_prior import level_labels
from afd_data.demand.uncertainty import Figures, Uncertainty

UNINFORMED_MARGIN = 8.0
"""An elasticity whose interval reaches this far to each side is the prior's, and is not shown."""
_LEVEL_COLUMNS = [
    *("attribute", "level", "n_products", "revenue_share", "elasticity", "ci_low", "ci_high"),
    *("effect", "effect_low", "effect_high"),
]


def product_table(measurement: Measurement, shows_regular: bool, shows_deals: bool) -> pd.DataFrame:
    """Return `elasticity, ci_low, ci_high, deal_elasticity, basis` by product."""
    table = _intervals(measurement.uncertainty, measurement.regular_elasticities(), "elasticity")
    table[["elasticity", "ci_high"]] = table[["elasticity", "ci_high"]].clip(lower=LEAST_ELASTICITY)
    if not shows_regular:
        table[:] = np.nan
    table["deal_elasticity"] = np.nan
    if shows_deals:
        deal = measurement.deal_elasticities().value
        table["deal_elasticity"] = np.maximum(deal, LEAST_ELASTICITY)
    is_fitted = measurement.held.step.moments.information > 0
    table["basis"] = np.where(is_fitted, "own", "attributes")
    return table.set_axis(measurement.panel.history.attributes.index.rename("product"))


def level_table(measurement: Measurement) -> pd.DataFrame:
    """Return the mean regular elasticity of each level's products, and the level's own effect."""
    errors = measurement.uncertainty
    elasticities = measurement.regular_elasticities()
    revenue = measurement.product_revenue
    tables = []
    for position, (name, column) in enumerate(measurement.panel.history.attributes.items()):
        level, labels = pd.factorize(level_labels(column))
        table = _intervals(errors, measurement.revenue_weighted(elasticities, level), "elasticity")
        effects = measurement.revenue_weighted(errors.attribute_effects(position), level)
        table[["effect", "effect_low", "effect_high"]] = _intervals(errors, effects, "effect")
        table["attribute"] = name
        table["level"] = labels
        table["n_products"] = np.bincount(level)
        table["revenue_share"] = np.bincount(level, weights=revenue) / revenue.sum()
        tables.append(table.sort_values("revenue_share", ascending=False, kind="stable"))
    if not tables:
        return pd.DataFrame(columns=_LEVEL_COLUMNS)
    return pd.concat(tables, ignore_index=True)[_LEVEL_COLUMNS]


def substitution_table(measurement: Measurement) -> pd.DataFrame:
    """Return each δ as the data would have it, and in `used` as the model holds it."""
    errors = measurement.free_uncertainty
    table = _intervals(errors, errors.substitution, "value")
    table.insert(0, "attribute", list(measurement.panel.terms))
    table["used"] = measurement.held.state.response.substitution
    table.loc[~measurement.free.is_free, ["value", "ci_low", "ci_high"]] = np.nan
    return table


def promotion_table(measurement: Measurement) -> pd.DataFrame:
    """Return what one more of each promotion adds to log units, with the price held equal."""
    errors = measurement.uncertainty
    table = _intervals(errors, errors.lifts, "value")
    table.insert(0, "promotion", list(measurement.panel.history.promotions.columns))
    return _without_uninformed(table)


def _intervals(errors: Uncertainty, figures: Figures, name: str) -> pd.DataFrame:
    margin = errors.margins(figures)
    value = figures.value
    return pd.DataFrame({name: value, "ci_low": value - margin, "ci_high": value + margin})


def _without_uninformed(table: pd.DataFrame) -> pd.DataFrame:
    is_uninformed = table["ci_high"] - table["value"] > UNINFORMED_MARGIN
    table.loc[is_uninformed, ["value", "ci_low", "ci_high"]] = np.nan
    return table
