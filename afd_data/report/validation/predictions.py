"""What `predict` shows and writes: each new product's fair price, interval and reasons."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from afd_data.additive import PriceFit
from afd_data.additive.new_prices import NewPrices
from afd_data.core.wording import DASH, label, percent
from afd_data.files.store.atomic import whole_folder
from afd_data.report.export import write_csv, write_summary
from afd_data.report.old_page import write_page
from afd_data.report.text_table import Table
from afd_data.report.validation.amounts import Money, score
from afd_data.report.validation.summary import header, records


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


def prediction_summary(predictions: Predictions) -> dict[str, Any]:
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


def prediction_table(predictions: Predictions, most: int) -> Table:
    """Return the first `most` products as text."""
    fit = predictions.fit
    money = Money.of(fit.catalog)
    has_prices = predictions.own_prices is not None
    rows = []
    for row in predictions.rows().head(most).itertuples():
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
    if n_products > most:
        remark += f" These are the first {most:,}, and predictions.csv has all {n_products:,}."
    numbers = set(range(1, len(headers)))
    return Table("predictions", "Fair prices", [*headers, "reasons"], rows, numbers, remark)


def write_predictions(predictions: Predictions, folder: Path) -> dict[str, Any]:
    """Write the report and `predictions.csv`, and return what went into `summary.json`."""
    summary = prediction_summary(predictions)
    reasons = predictions.prices.reasons.add_prefix("adds_").reset_index(drop=True)
    table = predictions.rows().assign(base_price=predictions.prices.base)
    with whole_folder(Path(folder)) as scratch:
        write_summary(summary, scratch)
        write_csv(pd.concat([table, reasons], axis=1), scratch / "predictions.csv")
        write_page(
            scratch,
            "prediction.html",
            {},
            source=predictions.fit.catalog.source,
            summary=summary,
            table=prediction_table(predictions, most=1_000),
        )
    return summary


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
