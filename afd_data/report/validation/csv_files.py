"""The tables of a validation, for spreadsheets."""

from pathlib import Path

import pandas as pd

from afd_data.additive import PriceFit
from afd_data.report.export import free_names, write_csv, write_dropped_rows

OUTLIERS_WRITTEN = 200
_OUR_COLUMNS = {"product", "price", "fitted", "residual", "base_value"}


def write_tables(fit: PriceFit, folder: Path) -> None:
    """Write the fit's tables. Premiums, curves and dropped rows get a file if there are any."""
    write_csv(fit.coefficients, folder / "coefficients.csv")

    names = free_names(list(fit.catalog.attributes.columns), _OUR_COLUMNS)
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
