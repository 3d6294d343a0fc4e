"""The output folders of `validate` and `explain`."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from afd_data.additive import PriceFit
from afd_data.additive.explanation import PriceGap
from afd_data.additive.inference import FRAGILE
from afd_data.additive.lookup import telling_columns
from afd_data.catalog import MISSING
from afd_data.report.export import write_csv, write_dropped_rows, write_summary
from afd_data.report.page import write_page
from afd_data.report.validation import plots, text
from afd_data.report.validation.summary import explanation_summary, validation_summary
from afd_data.sources.levels import level_text
from afd_data.store.atomic import whole_folder
from afd_data.store.catalog_file import write_catalog
from afd_data.wording import label, number, printable

_OUR_COLUMNS = {"product", "price", "fitted", "residual", "base_value"}
_GAPS_SHOWN = 20
_EXTRAS_SHOWN = 4


def _column_names(attributes: list[str]) -> dict[str, str]:
    """Give each attribute one name in all exports, clear of our own columns."""
    names, taken = {}, {*_OUR_COLUMNS, *attributes}
    for attribute in attributes:
        name = attribute
        while attribute in _OUR_COLUMNS and name in taken:
            name = f"attribute_{name}"
        names[attribute] = name
        taken.add(name)
    return names


def _write_tables(fit: PriceFit, folder: Path) -> None:
    catalog = fit.catalog
    names = _column_names(list(catalog.attributes.columns))
    products = pd.concat([catalog.attributes.rename(columns=names), fit.products], axis=1)
    shap = fit.shap_values.rename(columns=names)
    shap.insert(0, "base_value", fit.base_value)
    write_csv(fit.coefficients, folder / "coefficients.csv")
    write_csv(products.reset_index(names="product"), folder / "products.csv")
    write_csv(shap.reset_index(names="product"), folder / "shap.csv")
    write_dropped_rows(catalog, folder)


def _level_rows(fit: PriceFit, money: text.Money) -> list[list[Any]]:
    """Return the searchable table: its cells as text, then the numbers that it sorts by."""
    quantities = set(fit.catalog.attributes.select_dtypes("number"))

    def amount(value: float, attribute: str) -> str:
        precise = attribute in quantities
        if fit.log:
            return text.change(value, precise=precise)
        return money(value, signed=True, precise=precise)

    return [
        [
            printable(row.attribute),
            printable(row.level),
            f"{row.n_products:,}",
            money(row.mean_price),
            amount(row.effect, row.attribute),
            " to ".join(amount(end, row.attribute) for end in (row.ci_low, row.ci_high))
            if row.std_error >= 0
            else text.DASH,
            text.p_value(row.q_value),
            "fragile" if row.note == FRAGILE else printable(row.note),
            row.n_products,
            float(f"{row.effect:.6g}"),
        ]
        for row in fit.coefficients.itertuples()
    ]


def _gap_rows(fit: PriceFit) -> list[dict[str, Any]]:
    catalog, gaps = fit.catalog, fit.largest_gaps(_GAPS_SHOWN)
    extras = pd.DataFrame(index=catalog.price.index) if catalog.extras is None else catalog.extras
    names = list(dict.fromkeys([*fit.unused_columns["column"][:1], *telling_columns(catalog)]))
    return [
        {
            **row,
            "product": product,
            "attributes": text.describe(catalog, product),
            "extras": [
                (name, label(value, 60))
                for name, value in extras.loc[product, names[:_EXTRAS_SHOWN]].dropna().items()
                if level_text(value) != MISSING
            ],
            "units": number(row["units"], 1 if row["units"] % 1 == 0 else 3),
        }
        for product, row in gaps.to_dict("index").items()
    ]


def write_validation(fit: PriceFit, folder: Path) -> dict[str, Any]:
    """Write the report, its figures and the tables, and return what `summary.json` holds."""
    money = text.Money.of(fit.catalog)
    with whole_folder(Path(folder)) as scratch:
        summary = json.loads(write_summary(validation_summary(fit), scratch))
        _write_tables(fit, scratch)
        write_catalog(fit.catalog, scratch / "catalog.parquet")
        charts = {name: getattr(plots, name)(fit) for name in plots.__all__ if name != "waterfall"}
        write_page(
            scratch,
            "validation.html",
            charts,
            source=fit.catalog.source,
            fit=fit,
            summary=summary,
            text=text,
            money=money,
            levels=_level_rows(fit, money),
            gaps=_gap_rows(fit),
        )
    return summary


def write_explanation(fit: PriceFit, gap: PriceGap, folder: Path) -> None:
    """Write the waterfall and `summary.json`."""
    with whole_folder(Path(folder)) as scratch:
        (scratch / "figures").mkdir()
        (scratch / "figures" / "waterfall.png").write_bytes(plots.waterfall(gap).png())
        write_summary(explanation_summary(fit, gap), scratch)
