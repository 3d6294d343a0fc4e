"""How a market compares with the data that it came from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from afd_data.learning.market.caveats import provenance_of, warnings_about
from afd_data.learning.market.demand import Demand
from afd_data.learning.market.model import Market, demand_of, objective_of, steady_optimum


@dataclass(frozen=True, eq=False, repr=False)
class MarketReport:
    """A market at its base prices, before any regime moves it."""

    market: Market
    figures: dict[str, Any]
    """The headline numbers; `market` in a simulation's `summary.json`."""
    cells: pd.DataFrame
    """One row a cell: simulated and observed price, units and revenue, and its elasticity."""
    totals: pd.DataFrame
    """`quantity, simulated, observed, ratio`; empty without data behind the market."""
    assumptions: pd.DataFrame
    """`setting, value, meaning`."""
    measured: tuple[str, ...]
    assumed: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        lines = [repr(self.market)]
        for name, value in self.figures.items():
            if isinstance(value, int | float) and not isinstance(value, bool):
                lines.append(f"  {name}: {value:.6g}")
        lines += [f"Measured: {text}" for text in self.measured]
        lines += [f"Assumed: {text}" for text in self.assumed]
        lines += [f"Warning: {text}" for text in self.warnings]
        return "\n".join(lines)


def describe_market(market: Market) -> MarketReport:
    """Set a market beside the data that it came from.

    Parameters
    ----------
    market : Market
        Any market. One that no data went into has no observed columns, and empty `totals`.

    Returns
    -------
    MarketReport
        The market at its base prices: headline `figures`, the tables `cells`, `totals` and
        `assumptions`, and the phrases in `measured`, `assumed` and `warnings`.
    """
    demand = demand_of(market)
    prices = market.U @ market.theta_base
    units = demand.units(market.theta_base)
    elasticities = _own_elasticities(demand, prices, units)
    totals = _totals(market, prices, units)
    figures = _simulated_figures(market, prices, units, elasticities)
    cells = pd.DataFrame(
        {
            "n_products": market.count,
            "price": prices,
            "units": units,
            "revenue": prices * units,
            "elasticity": elasticities,
        }
    )
    observed = market.observed
    if observed is not None:
        cells["observed_price"] = observed.price
        cells["observed_units"] = observed.units
        cells["observed_revenue"] = observed.revenue
        ratios = totals.set_index("quantity")["ratio"]
        figures |= {
            "units_ratio": float(ratios["units a round"]),
            "revenue_ratio": float(ratios["revenue a round"]),
            "units_measured": observed.units_measured,
            "price_r2": observed.price_r2,
            "units_r2": observed.units_r2,
            "prices_outside_box": observed.outside_box,
        }
    fitted = market.fitted
    if fitted is not None:
        cells["fit_elasticity"] = fitted.elasticities
        cells["drawn_elasticity"] = fitted.drawn_elasticities
        figures |= _beside_the_fit(cells) | {"verdict": fitted.verdict}
    provenance = provenance_of(market)
    return MarketReport(
        market=market,
        figures=figures,
        cells=cells,
        totals=totals,
        assumptions=_assumptions(market),
        measured=provenance.measured,
        assumed=provenance.assumed,
        warnings=warnings_about(figures),
    )


def _beside_the_fit(cells: pd.DataFrame) -> dict[str, float]:
    """Return the three elasticities, and how far the market's miss the draw's, all by revenue."""
    shares = cells["revenue"] / cells["revenue"].sum()
    misses = (cells["elasticity"] - cells["drawn_elasticity"]).abs()
    return {
        "mean_elasticity": float(shares @ cells["elasticity"]),
        "fit_elasticity": float(shares @ cells["fit_elasticity"]),
        "drawn_elasticity": float(shares @ cells["drawn_elasticity"]),
        "elasticity_miss": float(shares @ misses),
    }


def _own_elasticities(demand: Demand, prices: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Return the elasticity of one product in each cell; NaN where the cell sells nothing."""
    cells = demand.cells
    # A product's cell-mates count among its substitutes; the product itself does not.
    self_substitution = cells.w**2 * cells.self_similarity(demand.kappa_V) / cells.count
    own_slope = demand.slope - self_substitution
    return np.divide(own_slope * prices, units, out=np.full(len(units), np.nan), where=units > 0)


def _simulated_figures(
    market: Market, prices: np.ndarray, units: np.ndarray, elasticities: np.ndarray
) -> dict[str, Any]:
    """Return the figures that every market has. Its ratios to the data are left empty."""
    count = market.count
    sells = units > 0
    best_value = steady_optimum(market).value
    margins = prices - objective_of(market).costs
    hold_loss = None
    if best_value > 0:
        hold_loss = float(1 - margins @ units / best_value)
    return {
        "kind": market.kind,
        "n_products": market.n_products,
        "n_levels": market.n_levels,
        "n_cells": len(count),
        "units_ratio": None,
        "revenue_ratio": None,
        "median_elasticity": _quantile(elasticities[sells], count[sells], 0.5),
        "elasticity_p10": _quantile(elasticities[sells], count[sells], 0.1),
        "elasticity_p90": _quantile(elasticities[sells], count[sells], 0.9),
        "negative_demand_share": float(count @ (units < 0) / count.sum()),
        "hold_loss": hold_loss,
    }


def _quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    if len(values) == 0:
        return np.nan
    return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))


def _totals(market: Market, prices: np.ndarray, units: np.ndarray) -> pd.DataFrame:
    observed = market.observed
    if observed is None:
        return pd.DataFrame(columns=["quantity", "simulated", "observed", "ratio"])
    mean_price = np.average(prices, weights=market.count)
    observed_mean_price = np.average(observed.price, weights=market.count)
    totals = pd.DataFrame(
        [
            ("mean price", mean_price, observed_mean_price),
            ("units a round", units.sum(), observed.units.sum()),
            ("revenue a round", prices @ units, observed.revenue.sum()),
        ],
        columns=["quantity", "simulated", "observed"],
    )
    totals["ratio"] = totals["simulated"] / totals["observed"]
    return totals


def _assumptions(market: Market) -> pd.DataFrame:
    fields = type(market.settings).model_fields
    rows = [(name, value, fields[name].description) for name, value in market.settings]
    return pd.DataFrame(rows, columns=["setting", "value", "meaning"], dtype=object)
