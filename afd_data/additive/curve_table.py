"""Each curve as a table: what the average product would cost at each size, and per unit."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from afd_data.additive.log_prices import as_price
from afd_data.additive.model import Model
from afd_data.core.curves import Curve
from afd_data.core.statistics import margin_of_error

_POINTS = 41
_COLUMNS = ["attribute", "value", "unit", "effect", "ci_low", "ci_high", "price", "price_per_unit"]


def curve_table(
    model: Model, attributes: pd.DataFrame, measures: Mapping[str, str], log: bool
) -> pd.DataFrame:
    """Return each curve at common values and evenly spaced ones, from the least to the greatest."""
    curves = model.effects.design.curves or {}
    tables = []
    for name, curve in curves.items():
        shares = np.linspace(0, 1, _POINTS)
        common = np.quantile(attributes[name], shares, method="nearest")
        evenly_spaced = np.linspace(curve.lowest, curve.highest, _POINTS // 2)
        values = np.union1d(common, evenly_spaced)
        table = _effects_at(model, name, curve, values)
        price = as_price(model.effects.base + table["effect"].to_numpy(), log)
        table["price"] = price
        table["price_per_unit"] = price / np.where(values > 0, values, np.nan)
        tables.append(table.assign(attribute=name, value=values, unit=measures.get(name, "")))
    if not tables:
        return pd.DataFrame(columns=_COLUMNS)
    return pd.concat(tables, ignore_index=True)[_COLUMNS]


def _effects_at(model: Model, name: str, curve: Curve, values: np.ndarray) -> pd.DataFrame:
    effects = model.effects
    block = effects.design.blocks[name]
    contrasts = np.zeros((len(values), len(effects.theta)))
    contrasts[:, block] = curve.columns(values) - effects.scaled.centre[block]
    effect = contrasts @ effects.theta
    std_error = np.array([model.std_error(contrast) for contrast in contrasts])
    margin = margin_of_error(std_error, model.degrees_of_freedom[block.start])
    return pd.DataFrame({"effect": effect, "ci_low": effect - margin, "ci_high": effect + margin})
