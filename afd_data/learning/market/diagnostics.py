"""A market beside its data: how they compare, what is measured, and what is assumed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from afd_data.learning.market.demand import Demand
from afd_data.learning.market.evidence import Fitted
from afd_data.learning.market.model import Market, counted_costs, demand_of, steady_optimum
from afd_data.learning.market.settings import SeededSettings

_GAUSSIAN = "Gaussian noise"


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
    """Set a market at its base prices beside the data that it came from, if there is any."""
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
    measured, assumed = _provenance(market)
    fields = type(market.settings).model_fields
    settings = [(name, value, fields[name].description) for name, value in market.settings]
    return MarketReport(
        market=market,
        figures=figures,
        cells=cells,
        totals=totals,
        assumptions=pd.DataFrame(settings, columns=["setting", "value", "meaning"], dtype=object),
        measured=tuple(measured),
        assumed=tuple(assumed),
        warnings=_warnings(figures),
    )


def with_real_shop(report: MarketReport) -> MarketReport:
    """Add what a run in S6 rests on."""
    market = report.market
    settings = market.settings
    measured = list(report.measured)
    assumed = [text.replace(_GAUSSIAN, f"{_GAUSSIAN} outside S6") for text in report.assumed]
    assumed += [f"in S6, drift with a log spread of {settings.drift_spread:g}"]
    if not settings.traffic:
        is_measured = market.fitted is not None and market.fitted.traffic == settings.shop_traffic
        phrase = f"in S6, busy and quiet days with a log spread of {settings.shop_traffic:.2g}"
        (measured if is_measured else assumed).append(phrase)
    if settings.overdispersion:
        assumed.append(f"in S6, whole units with an overdispersion of {settings.overdispersion:g}")
    return replace(report, measured=tuple(measured), assumed=tuple(assumed))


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
    margins = prices - counted_costs(market)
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


def _provenance(market: Market) -> tuple[list[str], list[str]]:
    """Return what was measured, and what was assumed, in phrases for a report."""
    fitted = market.fitted
    measured, assumed = _of_demand(market) if fitted is None else _of_fit(market, fitted)
    settings = market.settings
    if settings.traffic:
        assumed.append(f"busy and quiet days, with a log spread of {settings.traffic:g}")
    if settings.objective == "profit" and settings.margin is not None:
        assumed.append(f"a margin of {100 * settings.margin:g}% on every product")
    elif settings.objective == "profit":
        measured.append("unit costs")
    return measured, assumed


def _of_fit(market: Market, fitted: Fitted) -> tuple[list[str], list[str]]:
    settings = market.settings.model_dump()
    measured = [
        "today's prices and units, over all stores",
        f"elasticities and substitution (verdict: {fitted.verdict})",
        "the noise in units",
    ]
    assumed = ["shoppers answer new prices as they answered past ones, along straight lines"]
    if "seed" in settings:
        assumed += [
            f"draw {settings['seed']} from the fit's uncertainty is the truth",
            f"attribute prices may move ±{settings['box']:.0%}",
        ]
    if fitted.period != "day":
        assumed.append(f"a {fitted.period}'s sales spread over its days (a round is a day)")
    if not fitted.shows_range:
        assumed.append("the response when all prices move together, which the history cannot show")
    assumed.append("no promotions or seasons")
    return measured, assumed


def _of_demand(market: Market) -> tuple[list[str], list[str]]:
    observed = market.observed
    settings = market.settings
    if observed is None or not isinstance(settings, SeededSettings):
        return [], ["everything; no sales data went into this market"]
    measured = ["prices"]
    assumed = []
    if not observed.units_measured:
        assumed.append(f"each product sells {settings.default_units:g} units a round")
    elif observed.days:
        measured.append(f"units a day, over {observed.days:,} days (a round is a day)")
    else:
        measured.append("units")
        assumed.append("the units in the data are those of one round")
    assumed += [
        f"elasticity {settings.elasticity:g}, with a log spread of "
        f"{settings.elasticity_spread:g} drawn at random over the levels",
        f"substitution {settings.substitution:g}",
        f"attribute prices may move ±{settings.box:.0%}",
        f"demand is linear in price, with {_GAUSSIAN}",
    ]
    return measured, assumed


def _warnings(figures: dict[str, Any]) -> tuple[str, ...]:
    """Return the warnings that a market's headline figures call for."""
    warnings = []
    revenue_ratio = figures["revenue_ratio"]
    if revenue_ratio is not None and not 0.5 <= revenue_ratio <= 2:
        warnings.append(
            f"Simulated revenue is {revenue_ratio:.3g} times the observed: "
            "these attributes describe the catalogue's prices and sales poorly, "
            "so the market is unlike the real one."
        )
    if figures.get("verdict", "measured") != "measured":
        warnings.append(
            f"The demand fit's verdict is {figures['verdict']}, so this market's response to price "
            "is little better than an assumption."
        )
    hold_loss = figures["hold_loss"]
    if hold_loss is not None and hold_loss < 0.001:
        warnings.append(
            f"Holding prices loses only {max(hold_loss, 0):.3%} of the most that the steady market "
            "can earn. There is little to learn, and ratios to holding are unstable."
        )
    negative_share = figures["negative_demand_share"]
    if negative_share > 0:
        warnings.append(
            f"{negative_share:.1%} of products have a negative mean demand at "
            "base prices. Demand is linear and never clipped, so that regret is exact."
        )
    return tuple(warnings)
