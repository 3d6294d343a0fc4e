"""The files of a validation: its summary for scripts, and its tables for spreadsheets.

Scripts depend on these keys, so each is spelt out here and none follows a name in the code.
"""

from functools import partial
from typing import Any

import pandas as pd

from afd_data.additive import PriceFit, findings
from afd_data.additive.comparisons import ScaleComparison
from afd_data.additive.diagnostics import Diagnostics
from afd_data.additive.verdict import INFORMATIVE_R2, THRESHOLDS, Verdict
from afd_data.files.store.catalog_file import write_catalog
from afd_data.files.store.formats import summary_header
from afd_data.report.content import File
from afd_data.report.folder import free_names, records, rejected_rows

_OUTLIERS_WRITTEN = 200
_OUR_COLUMNS = {"product", "price", "fitted", "residual", "base_value"}


def validation_files(fit: PriceFit) -> dict[str, File | None]:
    """Return the fit's tables. Premiums, curves and dropped rows get a file if there are any."""
    names = free_names(list(fit.catalog.attributes.columns), _OUR_COLUMNS)
    products = pd.concat([fit.catalog.attributes.rename(columns=names), fit.products], axis=1)
    shap = fit.shap_values.rename(columns=names)
    shap.insert(0, "base_value", fit.base_value)
    return {
        "coefficients.csv": fit.coefficients,
        "products.csv": products.reset_index(names="product"),
        "shap.csv": shap.reset_index(names="product"),
        "outliers.csv": fit.outliers(_OUTLIERS_WRITTEN).reset_index(),
        "premiums.csv": None if fit.premiums.empty else fit.premiums,
        "curves.csv": None if fit.curves.empty else fit.curves,
        "dropped_rows.csv": rejected_rows(fit.catalog),
        "catalog.parquet": partial(write_catalog, fit.catalog),
    }


def validation_summary(fit: PriceFit) -> dict[str, Any]:
    """Return everything that a script may want from a fit."""
    catalog = fit.catalog
    overview = findings.overview(fit)
    return {
        **header("validate", fit),
        "n_products": len(catalog),
        "levels": overview.n_levels,
        "rank": fit.rank,
        "mean_price": overview.mean_price,
        "base_value": fit.base_value,
        "r2": fit.r2,
        "r2_heldout": fit.r2_heldout,
        "dropped": dict(catalog.dropped),
        "verdict": _verdict(fit.verdict),
        "scale_comparison": _scale_comparison(fit.scale_comparison),
        "unused_columns": records(fit.unused_columns),
        "importance": records(fit.importance),
        "n_groups": findings.n_groups(fit),
        "premiums": records(fit.premiums),
        "curves": [_curve(fit, attribute) for attribute in catalog.curves],
        "identification": {
            "convention": overview.convention,
            "nesting": records(fit.nesting),
            "n_not_identified": overview.n_not_identified,
            "n_single_product": overview.n_single_product,
            "n_tested": overview.n_tested,
            "n_discoveries": overview.n_discoveries,
        },
        "diagnostics": _diagnostics(fit.diagnostics),
        "notes": [*catalog.notes, *fit.notes],
        "warnings": [*catalog.warnings, *fit.warnings],
    }


def header(command: str, fit: PriceFit) -> dict[str, Any]:
    """Return the keys that say which data and which fit a summary is of."""
    settings = {**fit.catalog.settings, **findings.fit_settings(fit)}
    return {**summary_header(command, fit.catalog.source, settings), "effects": fit.effects}


def _verdict(verdict: Verdict) -> dict[str, Any]:
    share_interval = None
    if verdict.share_interval is not None:
        share_interval = list(verdict.share_interval)
    return {
        "label": verdict.label,
        "additive_share": verdict.additive_share,
        "share_interval": share_interval,
        "borderline": verdict.borderline,
        "too_few": verdict.too_few,
        "thresholds": {**THRESHOLDS, "informative_r2": INFORMATIVE_R2},
        "r2_by_model": verdict.r2_by_model,
        "interactions": records(verdict.interactions),
    }


def _curve(fit: PriceFit, attribute: str) -> dict[str, Any]:
    curve = findings.curve_of(fit, attribute)
    return {
        "attribute": attribute,
        "unit": fit.catalog.measures.get(attribute),
        "median": curve.median,
        "power": curve.power,
        "n_knots": len(curve.knots),
    }


def _scale_comparison(comparison: ScaleComparison) -> dict[str, Any]:
    return {
        "better": comparison.better,
        "r2_price": comparison.r2_price,
        "r2_log": comparison.r2_log,
        "difference_interval": list(comparison.difference_interval),
    }


def _diagnostics(diagnostics: Diagnostics) -> dict[str, Any]:
    return {
        "rmse": diagnostics.rmse,
        "median_error_heldout": diagnostics.median_error_heldout,
        "skewness": diagnostics.skewness,
        "excess_kurtosis": diagnostics.excess_kurtosis,
        "worst_percent_share": diagnostics.worst_percent_share,
        "unequal_spread_p_value": diagnostics.unequal_spread_p_value,
        "n_fitted_not_positive": diagnostics.n_fitted_not_positive,
        "n_leverage_one": diagnostics.n_leverage_one,
    }
