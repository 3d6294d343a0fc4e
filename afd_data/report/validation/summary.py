"""The `summary.json` of a validation, and of an explanation."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from afd_data.additive import PriceFit
from afd_data.additive.explanation import PriceGap
from afd_data.additive.inference import FALSE_DISCOVERY_RATE
from afd_data.additive.verdict import INFORMATIVE_R2, THRESHOLDS
from afd_data.store.formats import summary_header


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _header(command: str, fit: PriceFit) -> dict[str, Any]:
    settings = {**fit.catalog.settings, "log": fit.log, "seed": fit.seed}
    return summary_header(command, fit.catalog.source, settings)


def validation_summary(fit: PriceFit) -> dict[str, Any]:
    """Return everything that a script may want from a fit."""
    catalog, table, verdict = fit.catalog, fit.coefficients, fit.verdict
    tangled = None if fit.rank is None else int((~table["identified"]).sum())
    discoveries = None if fit.rank is None else int(table["q_value"].le(FALSE_DISCOVERY_RATE).sum())
    return {
        **_header("validate", fit),
        "n_products": len(catalog),
        "levels": table.groupby("attribute", sort=False).size().to_dict(),
        "rank": fit.rank,
        "mean_price": float(catalog.price.mean()),
        "base_value": fit.base_value,
        "r2": fit.r2,
        "r2_heldout": fit.r2_heldout,
        "dropped": dict(catalog.dropped),
        "verdict": {
            "label": verdict.label,
            "additive_share": verdict.additive_share,
            "share_interval": verdict.share_interval,
            "borderline": verdict.borderline,
            "thresholds": {**THRESHOLDS, "informative_r2": INFORMATIVE_R2},
            "r2_by_model": verdict.r2_by_model,
            "interactions": _records(verdict.interactions),
        },
        "scale_comparison": asdict(fit.scale_comparison),
        "unused_columns": _records(fit.unused_columns),
        "importance": _records(fit.importance),
        "identification": {
            "convention": "minimum-norm" if fit.rank is None else "largest-first",
            "nesting": _records(fit.nesting),
            "n_not_identified": tangled,
            "n_single_product": int((table["n_products"] == 1).sum()),
            "n_tested": int(table["q_value"].count()),
            "n_discoveries": discoveries,
        },
        "diagnostics": {k: v for k, v in vars(fit.diagnostics).items() if k != "bands"},
        "notes": list(catalog.notes),
        "warnings": [*catalog.warnings, *fit.warnings],
    }


def explanation_summary(fit: PriceFit, gap: PriceGap) -> dict[str, Any]:
    """Return the split of one price gap."""
    return {
        **_header("explain", fit),
        "a": asdict(gap.a),
        "b": asdict(gap.b),
        "parts": _records(gap.parts),
        "unexplained": gap.unexplained,
        "notes": [*fit.catalog.notes, *gap.notes],
        "warnings": list(fit.catalog.warnings),
    }
