"""How a market compares with its data, and what in it is measured or assumed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from afd_data.market.model import Market, demand_of
from afd_data.market.settings import SeededSettings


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
        lines = [
            repr(self.market),
            *(
                f"  {key}: {value:.6g}"
                for key, value in self.figures.items()
                if isinstance(value, int | float) and not isinstance(value, bool)
            ),
        ]
        for title, texts in (
            ("Measured", self.measured),
            ("Assumed", self.assumed),
            ("Warning", self.warnings),
        ):
            lines += [f"{title}: {text}" for text in texts]
        return "\n".join(lines)


def describe_market(market: Market) -> MarketReport:
    """Set a market beside the data that it came from."""
    demand, count, seen = demand_of(market), market.count, market.observed
    p, q = market.U @ market.theta_base, demand.units(market.theta_base)
    # One product's own slope: its cell-mates count among its substitutes.
    own = demand.slope - market.w**2 * demand.cells.self_similarity(demand.kappa_V) / count
    elasticity = np.divide(own * p, q, out=np.full(len(q), np.nan), where=q > 0)
    cells = pd.DataFrame(
        {"n_products": count, "price": p, "units": q, "revenue": p * q, "elasticity": elasticity}
    )
    low, median, high = _quantiles(elasticity[q > 0], count[q > 0])
    best = demand.optimum((market.theta_min, market.theta_max), market.theta_base).value
    figures: dict[str, Any] = {
        "kind": market.kind,
        "n_products": market.n_products,
        "n_levels": market.n_levels,
        "n_cells": len(count),
        "units_ratio": None,
        "revenue_ratio": None,
        "median_elasticity": median,
        "elasticity_p10": low,
        "elasticity_p90": high,
        "negative_demand_share": float(count @ (q < 0) / count.sum()),
        "hold_loss": float(1 - p @ q / best) if best > 0 else None,
    }
    totals = pd.DataFrame(columns=["quantity", "simulated", "observed", "ratio"])
    if seen:
        cells = cells.assign(
            observed_price=seen.price, observed_units=seen.units, observed_revenue=seen.revenue
        )
        simulated = np.array([np.average(p, weights=count), q.sum(), p @ q])
        actual = np.array(
            [np.average(seen.price, weights=count), seen.units.sum(), seen.revenue.sum()]
        )
        ratio = simulated / actual
        names = ["mean price", "units a round", "revenue a round"]
        totals = pd.DataFrame(
            dict(zip(totals.columns, (names, simulated, actual, ratio), strict=True))
        )
        figures |= {
            "units_ratio": float(ratio[1]),
            "revenue_ratio": float(ratio[2]),
            "units_measured": seen.units_measured,
            "price_r2": seen.price_r2,
            "units_r2": seen.units_r2,
            "prices_outside_box": seen.outside_box,
        }
    fields = type(market.settings).model_fields
    assumptions = pd.DataFrame(
        [(name, value, fields[name].description) for name, value in market.settings],
        columns=["setting", "value", "meaning"],
        dtype=object,
    )
    return MarketReport(
        market, figures, cells, totals, assumptions, *_provenance(market), _warnings(figures)
    )


def _quantiles(values: np.ndarray, weights: np.ndarray) -> list[float]:
    if not len(values):
        return [np.nan] * 3
    return np.quantile(values, [0.1, 0.5, 0.9], weights=weights, method="inverted_cdf").tolist()


def _provenance(market: Market) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return what was measured, and what was assumed."""
    seen, settings = market.observed, market.settings
    if seen is None or not isinstance(settings, SeededSettings):
        return (), ("everything; no sales data went into this market",)
    measured = ["prices"]
    assumed = [
        f"elasticity {settings.elasticity:g}, with a log spread of "
        f"{settings.elasticity_spread:g} drawn at random over the levels",
        f"substitution {settings.substitution:g}",
        f"attribute prices may move ±{settings.box:.0%}",
        "demand is linear in price, with Gaussian noise",
    ]
    if not seen.units_measured:
        assumed.insert(0, f"each product sells {settings.default_units:g} units a round")
    elif seen.days:
        measured.append(f"units a day, over {seen.days:,} days (a round is a day)")
    else:
        measured.append("units")
        assumed.insert(0, "the units in the data are those of one round")
    return tuple(measured), tuple(assumed)


def _warnings(figures: dict[str, Any]) -> tuple[str, ...]:
    found = []
    ratio, loss = figures["revenue_ratio"], figures["hold_loss"]
    if ratio is not None and not 0.5 <= ratio <= 2:
        found.append(
            f"Simulated revenue is {ratio:.3g} times the observed: these attributes describe the "
            "catalogue's prices and sales poorly, so the market is unlike the real one."
        )
    if loss is not None and loss < 0.001:
        found.append(
            f"Holding prices loses only {max(loss, 0):.3%} of the best revenue in the steady "
            "market. There is little to learn, and ratios to holding are unstable."
        )
    if figures["negative_demand_share"] > 0:
        found.append(
            f"{figures['negative_demand_share']:.1%} of products have a negative mean demand at "
            "base prices. Demand is linear and never clipped, so that regret is exact."
        )
    return tuple(found)
