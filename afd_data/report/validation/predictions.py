"""The report of a prediction: each new product's fair price, interval and reasons."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from afd_data.additive import PriceFit
from afd_data.additive.new_prices import price_new_products
from afd_data.core.wording import counted, label, percent
from afd_data.report.amounts import Money, score
from afd_data.report.content import Report, Section, Table
from afd_data.report.validation.files import header

_PRODUCTS_SHOWN = 1_000
_PRODUCTS_PRINTED = 20


def prediction_report(
    fit: PriceFit,
    attributes: pd.DataFrame,
    own_prices: pd.Series | None,
    coverage: float,
    notes: Sequence[str],
    warnings: Sequence[str],
) -> Report:
    """Return the report on new products. The `notes` and `warnings` are those of their file."""
    catalog = fit.catalog
    prices = price_new_products(fit.model, attributes, coverage)
    price = math.nan if own_prices is None else own_prices
    table = prices.table.assign(price=price, caution=prices.cautions).reset_index(names="product")
    products = table.to_dict("records")
    for product, reasons in zip(products, prices.reasons.to_dict("records"), strict=True):
        product["reasons"] = reasons
    summary = {
        **header("predict", fit),
        "coverage": coverage,
        "base_price": prices.base,
        "r2_heldout": fit.r2_heldout,
        "products": products,
        "notes": [*catalog.notes, *fit.notes, *notes],
        "warnings": [*catalog.warnings, *fit.warnings, *warnings, *prices.warnings],
    }
    adds = prices.reasons.add_prefix("adds_").reset_index(drop=True)
    n_new = counted(len(table), "new product")
    return Report(
        title=f"What would new products cost in {label(catalog.source.name, 60)}?",
        source=catalog.source,
        headline=f"Fair prices for {n_new}, from the {len(catalog):,} in the data.",
        sections=[Section("", [_table(fit, attributes, summary, own_prices is not None)])],
        warnings=summary["warnings"],
        notes=summary["notes"],
        summary=summary,
        files={"predictions.csv": table.assign(base_price=prices.base).join(adds)},
    )


def _table(
    fit: PriceFit, attributes: pd.DataFrame, summary: dict[str, Any], has_prices: bool
) -> Table:
    money = Money.of(fit.catalog)
    base = summary["base_price"]
    rows = []
    for row in summary["products"][:_PRODUCTS_SHOWN]:
        interval = f"{money(row['low'])} to {money(row['high'])}"
        cells = [label(row["product"]), money(row["predicted"]), interval]
        if has_prices:
            cells.append(money(row["price"]))
        adds = dict(sorted(row["reasons"].items(), key=lambda item: -abs(item[1])))
        total = money.difference(base, base + sum(adds.values()))
        reasons = []
        for attribute, amount in zip(adds, money.parts([*adds.values()], total), strict=True):
            level = attributes.loc[row["product"], attribute]
            if not isinstance(level, str):
                level = f"{level:g} {fit.catalog.measures.get(attribute, '')}"
            reasons.append(f"{label(attribute)} {label(level)}: {amount}")
        rows.append([*cells, f"{'; '.join(reasons)}. {row['caution']}".strip()])

    coverage = f"{100 * summary['coverage']:g}%"
    headers = ["product", "fair price", f"{coverage} interval"]
    if has_prices:
        headers.append("your price")
    start = "typical" if fit.log else "mean"
    remark = (
        f"The reasons add to the {start} price of {money(base)}. The interval "
        f"holds {coverage} of the prices of products like these. A fair price says what such "
        "products cost today, not what shoppers would pay. On products that it had not seen, the "
        f"fit has an R² of {score(fit.r2_heldout)}, and misses half of the prices by more than "
        f"{percent(fit.diagnostics.median_error_heldout)}."
    )
    if len(attributes) > _PRODUCTS_PRINTED:
        remark += f" predictions.csv has all {len(attributes):,} products."
    numbers = range(1, len(headers))
    return Table([*headers, "reasons"], rows, numbers, remark, _PRODUCTS_PRINTED, stacked=True)
