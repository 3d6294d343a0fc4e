"""`validate`, and the fit that it returns.

    price = mean price + one effect for each attribute + residual

`effects` solves this by least squares. `PriceFit` holds the solution, and hands each question about
it to the module that answers it.
"""

import html
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from afd_data.additive import contrasts, explanation, interop, prediction
from afd_data.additive.cautions import fit_warnings
from afd_data.additive.coefficients import coefficient_table
from afd_data.additive.diagnostics import Diagnostics, diagnose, largest_gaps
from afd_data.additive.effects import Effects, fit_effects, r_squared
from afd_data.additive.folds import make_folds
from afd_data.additive.heldout import HeldOut, hold_out
from afd_data.additive.importance import importance_table
from afd_data.additive.inference import Noise, estimate_noise
from afd_data.additive.log_prices import as_price, as_y
from afd_data.additive.nesting import find_nesting
from afd_data.additive.new_products import add_up
from afd_data.additive.scale_comparison import ScaleComparison, compare_scales
from afd_data.additive.unused_columns import try_unused_columns
from afd_data.additive.verdict import Verdict, judge
from afd_data.catalog import Catalog
from afd_data.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class PriceFit:
    """Price = mean price + one effect an attribute, fitted to a catalogue and judged.

    Make one with `validate`. Each result is computed when first read.

    Parameters
    ----------
    catalog : Catalog
        The products that were fitted.
    log : bool
        Whether the fit is of log prices. Effects, SHAP values and R² are then on that scale, and
        whatever is called a price is still a price.
    seed : int
        Draws the held-out folds and the bootstrap.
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
        if self._effects.exact is None:
            return None
        return self._effects.exact.rank

    @cached_property
    def r2(self) -> float:
        """R² on the products that were fitted."""
        return r_squared(self._effects.y, self._effects.fitted())

    @property
    def r2_heldout(self) -> float:
        """R² on held-out products, of the additive model with a ridge."""
        return r_squared(self._heldout.y, self._heldout.predicted)

    @cached_property
    def verdict(self) -> Verdict:
        """Whether prices are additive."""
        return judge(self.catalog.attributes, self._heldout)

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """A row for each level, with its effect, robust error, 95% interval and q-value."""
        return coefficient_table(self._effects, self._noise, self._price, self.log)

    @cached_property
    def products(self) -> pd.DataFrame:
        """`price, fitted, residual`, indexed by product."""
        price = self.catalog.price
        fitted = as_price(self._effects.fitted(), self.log)
        table = pd.DataFrame({"price": price, "fitted": fitted, "residual": price - fitted})
        return table.rename_axis("product")

    @cached_property
    def heldout_prices(self) -> pd.Series:
        """Each product's price as predicted from the other folds."""
        predicted = as_price(self._heldout.predicted, self.log)
        return pd.Series(predicted, index=self.products.index, name="heldout")

    @cached_property
    def shap_values(self) -> pd.DataFrame:
        """Products × attributes. `base_value` plus a row's sum is that product's fit."""
        return pd.DataFrame(
            self._effects.contributions(),
            index=self.products.index,
            columns=self.catalog.attributes.columns,
        )

    @cached_property
    def importance(self) -> pd.DataFrame:
        """A row for each attribute: how far it moves prices, and what it adds given the others."""
        return importance_table(self.catalog.attributes, self._effects, self._heldout)

    @cached_property
    def nesting(self) -> pd.DataFrame:
        """The attributes that nest in another: `child, parent, n_levels, straddling`."""
        return find_nesting(self._effects.design)

    @cached_property
    def scale_comparison(self) -> ScaleComparison:
        """Whether prices or log prices predict held-out prices better."""
        other_y = as_y(self._price, log=not self.log)
        other_scale = hold_out(self._effects.design, other_y, self._heldout.folds)
        if self.log:
            return compare_scales(prices=other_scale, logs=self._heldout)
        return compare_scales(prices=self._heldout, logs=other_scale)

    @cached_property
    def unused_columns(self) -> pd.DataFrame:
        """The left-out columns that would help most, with the held-out R² that each would give."""
        return try_unused_columns(self.catalog, self._heldout)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The size and shape of the residuals."""
        heldout_price = self.heldout_prices.to_numpy()
        return diagnose(self._effects, self._noise, self.products, heldout_price)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What was skipped, and reasons to doubt the fit. The catalogue has its own."""
        return fit_warnings(self.catalog, self._effects, self._noise)

    def largest_gaps(self, n: int = 20) -> pd.DataFrame:
        """List the products that the attributes explain worst.

        Parameters
        ----------
        n : int, default 20
            The most products to list.

        Returns
        -------
        DataFrame
            `price, fitted, residual, units, at_stake` by product, the most at stake first.
            `at_stake` is |residual| × units sold, or |residual| where units are unknown.
        """
        return largest_gaps(self.products, self.catalog.units, n)

    def explain(self, a: str | int, b: str | int) -> explanation.PriceGap:
        """Split the gap between two products' prices by attribute.

        Parameters
        ----------
        a, b : str or int
            The products' ids. The gap is the price of `a` less that of `b`.

        Returns
        -------
        PriceGap
            `parts` has each attribute's share of the gap, and `unexplained` the rest.
        """
        return explanation.explain(self.catalog, self._effects, self.log, a, b)

    def contrast(self, attribute: str, a: object, b: object) -> contrasts.Contrast:
        """Compare the effects of two levels.

        Parameters
        ----------
        attribute : str
            The attribute that has both levels.
        a, b : object
            The levels. Case and spacing may differ from the catalogue's, if only one level fits.

        Returns
        -------
        Contrast
            The effect of `a` less that of `b`, with its robust error and 95% interval.
        """
        column_a = contrasts.column_of(self._effects.design, attribute, a)
        column_b = contrasts.column_of(self._effects.design, attribute, b)
        return contrasts.contrast(self._effects, self._noise, column_a, column_b)

    def predict(self, products: pd.DataFrame, *, coverage: float = 0.9) -> pd.DataFrame:
        """Price new products.

        Parameters
        ----------
        products : DataFrame
            A row for each product and a column for each attribute. Other columns are ignored.
        coverage : float, default 0.9
            The share of products like the catalogue's whose price the interval should hold.

        Returns
        -------
        DataFrame
            `predicted, low, high, unseen`, with the index of `products`. `unseen` marks a level
            that the fit has not met, which adds zero, or a quantity outside its range.
        """
        if not isinstance(products, pd.DataFrame):
            raise InputError(
                f"predict takes a DataFrame, not {type(products).__name__}.",
                "For one product, pass pd.DataFrame([{attribute: level, ...}]).",
            )
        if not 0 < coverage < 1:
            raise InputError(f"coverage cannot be {coverage}.", "Give a share, such as 0.9.")

        sums = add_up(self._effects, products)
        predicted = as_price(sums.y, self.log)
        messages = list(sums.warnings)
        not_positive = predicted <= 0
        if not_positive.any():
            predicted = np.where(not_positive, self._price.min(), predicted)
            messages.append(
                f"For {not_positive.sum():,} of {len(products):,} products, the effects add up to "
                "zero or less, so the catalogue's lowest price stands in. log=True avoids this."
            )
        n_needed = prediction.products_needed(coverage)
        if len(self.catalog) < n_needed:
            messages.append(f"An interval with this coverage needs {n_needed:,} products or more.")
        for message in messages:
            warnings.warn(message, stacklevel=2)

        left_out_y = prediction.left_out_predictions(self._effects, self._noise, self._heldout)
        left_out = as_price(left_out_y, self.log)
        interval = prediction.prediction_interval(self._price, left_out, predicted, coverage)
        columns = {
            "predicted": predicted,
            "low": interval.low,
            "high": interval.high,
            "unseen": sums.unseen,
        }
        return pd.DataFrame(columns, index=products.index)

    def to_shap(self) -> Any:
        """Hand `shap_values` to the shap library.

        Returns
        -------
        shap.Explanation
            Products × attributes, in the catalogue's row order.
        """
        return interop.to_shap(self.shap_values, self.base_value, self.catalog.attributes)

    def to_statsmodels(self) -> Any:
        """Refit with statsmodels. Its design is dense, so a very large catalogue is refused.

        Returns
        -------
        statsmodels.regression.linear_model.RegressionResultsWrapper
            OLS results with HC3 errors. The coefficients are against reference levels.
        """
        target = "log price" if self.log else "price"
        return interop.to_statsmodels(self._effects, self._noise, self.products.index, target)

    @property
    def _price(self) -> np.ndarray:
        return self.catalog.price.to_numpy(dtype=float)

    @cached_property
    def _noise(self) -> Noise | None:
        return estimate_noise(self._effects)

    @cached_property
    def _heldout(self) -> HeldOut:
        folds = make_folds(self.catalog, self._effects.design, self.seed)
        return hold_out(self._effects.design, self._effects.y, folds)

    def _facts(self) -> dict[str, str]:
        r2_name = "R² of log price" if self.log else "R²"
        verdict = self.verdict.label
        if self.verdict.additive_share is not None:
            verdict += f" (share {self.verdict.additive_share:.2f})"
        return {
            "data": str(self.catalog.source),
            "products": f"{len(self.catalog):,}",
            "attributes": ", ".join(self.catalog.attributes.columns),
            r2_name: f"{self.r2:.3f} in sample, {self.r2_heldout:.3f} held out",
            "verdict": verdict,
        }

    def __repr__(self) -> str:
        facts = "; ".join(f"{name}: {text}" for name, text in self._facts().items())
        return f"PriceFit({facts})"

    def _repr_html_(self) -> str:
        rows = [_html_row(name, text) for name, text in self._facts().items()]
        rows += [_html_row("warning", text) for text in self.warnings]
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def validate(catalog: Catalog, *, log: bool = False, seed: int = 0) -> PriceFit:
    """Fit each product's price as a sum of attribute effects.

    Parameters
    ----------
    catalog : Catalog
        The products, from `load`.
    log : bool, default False
        Fit log prices, so that effects multiply.
    seed : int, default 0
        Draws the held-out folds and the bootstrap. No effect or fitted price depends on it.

    Returns
    -------
    PriceFit
        The effects, their errors, and the verdict on whether prices are additive.

    Raises
    ------
    InputError
        If the catalogue has no attributes or no two different prices, or the seed is negative.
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
    effects = fit_effects(catalog.attributes, as_y(price, log))
    return PriceFit(catalog, bool(log), int(seed), effects)


def _html_row(name: str, text: str) -> str:
    return f'<tr><th>{name}</th><td style="text-align: left">{html.escape(text)}</td></tr>'
