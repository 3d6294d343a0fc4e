"""What a reader must be told about a market: what is measured, what is assumed, what looks off."""

from dataclasses import dataclass
from typing import Any

from afd_data.market.model import Market
from afd_data.market.settings import SeededSettings


@dataclass(frozen=True)
class Provenance:
    """Where a market's numbers came from, in phrases for a report."""

    measured: tuple[str, ...]
    assumed: tuple[str, ...]


def provenance_of(market: Market) -> Provenance:
    """Return what was measured, and what was assumed."""
    observed = market.observed
    settings = market.settings
    if observed is None or not isinstance(settings, SeededSettings):
        return Provenance(measured=(), assumed=("everything; no sales data went into this market",))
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
        "demand is linear in price, with Gaussian noise",
    ]
    return Provenance(tuple(measured), tuple(assumed))


def warnings_about(figures: dict[str, Any]) -> tuple[str, ...]:
    """Return the warnings that a market's headline figures call for."""
    warnings = []
    revenue_ratio = figures["revenue_ratio"]
    if revenue_ratio is not None and not 0.5 <= revenue_ratio <= 2:
        warnings.append(
            f"Simulated revenue is {revenue_ratio:.3g} times the observed: "
            "these attributes describe the catalogue's prices and sales poorly, "
            "so the market is unlike the real one."
        )
    hold_loss = figures["hold_loss"]
    if hold_loss is not None and hold_loss < 0.001:
        warnings.append(
            f"Holding prices loses only {max(hold_loss, 0):.3%} of the best revenue in the steady "
            "market. There is little to learn, and ratios to holding are unstable."
        )
    negative_share = figures["negative_demand_share"]
    if negative_share > 0:
        warnings.append(
            f"{negative_share:.1%} of products have a negative mean demand at "
            "base prices. Demand is linear and never clipped, so that regret is exact."
        )
    return tuple(warnings)
