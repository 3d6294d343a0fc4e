"""`afd deals`."""

from typing import Any

from afd_cli.demand import DEMAND_FLAGS, open_demand
from afd_cli.flags import flags_of, with_flags
from afd_cli.results import WORKER_FLAGS, Json, Out, publish, results_folder, working
from afd_cli.source_flags import HistorySource, with_history_flags

_COST_FLAGS = flags_of("pricing.deals.review_deals", costs="FILE", margin="SHARE")


@with_history_flags
@with_flags(cost_options=_COST_FLAGS, demand_options=DEMAND_FLAGS, worker_options=WORKER_FLAGS)
def deals(
    source: HistorySource,
    *,
    cost_options: dict[str, Any],
    demand_options: dict[str, Any],
    worker_options: dict[str, Any],
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Find which past deals paid, once rivals and later weeks are counted."""
    folder = results_folder(out, "deals", source)

    from threadpoolctl import threadpool_limits

    from afd_data.pricing import review_deals
    from afd_data.report.pricing.deals import deals_report

    with working(folder, source, worker_options) as workers, threadpool_limits(1):
        demand = open_demand(source, source_options, workers, **demand_options)
        review = review_deals(demand, **cost_options, workers=workers)
        publish(deals_report(review), folder, as_json)
