"""`afd recommend`."""

from typing import Any

from afd_cli.demand import DEMAND_FLAGS, open_demand
from afd_cli.flags import flags_of, with_flags
from afd_cli.results import Json, Out, publish, results_folder
from afd_cli.source_flags import HistorySource, stored_summary, with_history_flags
from afd_cli.terminal import note, progress_bar

_ADVICE_FLAGS = flags_of(
    "pricing.recommending.recommend",
    costs="FILE",
    margin="SHARE",
    objective="profit|revenue",
    max_change="SHARE",
    average_price="LOW:HIGH|free",
    endings="49,99",
    by="ATTR...",
    response="R",
    rules="FILE",
    price_step="AMOUNT",
)
_SLOW_RESULTS = ("gain", "cross_checked", "rules")


@with_history_flags
@with_flags(advice_options=_ADVICE_FLAGS, demand_options=DEMAND_FLAGS)
def recommend(
    source: HistorySource,
    *,
    advice_options: dict[str, Any],
    demand_options: dict[str, Any],
    out: Out = None,
    as_json: Json = False,
    source_options: dict[str, Any],
) -> None:
    """Choose new regular prices under your rules."""
    folder = results_folder(out, "recommend")

    from threadpoolctl import threadpool_limits

    from afd_data import pricing
    from afd_data.pricing.rules import read_rules
    from afd_data.report.pricing.advice import advice_report

    read_rules(advice_options.get("rules"))  # A typing error should not wait for the fit.
    demand = open_demand(source, source_options, **demand_options)
    with threadpool_limits(1), progress_bar("Choosing prices", log=False) as show_progress:
        options = _stored_options(source, advice_options) | advice_options
        advice = pricing.recommend(demand, **options)
        for n_done, result in enumerate(_SLOW_RESULTS):
            show_progress(n_done, len(_SLOW_RESULTS))
            getattr(advice, result)
        report = advice_report(advice)
    for line in advice.notes:
        note(line)
    publish(report, folder, as_json)


def _stored_options(source: str, given: dict[str, Any]) -> dict[str, Any]:
    """Return the options of the advice or trial that SOURCE holds, where none replaces them."""
    from afd_data.pricing.price_change import stored_options
    from afd_data.sources.options import at_home

    stored = stored_options(at_home(source)) if stored_summary(source) else {}
    if "costs" in given or "margin" in given:
        stored.pop("costs", None)
        stored.pop("margin", None)
    if stored:
        note(f"Keeping the costs and rules of the advice in {source}, where no flag replaces them.")
    return stored
