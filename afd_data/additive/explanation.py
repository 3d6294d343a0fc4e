"""Why one product is priced above another.

Each price is the base, its effects and a residual. The base cancels, which leaves

    price_a - price_b = Σ over attributes (effect_a - effect_b) + (residual_a - residual_b)
"""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.additive.effects import Effects, as_money, as_percent, as_price
from afd_data.additive.identification import FRAGILE, is_fragile
from afd_data.additive.lookup import row_of
from afd_data.additive.model import Model
from afd_data.additive.solver import ExactSolver
from afd_data.core.catalog import Catalog, Source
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
    """The residual of `a` less that of `b`."""
    log: bool
    source: Source
    notes: tuple[str, ...]
    """Reasons to take the split with care."""

    def steps(self) -> pd.DataFrame:
        """Walk from b's price to a's: `start, end` for each part, then for what is unexplained."""
        prices = self.b.price + np.cumsum([0, *self.parts["difference"], self.unexplained])
        return pd.DataFrame({"start": prices[:-1], "end": prices[1:]})

    def _headline(self) -> str:
        return (
            f"{self.a.product} at {self.a.price:,.6g} less {self.b.product} at "
            f"{self.b.price:,.6g} is {self.a.price - self.b.price:+,.6g}, of which "
            f"{self.unexplained:+,.6g} is unexplained. Data: {self.source}."
        )

    def __repr__(self) -> str:
        return "\n".join([self._headline(), self.parts.to_string(index=False), *self.notes])

    def _repr_html_(self) -> str:
        headline = f"<p>{escape(self._headline())}</p>"
        table = self.parts.to_html(index=False, border=0)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f'<div class="tex2jax_ignore mathjax_ignore">{headline}{table}{notes}</div>'


def explain(model: Model, a: object, b: object) -> PriceGap:
    """Split the price gap between products `a` and `b` by attribute."""
    catalog = model.catalog
    effects = model.effects
    row_a = row_of(catalog, a)
    row_b = row_of(catalog, b)
    rows = [row_a, row_b]
    contributions = effects.contributions()[rows]
    fitted_a, fitted_b = as_price(effects.base + contributions.sum(axis=1), model.log)
    contributions_a, contributions_b = contributions
    differences = contributions_a - contributions_b
    estimable, fragile = _support(effects, rows)
    pooled = model.posterior is not None

    parts = pd.DataFrame(
        {
            "attribute": catalog.attributes.columns,
            "level_a": [level_text(value) for value in catalog.attributes.iloc[row_a]],
            "level_b": [level_text(value) for value in catalog.attributes.iloc[row_b]],
            "difference": differences,
            "estimable": pd.array(list(estimable.values()), "boolean"),
        }
    )
    if model.log:
        parts["difference"] = as_money(differences, start=fitted_b)
        parts["percent"] = as_percent(differences)

    ids = catalog.price.index
    product_a = PricedProduct(ids[row_a], float(model.price[row_a]), float(fitted_a))
    product_b = PricedProduct(ids[row_b], float(model.price[row_b]), float(fitted_b))
    notes = _support_notes(estimable, fragile, pooled) + _single_product_notes(
        catalog, rows, pooled
    )
    return PriceGap(
        a=product_a,
        b=product_b,
        parts=parts,
        unexplained=(product_a.price - product_a.fitted) - (product_b.price - product_b.fitted),
        log=model.log,
        source=catalog.source,
        notes=tuple(notes),
    )


def _support(effects: Effects, rows: list[int]) -> tuple[dict[str, bool | None], list[str]]:
    """Return whether each attribute's part is estimable, and which parts are fragile."""
    design = effects.design
    estimable: dict[str, bool | None] = dict.fromkeys(design.blocks)
    if effects.exact is None:
        return estimable, []
    X_a, X_b = effects.scaled.X[design.cell_of[rows]].toarray()
    fragile = []
    unit_noise = effects.unit_noise()
    for name, block in design.blocks.items():
        contrast = np.zeros(len(X_a))
        contrast[block] = X_a[block] - X_b[block]
        estimable[name] = effects.exact.is_estimable(contrast)
        has_levels = name not in design.quantities
        if estimable[name] and has_levels and _is_fragile_part(effects.exact, contrast, unit_noise):
            fragile.append(name)
    return estimable, fragile


def _is_fragile_part(
    exact: ExactSolver, contrast: np.ndarray, unit_noise: sparse.csr_array
) -> bool:
    compares_two_levels = np.count_nonzero(contrast) == 2
    if not compares_two_levels:
        return False
    # At unit noise, the difference of two plain means of n products has the variance 2 / n.
    plain_variance = contrast @ contrast
    variance = exact.contrast_variance(contrast, unit_noise)
    if variance <= plain_variance:
        return False
    return bool(is_fragile(n_products=2 / plain_variance, n_effective=2 / variance))


def _support_notes(
    estimable: dict[str, bool | None], fragile: list[str], pooled: bool
) -> list[str]:
    notes = []
    split = "favours the attribute with fewer levels"
    if pooled:
        split = "comes from pooling, by how much each attribute tends to matter"
    not_estimable = [name for name in estimable if estimable[name] is False]
    if not_estimable:
        notes.append(
            f"The data fix the total for {' and '.join(not_estimable)}, but not how it splits "
            f"between them. The split shown {split}."
        )
    if fragile:
        notes.append(
            f"The amount for {' and for '.join(fragile)} {FRAGILE}, and may be offset by "
            "another part. Trust the total more than the split."
        )
    return notes


def _single_product_notes(catalog: Catalog, rows: list[int], pooled: bool) -> list[str]:
    notes = []
    echoes = "partly echoes" if pooled else "just echoes"
    for name, column in catalog.attributes.select_dtypes("category").items():
        levels = column.iloc[rows].unique()
        if len(levels) == 1:
            continue
        for level in levels:
            if (column == level).sum() == 1:
                notes.append(
                    f"Only one product has {name} = {level}, so that part {echoes} its own price."
                )
    return notes
