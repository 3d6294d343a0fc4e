"""The files of a validation: its summary for scripts, and its tables for spreadsheets."""

from dataclasses import asdict
from functools import partial
from typing import Any

import pandas as pd

from afd_data.additive import PriceFit
from afd_data.additive.inference import count_discoveries
from afd_data.additive.verdict import INFORMATIVE_R2, THRESHOLDS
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
    group = fit.model.group
    verdict = {
        **vars(fit.verdict),
        "thresholds": {**THRESHOLDS, "informative_r2": INFORMATIVE_R2},
        "interactions": records(fit.verdict.interactions),
    }
    diagnostics = asdict(fit.diagnostics)
    del diagnostics["bands"]
    return {
        **header("validate", fit),
        "n_products": len(catalog),
        "levels": fit.coefficients.groupby("attribute", sort=False).size().to_dict(),
        "rank": fit.rank,
        "mean_price": float(catalog.price.mean()),
        "base_value": fit.base_value,
        "r2": fit.r2,
        "r2_heldout": fit.r2_heldout,
        "dropped": dict(catalog.dropped),
        "verdict": verdict,
        "scale_comparison": asdict(fit.scale_comparison),
        "unused_columns": records(fit.unused_columns),
        "importance": records(fit.importance),
        "n_groups": None if group is None else int(group.max()) + 1,
        "premiums": records(fit.premiums),
        "curves": [_curve(fit, attribute) for attribute in catalog.curves],
        "identification": identification(fit),
        "diagnostics": diagnostics,
        "notes": [*catalog.notes, *fit.notes],
        "warnings": [*catalog.warnings, *fit.warnings],
    }


def header(command: str, fit: PriceFit) -> dict[str, Any]:
    """Return the keys that say which data and which fit a summary is of."""
    settings = {
        **fit.catalog.settings,
        "log": fit.log,
        "seed": fit.seed,
        "effects": fit.effects_asked,
        "weights": fit.weights,
        "reference": dict(fit.reference),
    }
    return {**summary_header(command, fit.catalog.source, settings), "effects": fit.effects}


def identification(fit: PriceFit) -> dict[str, Any]:
    """Count the levels by what the data say of them. A count is None where it was skipped."""
    levels = fit.coefficients
    n_tested, n_found = count_discoveries(levels)
    is_known = fit.rank is not None
    return {
        "convention": "largest-first" if is_known else "minimum-norm",
        "nesting": records(fit.nesting),
        "n_not_identified": int((~levels["identified"]).sum()) if is_known else None,
        "n_single_product": int((levels["n_products"] == 1).sum()),
        "n_tested": n_tested,
        "n_discoveries": n_found if is_known else None,
    }


def _curve(fit: PriceFit, attribute: str) -> dict[str, Any]:
    curve = fit.model.effects.design.curves[attribute]
    return {
        "attribute": attribute,
        "unit": fit.catalog.measures.get(attribute),
        "median": curve.median,
        "power": curve.power,
        "n_knots": len(curve.knots),
    }
