"""The `summary.json` of a demand fit. Scripts depend on these keys, so each is spelt out here."""

from typing import Any

from afd_data.core.statistics import Estimate
from afd_data.demand import DemandFit
from afd_data.demand.backtest import Backtest
from afd_data.demand.findings import noise_of
from afd_data.files.store.formats import summary_header
from afd_data.report.validation.summary import records


def demand_summary(fit: DemandFit) -> dict[str, Any]:
    """Return everything that a script may want from a fit."""
    history = fit.history
    noise = noise_of(fit)
    return {
        **summary_header("demand", history.source, demand_settings(fit)),
        "history": {
            "period": history.period,
            "n_periods": len(history.periods),
            "n_stores": len(history.table["store"].cat.categories),
            "n_products": len(history.attributes),
            "revenue_share_used": fit.revenue_share_used,
        },
        "elasticity": {
            "regular": estimate_keys(fit.elasticity.regular),
            "deal": estimate_keys(fit.elasticity.deal),
            "between_stores": estimate_keys(fit.elasticity.between_stores),
            "range": estimate_keys(fit.elasticity.range),
        },
        "substitution": records(fit.substitution),
        "promotions": records(fit.promotions),
        "backtest": _backtest(fit.backtest),
        "verdict": {"label": fit.verdict},
        "noise": {"a": noise.a, "b": noise.b, "design_effect": noise.design_effect},
        "converged": fit.converged,
        "dropped": dict(history.dropped),
        "notes": list(history.notes),
        "warnings": [*history.warnings, *fit.warnings],
    }


def demand_settings(fit: DemandFit) -> dict[str, Any]:
    """Return the options that give this fit."""
    return {**fit.history.settings, "within": fit.within or "none"}


def estimate_keys(estimate: Estimate | None) -> dict[str, float] | None:
    """Return an estimate as JSON has it."""
    if estimate is None:
        return None
    return {"value": estimate.value, "ci_low": estimate.ci_low, "ci_high": estimate.ci_high}


def _backtest(backtest: Backtest | None) -> dict[str, Any]:
    if backtest is None:
        explained = dict.fromkeys(["promotions", "pooled", "per_product", "afd"])
        return {
            "n_periods": 0,
            "explained": explained,
            "calibration": None,
            "wrong_sign_share": None,
        }
    return {
        "n_periods": backtest.n_periods,
        "explained": backtest.explained,
        "calibration": estimate_keys(backtest.calibration),
        "wrong_sign_share": backtest.wrong_sign_share,
    }
