"""The demand fit's tables: by product, by level, by substitution term and by promotion."""

from dataclasses import replace

import numpy as np
import pandas as pd

from afd_data.core.design import is_quantity
from afd_data.core.frames import TEXT
from afd_data.core.groupings import BANDS, grouping_of
from afd_data.demand.best_sellers import best_of
from afd_data.demand.elasticities import UNINFORMED_MARGIN, Elasticities, Figures
from afd_data.demand.response import DEAL, LEAST_ELASTICITY, REGULAR, usable
from afd_data.sources.levels import level_text

_HIDDEN_DIVERSION = 0.6
"""A share whose interval reaches this far to each side is hardly more than its prior."""
_LEVEL_COLUMNS = [
    *("attribute", "level", "n_products", "revenue_share", "elasticity", "ci_low", "ci_high"),
    *("effect", "effect_low", "effect_high"),
]


def product_table(fit: Elasticities, shows_regular: bool, shows_deals: bool) -> pd.DataFrame:
    """Return `elasticity, ci_low, ci_high, deal_elasticity, basis` by product."""
    table = _intervals(fit, fit.of_products(REGULAR), "elasticity")
    table[["elasticity", "ci_high"]] = table[["elasticity", "ci_high"]].clip(lower=LEAST_ELASTICITY)
    if not shows_regular:
        table[:] = np.nan
    table["deal_elasticity"] = np.nan
    if shows_deals:
        table["deal_elasticity"] = np.maximum(fit.of_products(DEAL).value, LEAST_ELASTICITY)
    table["basis"] = np.where(fit.is_fitted, "own", "attributes")
    return table.set_axis(fit.assortment.history.attributes.index.rename("product"))


def level_table(fit: Elasticities) -> pd.DataFrame:
    """Return the mean regular elasticity of each level's products, and the level's own effect."""
    elasticities = fit.of_products(REGULAR)
    revenue = fit.assortment.totals.revenue
    tables = []
    for position, (name, column) in enumerate(fit.assortment.history.attributes.items()):
        level, labels = pd.factorize(level_labels(column))
        table = _intervals(fit, fit.by_revenue(elasticities, level), "elasticity")
        effects = fit.by_revenue(fit.attribute_effects(position), level)
        table[["effect", "effect_low", "effect_high"]] = _intervals(fit, effects, "effect")
        table["attribute"] = name
        table["level"] = labels
        table["n_products"] = np.bincount(level)
        table["revenue_share"] = np.bincount(level, weights=revenue) / revenue.sum()
        tables.append(table.sort_values("revenue_share", ascending=False, kind="stable"))
    if not tables:
        return pd.DataFrame(columns=_LEVEL_COLUMNS)
    return pd.concat(tables, ignore_index=True)[_LEVEL_COLUMNS]


def substitution_table(fit: Elasticities, kind: int) -> pd.DataFrame:
    """Return each term's δ as the data would have it, and as the model holds it in `used`.

    δ is the term's `diversion` times the mean slope of this `kind`.
    """
    held = fit.common("diversion")
    free = replace(held, value=fit.unconstrained_common[: len(held.value)])
    slope = max(np.average(fit.response.slopes[:, kind], weights=fit.assortment.totals.revenue), 0)
    table = slope * _hidden_beyond(_intervals(fit, free, "value"), _HIDDEN_DIVERSION)
    table.insert(0, "attribute", list(fit.assortment.layout.terms))
    return table.assign(used=slope * held.value, diversion=held.value)


def promotion_table(fit: Elasticities) -> pd.DataFrame:
    """Return what one more of each promotion adds to log units, with the price held equal."""
    table = _hidden_beyond(_intervals(fit, fit.common("promotions"), "value"), UNINFORMED_MARGIN)
    table.insert(0, "promotion", fit.assortment.history.promotion_names)
    return table


def dip_table(fit: Elasticities) -> pd.DataFrame:
    """Return the share of a deal's lift in log units that is lost again at each lag."""
    table = _hidden_beyond(_intervals(fit, fit.common("dips"), "value"), _HIDDEN_DIVERSION)
    table.insert(0, "lag", np.arange(len(table)) + 1)
    return table


def best_seller_table(fit: Elasticities, n_products: int) -> pd.DataFrame:
    """Return their `paths`. `response` is the share of the baseline that the price would sell."""
    history, totals = fit.assortment.history, fit.assortment.totals
    best = best_of(totals.steady_revenue, n_products)
    table = totals.paths.set_index("product").loc[best].reset_index()
    product, regular, deal = (table[name].to_numpy() for name in ("product", "regular", "deal"))
    response = usable(fit.response)
    slopes = response.slopes * (1 - totals.own_shares @ response.diversion)[:, None]
    lift = -slopes[product, REGULAR] * response.bent(regular)
    lift -= slopes[product, DEAL] * response.bent(deal)
    return table.assign(
        product=history.attributes.index[product],
        period=history.periods[table["period"]],
        regular_price=table["usual_price"] * np.exp(regular),
        price=table["usual_price"] * np.exp(regular + deal),
        response=np.exp(lift),
    )


def level_labels(column: pd.Series) -> pd.Series:
    """Name each product's level. A quantity with many values goes by its band."""
    if not is_quantity(column):
        return column.astype(TEXT)
    if column.nunique() <= BANDS:
        return column.map(level_text).astype(TEXT)
    bands = column.groupby(grouping_of(column))
    return bands.transform("min").map(level_text) + " to " + bands.transform("max").map(level_text)


def _intervals(fit: Elasticities, figures: Figures, name: str) -> pd.DataFrame:
    margin = fit.margins(figures)
    value = figures.value
    return pd.DataFrame({name: value, "ci_low": value - margin, "ci_high": value + margin})


def _hidden_beyond(table: pd.DataFrame, margin: float) -> pd.DataFrame:
    table.loc[table["ci_high"] - table["value"] > margin] = np.nan
    return table
