"""The fit that `validate` returns.

    price = mean price + one effect for each attribute + residual

`PriceFit` holds the solution, and hands each question about it to the module that answers it.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from afd_data.additive import interop
from afd_data.additive.coefficients import (
    Contrast,
    coefficient_table,
    column_of,
    contrast,
    premium_table,
)
from afd_data.additive.comparisons import (
    ScaleComparison,
    compare_scales,
    importance_table,
    try_unused_columns,
)
from afd_data.additive.curve_fitting import curve_table
from afd_data.additive.diagnostics import Diagnostics, diagnose, fit_warnings
from afd_data.additive.effects import as_price, r_squared
from afd_data.additive.explanation import PriceGap, explain
from afd_data.additive.model import Model
from afd_data.additive.new_prices import price_new_products
from afd_data.additive.outliers import largest_gaps, outlier_table, pack_sizes
from afd_data.additive.pack_sizes import PackSizes
from afd_data.additive.verdict import Verdict, judge
from afd_data.core.catalog import Catalog
from afd_data.core.nesting import find_nesting
from afd_data.core.notebook import facts_html, facts_text


@dataclass(frozen=True, eq=False, repr=False)
class PriceFit:
    """Price = mean price + one effect an attribute, fitted to a catalogue and judged.

    Make one with `validate`, whose options it keeps. Each result is computed when first read.
    With `log`, effects, SHAP values and R² are on the log scale, but a price is still a price.
    """

    catalog: Catalog
    log: bool
    seed: int
    weights: str | None
    reference: Mapping[str, str]
    notes: tuple[str, ...]
    """What was chosen for you while fitting. The catalogue has its own."""
    effects_asked: str
    model: Model
    """For afd's own use."""

    @property
    def effects(self) -> str:
        """Which effects these are: `exact`, by least squares, or `pooled`."""
        return "exact" if self.model.posterior is None else "pooled"

    @property
    def base_value(self) -> float:
        """The mean price, or mean log price, that the effects are added to."""
        return self.model.least_squares.base

    @property
    def rank(self) -> int | None:
        """How many effects the data can separate, counting the base. None for a huge design."""
        if self.model.least_squares.exact is None:
            return None
        return self.model.least_squares.exact.rank

    @cached_property
    def r2(self) -> float:
        """R² of least squares, on the products that were fitted."""
        effects = self.model.least_squares
        return r_squared(effects.y, effects.fitted(), effects.weights)

    @property
    def r2_heldout(self) -> float:
        """R² on held-out products, of the additive model with a ridge."""
        return self.model.heldout.r2(self.model.heldout.predicted)

    @cached_property
    def verdict(self) -> Verdict:
        """Whether prices are additive."""
        return judge(self.catalog.attributes, self.model.heldout)

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """A row for each level, with its effect, error, 95% interval and q-value."""
        return coefficient_table(self.model)

    @cached_property
    def premiums(self) -> pd.DataFrame:
        """A row for each level of an attribute in `reference`: its premium, with an interval."""
        return premium_table(self.model, self.reference)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Points along each curve: its effect, and the average product's price, also per unit."""
        return curve_table(self.model)

    @cached_property
    def products(self) -> pd.DataFrame:
        """`price, fitted, residual`, indexed by product."""
        price = self.catalog.price
        fitted = as_price(self.model.effects.fitted(), self.log)
        table = pd.DataFrame({"price": price, "fitted": fitted, "residual": price - fitted})
        return table.rename_axis("product")

    @cached_property
    def heldout_prices(self) -> pd.Series:
        """Each product's price as predicted from the other folds."""
        predicted = as_price(self.model.heldout.predicted, self.log)
        return pd.Series(predicted, index=self.products.index, name="heldout")

    @cached_property
    def shap_values(self) -> pd.DataFrame:
        """Products × attributes. `base_value` plus a row's sum is that product's fit."""
        return pd.DataFrame(
            self.model.effects.contributions(),
            index=self.products.index,
            columns=self.catalog.attributes.columns,
        )

    @cached_property
    def importance(self) -> pd.DataFrame:
        """A row for each attribute: how far it moves prices, and what it adds given the others."""
        return importance_table(self.model)

    @cached_property
    def nesting(self) -> pd.DataFrame:
        """The attributes that nest in another: `child, parent, n_levels, straddling`."""
        return find_nesting(self.model.least_squares.design)

    @cached_property
    def scale_comparison(self) -> ScaleComparison:
        """Whether prices or log prices predict held-out prices better."""
        return compare_scales(self.model)

    @cached_property
    def unused_columns(self) -> pd.DataFrame:
        """The left-out columns that would help most, with the held-out R² that each would give."""
        return try_unused_columns(self.model)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The size and shape of the residuals."""
        return diagnose(self.model)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What was skipped, and reasons to doubt the fit. The catalogue has its own."""
        return fit_warnings(self.model)

    @cached_property
    def pack_sizes(self) -> PackSizes | None:
        """The unused column of sizes that `outliers` allows for, if there is one."""
        return pack_sizes(self.model)

    def largest_gaps(self, n: int = 20) -> pd.DataFrame:
        """List the `n` products that the attributes explain worst.

        The columns are `price, fitted, residual, units, at_stake`. The last is |residual| × units
        sold, or |residual| where units are unknown, and the largest comes first.
        """
        return largest_gaps(self.products, self.catalog.units, n)

    def outliers(self, n: int = 20) -> pd.DataFrame:
        """List the `n` products furthest from their peers, each judged without itself.

        The columns are `name, price, fair_price, gap, units, peers, peer_price, at_stake, unusual`.
        `at_stake` is |gap| × units sold, or |gap| without units, and the largest comes first.
        """
        return outlier_table(self.model, self.pack_sizes, n)

    def explain(self, a: str | int, b: str | int) -> PriceGap:
        """Split the price of product `a`, less that of `b`, by attribute."""
        return explain(self.model, a, b)

    def contrast(self, attribute: str, a: object, b: object) -> Contrast:
        """Return the effect of level `a` less that of `b`, with its error and 95% interval.

        Where the data cannot tell it, these are NaN, a warning says so, and `combined` has the gap
        that it can. A level's case and spacing may differ from the catalogue's.
        """
        column_a = column_of(self.model.least_squares.design, attribute, a)
        column_b = column_of(self.model.least_squares.design, attribute, b)
        result = contrast(self.model, attribute, column_a, column_b)
        if result.combined is not None:
            warnings.warn(
                f"The data cannot tell this difference in {attribute} from that in "
                f"{' and '.join(result.together_with)}. Together they make "
                f"{result.combined.difference:+.4g}, which `combined` holds with its interval.",
                stacklevel=2,
            )
        return result

    def predict(self, products: pd.DataFrame, *, coverage: float = 0.9) -> pd.DataFrame:
        """Price new products, given a row for each and a column for each attribute.

        The result has their index, and `predicted, low, high, unseen`. The interval holds the share
        `coverage` of the prices of products like the catalogue's. `unseen` marks a level that the
        fit has not met, which adds zero, or a quantity outside its range.
        """
        prices = price_new_products(self.model, products, coverage)
        for message in prices.warnings:
            warnings.warn(message, stacklevel=2)
        return prices.table

    def reasons(self, products: pd.DataFrame) -> pd.DataFrame:
        """Say what each attribute adds, in money, to the prices that `predict` gives.

        A row's sum takes the mean price, or with `log` the geometric mean, to the predicted one.
        """
        return price_new_products(self.model, products, coverage=0.9).reasons

    def to_shap(self) -> Any:
        """Return a `shap.Explanation`. `display_data` has the levels, and `data` their numbers."""
        return interop.to_shap(self.shap_values, self.base_value, self.catalog.attributes)

    def to_statsmodels(self) -> Any:
        """Refit with statsmodels, against reference levels. A very large catalogue is refused."""
        return interop.to_statsmodels(self.model)

    def _facts(self) -> dict[str, str]:
        r2_name = "R² of log price" if self.log else "R²"
        verdict = self.verdict.label
        if self.verdict.additive_share is not None:
            verdict += f" (share {self.verdict.additive_share:.2f})"
        return {
            "data": str(self.catalog.source),
            "products": f"{len(self.catalog):,}",
            "attributes": ", ".join(self.catalog.attributes.columns),
            "effects": self.effects,
            r2_name: f"{self.r2:.3f} in sample, {self.r2_heldout:.3f} held out",
            "verdict": verdict,
        }

    def __repr__(self) -> str:
        return facts_text("PriceFit", self._facts())

    def _repr_html_(self) -> str:
        return facts_html(self._facts(), self.warnings)
