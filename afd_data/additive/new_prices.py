"""Products that the fit has not seen: a fair price for each, with its interval and reasons."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from afd_data.additive.conformal import prediction_interval, products_needed
from afd_data.additive.effects import Effects, as_money, as_price, as_y
from afd_data.additive.model import Model
from afd_data.core.design import quantity_columns
from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT, as_pandas
from afd_data.sources.levels import find_levels, level_text
from afd_data.sources.new_products import read_attributes

_EXAMPLES = 3


@dataclass(frozen=True, eq=False)
class Doubt:
    """Values of one attribute that the fit knows little of."""

    values: pd.Series
    """(new products,) the attribute."""
    applies: np.ndarray
    """(new products,)"""
    problem: str
    outcome: str
    unseen: bool = True

    def warning(self) -> str:
        """Say how many products it applies to, and with which values."""
        values = self.values[self.applies]
        examples = ", ".join(repr(level_text(value)) for value in values.unique()[:_EXAMPLES])
        return (
            f"For {len(values):,} of {len(self.values):,} products, {self.values.name} "
            f"{self.problem} ({examples}). {self.outcome}, which may be far off."
        )


def add_up(
    effects: Effects, table: pd.DataFrame, measures: Mapping[str, str] | None = None
) -> tuple[np.ndarray, pd.DataFrame, list[Doubt]]:
    """Return each row's y, what each attribute adds to it, and the reasons to doubt them."""
    quantities = effects.design.quantities
    units = {name: (measures or {}).get(name, "") for name in quantities}
    attributes = read_attributes(table, list(effects.design.blocks), units)
    amounts = {}
    doubts = []
    for name, column in attributes.items():
        if name in quantities:
            amounts[name], found = _quantity_effects(effects, name, column)
        else:
            amounts[name], found = _level_effects(effects, name, column)
        doubts += [doubt for doubt in found if doubt.applies.any()]
    by_attribute = pd.DataFrame(amounts, index=table.index)
    return effects.base + by_attribute.to_numpy().sum(axis=1), by_attribute, doubts


def _quantity_effects(
    effects: Effects, name: str, values: pd.Series
) -> tuple[np.ndarray, list[Doubt]]:
    design = effects.design
    block = design.blocks[name]
    curve = design.curves.get(name)
    columns = quantity_columns(values.to_numpy(), curve)
    amount = (columns - effects.scaled.centre[block]) @ effects.theta[block]

    if curve is None:
        seen = design.U.data[design.U.indices == block.start]
        lowest = seen.min()
        highest = seen.max()
        shape = "straight line"
    else:
        lowest = curve.lowest
        highest = curve.highest
        shape = "curve"
    outside = Doubt(
        values,
        applies=~values.between(lowest, highest).to_numpy(),
        problem=f"lies outside {lowest:g} to {highest:g}, which the fit has seen",
        outcome=f"The {shape} is carried on",
    )
    return amount, [outside]


def _level_effects(
    effects: Effects, name: str, levels: pd.Series
) -> tuple[np.ndarray, list[Doubt]]:
    block = effects.design.blocks[name]
    known = effects.design.level_names(name)
    position = find_levels(known, list(levels.cat.categories))[levels.cat.codes]
    is_new = position < 0
    n_products = effects.design.levels["n_products"].to_numpy()[block][position]
    unseen = Doubt(
        levels,
        applies=is_new,
        problem="is a level that the fit has not seen",
        outcome="It counts as the average",
    )
    single = Doubt(
        levels,
        applies=~is_new & (n_products == 1),
        problem="is a level that only one product has",
        outcome="Its effect rests on that one price",
        unseen=False,
    )
    return np.where(is_new, 0, effects.theta[block][position]), [unseen, single]


@dataclass(frozen=True, eq=False)
class NewPrices:
    """What the fit makes of new products. Every table has their index."""

    table: pd.DataFrame
    """`predicted, low, high, unseen`."""
    base: float
    """The price that the reasons are added to."""
    reasons: pd.DataFrame
    """Products × attributes: what each adds, in money."""
    cautions: pd.Series
    """Why to doubt each product's price. Empty where there is no reason to."""
    warnings: list[str]


def price_new_products(model: Model, products: pd.DataFrame, coverage: float) -> NewPrices:
    """Price `products`, which has a column for each attribute."""
    products = as_pandas(products)
    if not isinstance(products, pd.DataFrame):
        raise InputError(
            f"predict takes a DataFrame, not {type(products).__name__}.",
            "For one product, pass pd.DataFrame([{attribute: level, ...}]).",
        )
    if not 0 < coverage < 1:
        raise InputError(f"coverage cannot be {coverage}.", "Give a share, such as 0.9.")

    y, reasons, doubts = add_up(model.effects, products, model.catalog.measures)
    predicted = as_price(y, model.log)
    messages = [doubt.warning() for doubt in doubts]
    cautions = np.full(len(products), "", dtype=object)
    for doubt in doubts:
        cautions[doubt.applies] += f"{doubt.values.name} {doubt.problem}. "

    not_positive = predicted <= 0
    if not_positive.any():
        predicted = np.where(not_positive, model.price.min(), predicted)
        problem = "the effects add up to zero or less, so the catalogue's lowest price stands in"
        cautions[not_positive] += f"{problem.capitalize()}."
        messages.append(
            f"For {not_positive.sum():,} of {len(products):,} products, {problem}. "
            "A fit of log prices (log=True, or --log) avoids this."
        )
    n_needed = products_needed(coverage)
    if len(model.catalog) < n_needed:
        messages.append(f"An interval with this coverage needs {n_needed:,} products or more.")

    low, high = _interval(model, predicted, doubts, coverage)
    unseen = np.zeros(len(products), dtype=bool)
    for doubt in doubts:
        unseen |= doubt.applies & doubt.unseen
    columns = {"predicted": predicted, "low": low, "high": high, "unseen": unseen}

    base = float(as_price(np.array(model.effects.base), model.log))
    if model.log:
        reasons[:] = as_money(reasons.to_numpy(), start=base)
    return NewPrices(
        table=pd.DataFrame(columns, index=products.index),
        base=base,
        reasons=reasons,
        cautions=pd.Series(cautions, index=products.index, dtype=TEXT).str.strip(),
        warnings=messages,
    )


def _interval(
    model: Model, predicted: np.ndarray, doubts: list[Doubt], coverage: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the conformal interval, widened for each level that has one product or none."""
    low, high = prediction_interval(model.price, model.left_out_prices, predicted, coverage)
    variance = np.zeros(len(predicted))
    for doubt in doubts:
        attribute = str(doubt.values.name)
        if attribute not in model.effects.design.quantities:
            variance[doubt.applies] += model.spread(attribute) ** 2
    margin = special.ndtri((1 + coverage) / 2) * np.sqrt(variance)

    # The two errors are independent, and add on the scale of the fit.
    centre = as_y(predicted, model.log)
    below = np.hypot(centre - as_y(low, model.log), margin)
    above = np.hypot(as_y(high, model.log) - centre, margin)
    floor = np.minimum(low, model.price.min() / 2)
    wider_low = np.maximum(as_price(centre - below, model.log), floor)
    wider_high = as_price(centre + above, model.log)
    return np.where(margin > 0, wider_low, low), np.where(margin > 0, wider_high, high)
