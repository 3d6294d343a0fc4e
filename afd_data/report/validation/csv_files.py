"""The tables of a validation, for spreadsheets."""

from pathlib import Path

import pandas as pd

from afd_data.additive import PriceFit
from afd_data.report.export import write_csv, write_dropped_rows

OUTLIERS_WRITTEN = 200
_OUR_COLUMNS = {"product", "price", "fitted", "residual", "base_value"}


def write_tables(fit: PriceFit, folder: Path) -> None:
    """Write the fit's tables. Premiums, curves and dropped rows get a file if there are any."""
    write_csv(fit.coefficients, folder / "coefficients.csv")

    names = _column_names(list(fit.catalog.attributes.columns))
    attributes = fit.catalog.attributes.rename(columns=names)
    products = pd.concat([attributes, fit.products], axis=1)
    write_csv(products.reset_index(names="product"), folder / "products.csv")

    shap = fit.shap_values.rename(columns=names)
    shap.insert(0, "base_value", fit.base_value)
    write_csv(shap.reset_index(names="product"), folder / "shap.csv")

    write_csv(fit.outliers(OUTLIERS_WRITTEN).reset_index(), folder / "outliers.csv")
    if not fit.premiums.empty:
        write_csv(fit.premiums, folder / "premiums.csv")
    if not fit.curves.empty:
        write_csv(fit.curves, folder / "curves.csv")
    write_dropped_rows(fit.catalog, folder)


def _column_names(attributes: list[str]) -> dict[str, str]:
    """Rename the attributes that share a name with one of our columns, alike in every file."""
    taken = {*_OUR_COLUMNS, *attributes}
    names = {}
    for attribute in attributes:
        if attribute in _OUR_COLUMNS:
            name = attribute
            while name in taken:
                name = f"attribute_{name}"
            names[attribute] = name
            taken.add(name)
    return names
