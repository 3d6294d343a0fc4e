"""What a reader must be told about a market: what is measured, what is assumed, what looks off."""

from dataclasses import dataclass
from typing import Any

from afd_data.learning.market.fitted import Fitted
from afd_data.learning.market.model import Market
from afd_data.learning.market.settings import SeededSettings

_GAUSSIAN = "Gaussian noise"


@dataclass(frozen=True)
class Provenance:
    """Where a market's numbers came from, in phrases for a report."""

    measured: tuple[str, ...]
    assumed: tuple[str, ...]


def provenance_of(market: Market) -> Provenance:
    """Return what was measured, and what was assumed."""
    of_demand = _of_demand(market) if market.fitted is None else _of_fit(market, market.fitted)
    measured = list(of_demand.measured)
    assumed = list(of_demand.assumed)
    settings = market.settings
    if settings.traffic:
        assumed.append(f"busy and quiet days, with a log spread of {settings.traffic:g}")
    if settings.objective == "profit" and settings.margin is not None:
        assumed.append(f"a margin of {100 * settings.margin:g}% on every product")
    elif settings.objective == "profit":
        measured.append("unit costs")
    return Provenance(tuple(measured), tuple(assumed))


def with_real_shop(provenance: Provenance, market: Market) -> Provenance:
    """Add what a run in S6 rests on."""
    settings = market.settings
    measured = list(provenance.measured)
    assumed = [text.replace(_GAUSSIAN, f"{_GAUSSIAN} outside S6") for text in provenance.assumed]
    assumed += [f"in S6, drift with a log spread of {settings.drift_spread:g}"]
    if not settings.traffic:
        is_measured = market.fitted is not None and market.fitted.traffic == settings.shop_traffic
        phrase = f"in S6, busy and quiet days with a log spread of {settings.shop_traffic:.2g}"
        (measured if is_measured else assumed).append(phrase)
    if settings.overdispersion:
        assumed.append(f"in S6, whole units with an overdispersion of {settings.overdispersion:g}")
    return Provenance(tuple(measured), tuple(assumed))


def _of_fit(market: Market, fitted: Fitted) -> Provenance:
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
    return Provenance(tuple(measured), tuple(assumed))


def _of_demand(market: Market) -> Provenance:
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
        f"demand is linear in price, with {_GAUSSIAN}",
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
