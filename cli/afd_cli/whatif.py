"""`afd whatif`."""

from typing import Annotated, Any

import typer

from afd_cli.demand import DEMAND_FLAGS, open_demand
from afd_cli.flags import flags_of, with_flags
from afd_cli.recommend import SHOP_FLAGS, publish_prices, with_stored_options
from afd_cli.results import WORKER_FLAGS, Json, Out, results_folder, working
from afd_cli.source_flags import HistorySource, with_history_flags
from afd_cli.terminal import note

_LIST_FLAGS = flags_of(
    "pricing.scenarios.whatif",
    prices="FILE",
    change="CHANGE...",
    pass_on="none|amount|margin",
    deal="PERIODS",
)
_LIST_FLAGS["with_"] = Annotated[
    list[str] | None,
    typer.Option("--with", metavar="PROMOTION", help="A promotion that the deal has. Repeats."),
]


@with_history_flags
@with_flags(
    list_options=_LIST_FLAGS,
    shop_options=SHOP_FLAGS,
    demand_options=DEMAND_FLAGS,
    worker_options=WORKER_FLAGS,
)
def whatif(
    source: HistorySource,
    *,
    list_options: dict[str, Any],
    shop_options: dict[str, Any],
    demand_options: dict[str, Any],
    worker_options: dict[str, Any],
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Say what new prices, or new costs, would do."""
    folder = results_folder(out, "whatif", source)

    from afd_data import pricing
    from afd_data.pricing.stored import stored_list

    if not list_options and "new_costs" not in shop_options:
        list_options = stored_list(source)
        if list_options:
            note(f"Scoring the list in {list_options.get('prices', source)}.")
    options = with_stored_options(source, shop_options) | list_options
    options["promotions"] = options.pop("with_", ())
    if "deal" in options:
        # A folder's new costs are for good, and a deal's are only its own.
        options["new_costs"] = shop_options.get("new_costs")
    with working(folder, source, worker_options) as workers:
        demand = open_demand(source, source_options, workers, **demand_options)
        publish_prices(pricing.whatif, demand, options, folder, as_json)
