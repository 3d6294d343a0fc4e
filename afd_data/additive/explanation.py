"""Why one product is priced above another."""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd
from scipy import special

from afd_data.additive.effects import Effects
from afd_data.additive.inference import FRAGILE, is_fragile
from afd_data.additive.lookup import position
from afd_data.catalog import Catalog, Source
from afd_data.sources.levels import level_text


@dataclass(frozen=True)
class PricedProduct:
    """One side of a comparison."""

    product: str
    price: float
    fitted: float


@dataclass(frozen=True, eq=False, repr=False)
class PriceGap:
    """`a.price - b.price` is the sum of `parts.difference` and `unexplained`."""

    a: PricedProduct
    b: PricedProduct
    parts: pd.DataFrame
    """`attribute, level_a, level_b, difference, estimable`; for log prices also `percent`."""
    unexplained: float
    log: bool
    source: Source
    notes: tuple[str, ...]
    """Reasons to take the split with care."""

    def steps(self) -> pd.DataFrame:
        """Return the walk from b's price to a's: `start, end`, for each part and then the rest."""
        ends = self.b.price + np.cumsum([0, *self.parts["difference"], self.unexplained])
        return pd.DataFrame({"start": ends[:-1], "end": ends[1:]})

    def _headline(self) -> str:
        a, b = self.a, self.b
        return (
            f"{a.product} at {a.price:,.6g} less {b.product} at {b.price:,.6g} is "
            f"{a.price - b.price:+,.6g}, of which {self.unexplained:+,.6g} is unexplained. "
            f"Data: {self.source}."
        )

    def __repr__(self) -> str:
        return "\n".join([self._headline(), self.parts.to_string(index=False), *self.notes])

    def _repr_html_(self) -> str:
        first, *rest = (f"<p>{escape(text)}</p>" for text in (self._headline(), *self.notes))
        table = self.parts.to_html(index=False, border=0)
        return f'<div class="tex2jax_ignore mathjax_ignore">{first}{table}{"".join(rest)}</div>'


def _support(effects: Effects, rows: list[int]) -> tuple[list[bool | None], list[str]]:
    """Say whether each attribute's part is free of the convention, and name the fragile ones."""
    design = effects.design
    if effects.exact is None:
        return [None] * len(design.blocks), []
    first, second = effects.scaled.X[design.cell_of[rows]].toarray()
    estimable: list[bool | None] = []
    fragile = []
    for name, block in design.blocks.items():
        part = np.zeros(len(first))
        part[block] = (first - second)[block]
        estimable.append(effects.exact.is_estimable(part))
        if np.count_nonzero(part) == 2:
            # The variances, at unit noise, of a difference of two plain means and of this part.
            plain, actual = part @ part, effects.exact.weights(part) ** 2 @ design.count
            if actual > plain and is_fragile(2 / plain, 2 / actual):
                fragile.append(name)
    return estimable, fragile


def _notes(
    catalog: Catalog, rows: list[int], parts: pd.DataFrame, fragile: list[str]
) -> tuple[str, ...]:
    notes = []
    if tangled := parts["attribute"][parts["estimable"].eq(False).fillna(False)].tolist():
        notes.append(
            f"The data fix the total for {' and '.join(tangled)}, but not how it splits between "
            "them. The split shown favours the attribute with fewer levels."
        )
    if fragile := [name for name in fragile if name not in tangled]:
        notes.append(
            f"The amount for {' and for '.join(fragile)} {FRAGILE}, and may be offset by another "
            "part. Trust the total more than the split."
        )
    for name, column in catalog.attributes.select_dtypes("category").items():
        levels = column.iloc[rows].unique()
        if len(levels) == 2:
            notes += [
                f"Only one product has {name} = {level}, so that part just echoes its own price."
                for level in levels
                if (column == level).sum() == 1
            ]
    return tuple(notes)


def explain(catalog: Catalog, effects: Effects, log: bool, a: object, b: object) -> PriceGap:
    """Split the price gap between products `a` and `b` by attribute."""
    rows = [position(catalog, a), position(catalog, b)]
    contributions = effects.contributions()[rows]
    fitted = effects.base + contributions.sum(axis=1)
    steps = contributions[0] - contributions[1]
    difference = steps
    if log:
        # The logarithmic mean of the fitted prices turns log steps into money that adds up to
        # their gap, in whatever order the attributes come.
        difference = steps * np.exp(fitted[1]) * special.exprel(steps.sum())
        fitted = np.exp(fitted)
    level_a, level_b = ([level_text(v) for v in catalog.attributes.iloc[row]] for row in rows)
    estimable, fragile = _support(effects, rows)
    parts = pd.DataFrame(
        {
            "attribute": catalog.attributes.columns,
            "level_a": level_a,
            "level_b": level_b,
            "difference": difference,
            "estimable": pd.array(estimable, "boolean"),
        }
    )
    if log:
        parts["percent"] = 100 * np.expm1(steps)
    first, second = (
        PricedProduct(catalog.price.index[row], float(catalog.price.iloc[row]), float(value))
        for row, value in zip(rows, fitted, strict=True)
    )
    unexplained = (first.price - first.fitted) - (second.price - second.fitted)
    notes = _notes(catalog, rows, parts, fragile)
    return PriceGap(first, second, parts, unexplained, log, catalog.source, notes)
