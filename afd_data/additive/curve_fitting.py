"""Curves: the shape that best predicts held-out products, and the price at each size along it."""

import numpy as np
import pandas as pd

from afd_data.additive.effects import as_price
from afd_data.additive.folds import make_folds
from afd_data.additive.heldout import hold_out
from afd_data.additive.model import Model
from afd_data.core.catalog import Catalog
from afd_data.core.curves import Curve, make_curve
from afd_data.core.design import encode
from afd_data.core.statistics import margin_of_error

POWERS = (-1, -0.5, 0, 0.25, 0.5, 0.75, 1, 1.5, 2)
KNOTS = (3, 5, 8)
_FINER_STEPS = (-0.125, 0.125)
# No effect may depend on the user's seed, so the shapes have folds of their own.
_SEED = 0

_POINTS = 41
_COLUMNS = ["attribute", "value", "unit", "effect", "ci_low", "ci_high", "price", "price_per_unit"]


def choose_curves(catalog: Catalog, y: np.ndarray, weights: np.ndarray | None) -> dict[str, Curve]:
    """Give each curved quantity the best power, and bends only where they clearly help."""
    values = {name: catalog.attributes[name].to_numpy() for name in sorted(catalog.curves)}
    curves = {name: make_curve(column, power=0.5) for name, column in values.items()}
    if not curves:
        return curves
    design = encode(catalog.attributes, curves)
    heldout = hold_out(design, y, make_folds(catalog, design, _SEED, weights))

    def predict(name: str, curve: Curve) -> np.ndarray:
        return heldout.refit(encode(catalog.attributes, curves | {name: curve}))

    def best_power(name: str, powers: list[float]) -> float:
        # Zero has no logarithm and no negative power. On a tie the straightest curve wins.
        allowed = [power for power in powers if power > 0 or values[name].min() > 0]
        allowed.sort(key=lambda power: abs(power - 1))
        scores = [heldout.r2(predict(name, make_curve(values[name], power))) for power in allowed]
        return allowed[int(np.argmax(np.round(scores, 9)))]

    for name, column in values.items():
        rough = best_power(name, list(POWERS))
        power = best_power(name, [rough, *(rough + step for step in _FINER_STEPS)])
        curves[name] = make_curve(column, power)
        predicted = predict(name, curves[name])
        for n_knots in KNOTS:
            bent = make_curve(column, power, n_knots)
            predicted_with_bends = predict(name, bent)
            if heldout.gain(predicted_with_bends, over=predicted).ci_low > 0:
                curves[name] = bent
                predicted = predicted_with_bends
    return curves


def curve_table(model: Model) -> pd.DataFrame:
    """Return each curve at common values and evenly spaced ones, from the least to the greatest."""
    catalog = model.catalog
    tables = []
    for name, curve in model.effects.design.curves.items():
        shares = np.linspace(0, 1, _POINTS)
        common = np.quantile(catalog.attributes[name], shares, method="nearest")
        evenly_spaced = np.linspace(curve.lowest, curve.highest, _POINTS // 2)
        values = np.union1d(common, evenly_spaced)
        table = _effects_at(model, name, curve, values)
        price = as_price(model.effects.base + table["effect"].to_numpy(), model.log)
        table["price"] = price
        table["price_per_unit"] = price / np.where(values > 0, values, np.nan)
        unit = catalog.measures.get(name, "")
        tables.append(table.assign(attribute=name, value=values, unit=unit))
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
