"""The report of a prediction: each new product's fair price, interval and reasons."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from afd_data.additive import PriceFit
from afd_data.additive.new_prices import NewPrices
from afd_data.core.wording import DASH, counted, label, percent
from afd_data.report.amounts import Money, score
from afd_data.report.content import Report, Section, Table
from afd_data.report.folder import records
from afd_data.report.validation.files import header

_PRODUCTS_SHOWN = 1_000
_PRODUCTS_PRINTED = 20


@dataclass(frozen=True, eq=False)
class Predictions:
    """New products, and the prices that a fit gives them."""

    fit: PriceFit
    attributes: pd.DataFrame
    own_prices: pd.Series | None
    """The prices that the user gave the new products, if any."""
    prices: NewPrices
    coverage: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def rows(self) -> pd.DataFrame:
        """Return `product, predicted, low, high, unseen, price, caution`."""
        price = math.nan if self.own_prices is None else self.own_prices
        table = self.prices.table.assign(price=price, caution=self.prices.cautions)
        return table.reset_index(names="product")


def prediction_report(predictions: Predictions) -> Report:
    """Return the report, with `predictions.csv`."""
    catalog = predictions.fit.catalog
    summary = _summary(predictions)
    reasons = predictions.prices.reasons.add_prefix("adds_").reset_index(drop=True)
    table = predictions.rows().assign(base_price=predictions.prices.base)
    n_new = counted(len(predictions.attributes), "new product")
    return Report(
        title=f"What would new products cost in {label(catalog.source.name, 60)}?",
        source=catalog.source,
        headline=f"Fair prices for {n_new}, from the {len(catalog):,} in the data.",
        sections=[Section("", [_table(predictions)])],
        warnings=summary["warnings"],
        notes=summary["notes"],
        summary=summary,
        files={"predictions.csv": pd.concat([table, reasons], axis=1)},
    )


def _summary(predictions: Predictions) -> dict[str, Any]:
    """Return everything that a script may want."""
    fit = predictions.fit
    products = records(predictions.rows())
    for product, reasons in zip(products, records(predictions.prices.reasons), strict=True):
        product["reasons"] = reasons
    return {
        **header("predict", fit),
        "coverage": predictions.coverage,
        "base_price": predictions.prices.base,
        "r2_heldout": fit.r2_heldout,
        "products": products,
        "notes": [*fit.catalog.notes, *fit.notes, *predictions.notes],
        "warnings": [*fit.catalog.warnings, *fit.warnings, *predictions.warnings],
    }


def _table(predictions: Predictions) -> Table:
    fit = predictions.fit
    money = Money.of(fit.catalog)
    has_prices = predictions.own_prices is not None
    rows = []
    for row in predictions.rows().head(_PRODUCTS_SHOWN).itertuples():
        interval = f"{money(row.low)} to {money(row.high)}"
        cells = [label(row.product), money(row.predicted), interval]
        if has_prices:
            cells.append(money(row.price) if math.isfinite(row.price) else DASH)
        reasons = _reasons(predictions, row.product, money)
        rows.append([*cells, f"{reasons}. {row.caution}".strip()])

    coverage = f"{100 * predictions.coverage:g}%"
    headers = ["product", "fair price", f"{coverage} interval"]
    if has_prices:
        headers.append("your price")
    start = "typical" if fit.log else "mean"
    remark = (
        f"The reasons add to the {start} price of {money(predictions.prices.base)}. The interval "
        f"holds {coverage} of the prices of products like these. A fair price says what such "
        "products cost today, not what shoppers would pay. On products that it had not seen, the "
        f"fit has an R² of {score(fit.r2_heldout)}, and misses half of the prices by more than "
        f"{percent(fit.diagnostics.median_error_heldout)}."
    )
    n_products = len(predictions.attributes)
    if n_products > _PRODUCTS_PRINTED:
        remark += f" predictions.csv has all {n_products:,} products."
    numbers = range(1, len(headers))
    return Table([*headers, "reasons"], rows, numbers, remark, _PRODUCTS_PRINTED, stacked=True)


def _reasons(predictions: Predictions, product: str, money: Money) -> str:
    """List what each attribute adds, the largest amount first."""
    amounts = predictions.prices.reasons.loc[product].sort_values(key=abs, ascending=False)
    levels = predictions.attributes.loc[product]
    parts = []
    for attribute, amount in amounts.items():
        level = levels[attribute]
        if not isinstance(level, str):
            level = f"{level:g} {predictions.fit.catalog.measures.get(attribute, '')}".strip()
        parts.append(f"{label(attribute)} {label(level)}: {money(amount, signed=True)}")
    return "; ".join(parts)
