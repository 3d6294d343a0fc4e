"""`afd recommend`, and what `afd whatif` shares with it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from afd_cli.demand import DEMAND_FLAGS, open_demand
from afd_cli.flags import flags_of, with_flags
from afd_cli.results import WORKER_FLAGS, Json, Out, publish, results_folder, working
from afd_cli.source_flags import HistorySource, stored_summary, with_history_flags
from afd_cli.terminal import note

if TYPE_CHECKING:
    from afd_data.demand import DemandFit
    from afd_data.pricing import DealPlan, PriceList

SHOP_FLAGS = flags_of(
    "pricing.advice.recommend",
    costs="FILE",
    margin="SHARE",
    new_costs="FILE|CHANGE...",
    current="FILE",
    objective="profit|revenue",
    max_change="SHARE",
    average_price="LOW:HIGH|free",
    endings="49,99|any",
    by="ATTR...",
    response="R",
    rules="FILE",
    price_step="AMOUNT",
)


@with_history_flags
@with_flags(shop_options=SHOP_FLAGS, demand_options=DEMAND_FLAGS, worker_options=WORKER_FLAGS)
def recommend(
    source: HistorySource,
    *,
    shop_options: dict[str, Any],
    demand_options: dict[str, Any],
    worker_options: dict[str, Any],
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Choose new regular prices under your rules."""
    folder = results_folder(out, "recommend", source)

    from afd_data import pricing

    options = with_stored_options(source, shop_options)
    with working(folder, source, worker_options) as workers:
        demand = open_demand(source, source_options, workers, **demand_options)
        ask = partial(pricing.recommend, workers=workers)
        publish_prices(ask, demand, options, folder, as_json)


def with_stored_options(source: str, given: dict[str, Any]) -> dict[str, Any]:
    """Add the options of the list or trial that SOURCE holds, where no flag replaces them."""
    from afd_data.pricing.rules import read_rules
    from afd_data.pricing.stored import stored_options, with_options

    read_rules(given.get("rules"))  # A typing error should not wait for the fit.
    stored = stored_options(source) if stored_summary(source) else {}
    if stored:
        note(f"Keeping the costs and rules of {source}, where no flag replaces them.")
    return with_options(stored, given)


def publish_prices(
    ask: Callable[..., "PriceList | DealPlan"],
    demand: "DemandFit",
    options: dict[str, Any],
    folder: Path,
    as_json: bool,
) -> None:
    """`ask` the fit for a price list, and write the folder."""
    from threadpoolctl import threadpool_limits

    from afd_data.pricing import DealPlan
    from afd_data.report.pricing.deal_plan import deal_plan_report
    from afd_data.report.pricing.prices import prices_report

    with threadpool_limits(1):
        prices = ask(demand, **options)
        report = deal_plan_report(prices) if isinstance(prices, DealPlan) else prices_report(prices)
    for line in prices.notes:
        note(line)
    publish(report, folder, as_json)
