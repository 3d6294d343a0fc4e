"""`validate`, and the fit that it returns."""

import html
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from afd_data.additive import (
    alternatives,
    explanation,
    identification,
    inference,
    interop,
    prediction,
    solver,
)
from afd_data.additive.diagnostics import Diagnostics, diagnose, largest_gaps
from afd_data.additive.effects import Effects, fit_effects, r_squared
from afd_data.additive.folds import N_FOLDS, make_folds
from afd_data.additive.new_products import add_up
from afd_data.additive.verdict import HeldOut, Verdict, hold_out, judge
from afd_data.catalog import Catalog
from afd_data.errors import InputError, did_you_mean
from afd_data.sources.levels import find_levels, level_text

FEW_PRODUCTS = 50


@dataclass(frozen=True, eq=False, repr=False)
class PriceFit:
    """Price = mean price + one effect an attribute, fitted to a catalogue and judged.

    With `log`, the same holds for log prices: effects, SHAP values and R² are then on that scale,
    and whatever is called a price is still a price. Each result is computed when first read.
    """

    catalog: Catalog
    log: bool
    seed: int
    _effects: Effects

    @property
    def base_value(self) -> float:
        """The mean price, or mean log price, that the effects are added to."""
        return self._effects.base

    @property
    def rank(self) -> int | None:
        """How many effects the data can separate, counting the base. None for a huge design."""
        return self._effects.exact.rank if self._effects.exact else None

    @cached_property
    def r2(self) -> float:
        """R² on the products that were fitted."""
        return r_squared(self._effects.y, self._effects.fitted())

    @property
    def r2_heldout(self) -> float:
        """R² on held-out products, of the additive model with a ridge."""
        return r_squared(self._held.y, self._held.predicted)

    @cached_property
    def verdict(self) -> Verdict:
        """Whether prices are additive."""
        return judge(self.catalog.attributes, self._held)

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """One row a level, with its effect, robust error, 95% interval and q-value."""
        table = inference.coefficient_table(
            self._effects, self._noise, self.catalog.price.to_numpy()
        )
        if self.log:
            with np.errstate(over="ignore"):
                table["percent"] = 100 * np.expm1(table["effect"])
        return table

    @cached_property
    def products(self) -> pd.DataFrame:
        """`price, fitted, residual`, indexed by product."""
        price, fitted = self.catalog.price, self._as_price(self._effects.fitted())
        table = pd.DataFrame({"price": price, "fitted": fitted, "residual": price - fitted})
        return table.rename_axis("product")

    @cached_property
    def heldout_prices(self) -> pd.Series:
        """Each product's price as predicted from the other folds."""
        return pd.Series(self._as_price(self._held.predicted), self.products.index, name="heldout")

    @cached_property
    def shap_values(self) -> pd.DataFrame:
        """One row a product and one column an attribute; `base_value` plus a row is its fit."""
        values = self._effects.contributions()
        return pd.DataFrame(values, self.products.index, self.catalog.attributes.columns)

    @cached_property
    def importance(self) -> pd.DataFrame:
        """One row an attribute: how far it moves prices, and what it adds given the others."""
        return alternatives.importance(self.catalog.attributes, self._effects, self._held)

    @cached_property
    def nesting(self) -> pd.DataFrame:
        """The attributes that nest in another: `child, parent, n_levels, straddling`."""
        return identification.nesting(self._effects)

    @cached_property
    def scale_comparison(self) -> alternatives.ScaleComparison:
        """Whether prices or log prices predict held-out prices better."""
        price = self.catalog.price.to_numpy(dtype=float)
        y = price if self.log else np.log(price)
        other = hold_out(self._effects.design, y, self._held.folds)
        prices, logs = (other, self._held) if self.log else (self._held, other)
        return alternatives.compare_scales(prices, logs)

    @cached_property
    def unused_columns(self) -> pd.DataFrame:
        """The left-out columns that would help most, with the held-out R² that each would give."""
        return alternatives.unused_columns(self.catalog, self._held)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The size and shape of the residuals."""
        heldout = self.heldout_prices.to_numpy()
        return diagnose(self._effects, self._noise, self.products, heldout)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What was skipped, and reasons to doubt the fit. The catalogue has its own."""
        n, groups, found = len(self.catalog), self.catalog.groups, []
        if self._noise is None:
            found.append(
                f"More than {solver.EXACT_LIMIT:,} levels lie outside the largest attribute, so "
                "these were skipped: the rank, which levels are identified, and the effects' "
                "errors, intervals and p-values. The effects follow the minimum-norm convention "
                "(LSMR), which shares what attributes have in common evenly between them."
            )
        elif self._noise.cell_variance is None:
            found.append(
                "The fit matches every price exactly, which leaves nothing to estimate errors "
                "from. Effects have no intervals or p-values."
            )
        if not self._effects.converged:
            found.append("LSMR stopped before it converged, so the effects are approximate.")
        if n < FEW_PRODUCTS:
            found.append(f"With only {n} products, the held-out scores and verdict are rough.")
        elif self.rank is not None and self.rank > n / 2:
            found.append(
                f"The fit has {self.rank:,} free effects for {n:,} products, so R² flatters it. "
                "Go by the held-out R², or leave out the attribute with most levels."
            )
        if groups is not None and groups.nunique() < min(N_FOLDS, n):
            found.append("There are too few groups of variants to hold each one out whole.")
        return tuple(found)

    def largest_gaps(self, n: int = 20) -> pd.DataFrame:
        """Return the products explained worst, by `at_stake`: |residual| × units sold."""
        return largest_gaps(self.products, self.catalog.units, n)

    def explain(self, a: str | int, b: str | int) -> explanation.PriceGap:
        """Split the price of product `a` less that of product `b` by attribute."""
        return explanation.explain(self.catalog, self._effects, self.log, a, b)

    def contrast(self, attribute: str, a: object, b: object) -> inference.Contrast:
        """Return the effect of level `a` less that of level `b`, with its robust error."""
        design = self._effects.design
        if attribute not in design.blocks:
            raise InputError(
                f"There is no attribute {attribute!r}.",
                f"{did_you_mean(str(attribute), design.blocks)}"
                f"The attributes are: {', '.join(design.blocks)}.",
            )
        block, wanted = design.blocks[attribute], [level_text(a), level_text(b)]
        known = design.levels["level"].iloc[block].tolist()
        found = find_levels(known, wanted)
        if found.min() < 0:
            level = wanted[found.argmin()]
            raise InputError(
                f"{attribute} has no level {level!r}.",
                f"{did_you_mean(level, known)}fit.coefficients lists the levels.",
            )
        return inference.contrast(self._effects, self._noise, *(block.start + found))

    def predict(self, products: pd.DataFrame, *, coverage: float = 0.9) -> pd.DataFrame:
        """Price new products, given one column an attribute.

        Returns `predicted, low, high, unseen`. About `coverage` of products like the catalogue's
        are priced between `low` and `high`. `unseen` marks a level that the fit has not met,
        which adds zero, or a quantity outside its range.
        """
        if not isinstance(products, pd.DataFrame):
            raise InputError(
                f"predict takes a DataFrame, not {type(products).__name__}.",
                "For one product, pass pd.DataFrame([{attribute: level, ...}]).",
            )
        if not 0 < coverage < 1:
            raise InputError(f"coverage cannot be {coverage}.", "Give a share, such as 0.9.")
        total, unseen, messages = add_up(self._effects, products)
        price, predicted = self.catalog.price.to_numpy(dtype=float), self._as_price(total)
        if (impossible := predicted <= 0).any():
            predicted[impossible] = price.min()
            messages.append(
                f"For {impossible.sum():,} of {len(products):,} products, the effects add up to "
                "zero or less, so the catalogue's lowest price stands in. log=True avoids this."
            )
        if len(price) < (needed := prediction.products_needed(coverage)):
            messages.append(f"An interval with this coverage needs {needed:,} products or more.")
        for message in messages:
            warnings.warn(message, stacklevel=2)
        left_out = prediction.left_out_predictions(self._effects, self._noise, self._held)
        ends = prediction.prediction_interval(price, self._as_price(left_out), predicted, coverage)
        columns = {"predicted": predicted, "low": ends[0], "high": ends[1]}
        return pd.DataFrame(columns, products.index).assign(unseen=unseen.to_numpy().any(axis=1))

    def to_shap(self) -> Any:
        """Return `shap_values` as a `shap.Explanation`, in the catalogue's row order."""
        return interop.to_shap(self.shap_values, self.base_value, self.catalog.attributes)

    def to_statsmodels(self) -> Any:
        """Return statsmodels' OLS results, with HC3 errors and reference levels. It is dense."""
        target = "log price" if self.log else "price"
        return interop.to_statsmodels(self._effects, self._noise, self.products.index, target)

    @cached_property
    def _noise(self) -> inference.Noise | None:
        return inference.estimate_noise(self._effects)

    @cached_property
    def _held(self) -> HeldOut:
        folds = make_folds(self.catalog, self._effects.design, self.seed)
        return hold_out(self._effects.design, self._effects.y, folds)

    def _as_price(self, y: np.ndarray) -> np.ndarray:
        return np.exp(y) if self.log else y

    def _facts(self) -> dict[str, str]:
        share, scale = self.verdict.additive_share, " of log price" if self.log else ""
        return {
            "data": str(self.catalog.source),
            "products": f"{len(self.catalog):,}",
            "attributes": ", ".join(self.catalog.attributes.columns),
            f"R²{scale}": f"{self.r2:.3f} in sample, {self.r2_heldout:.3f} held out",
            "verdict": self.verdict.label + ("" if share is None else f" (share {share:.2f})"),
        }

    def __repr__(self) -> str:
        return f"PriceFit({'; '.join(f'{key}: {text}' for key, text in self._facts().items())})"

    def _repr_html_(self) -> str:
        facts = [*self._facts().items(), *(("warning", text) for text in self.warnings)]
        cell = 'style="text-align: left"'
        rows = (
            f"<tr><th>{key}</th><td {cell}>{html.escape(text)}</td></tr>" for key, text in facts
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def validate(catalog: Catalog, *, log: bool = False, seed: int = 0) -> PriceFit:
    """Fit each product's price as a sum of attribute effects.

    `log` fits log prices, so that effects multiply. `seed` draws the held-out folds and the
    bootstrap; no effect or fitted price depends on it.
    """
    if not isinstance(catalog, Catalog):
        raise InputError(
            f"validate takes a Catalog, not {type(catalog).__name__}.",
            "Load the data first: afd.validate(afd.load(...)).",
        )
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed cannot be {seed!r}.", "Give a whole number, zero or more.")
    price = catalog.price.to_numpy(dtype=float)
    if catalog.attributes.columns.empty:
        raise InputError("The catalogue has no attributes.", "Name one with --attribute.")
    if not (np.isfinite(price) & (price > 0)).all():
        raise InputError("Some prices are not positive numbers.", "Read the data with afd.load.")
    if len(price) < 2 or np.ptp(price) <= 1e-12 * price.max():
        raise InputError(
            f"{catalog.source} has no two different prices, so there is nothing to explain.",
            "Check the price column, or use more products.",
        )
    effects = fit_effects(catalog.attributes, np.log(price) if log else price)
    return PriceFit(catalog, bool(log), int(seed), effects)
