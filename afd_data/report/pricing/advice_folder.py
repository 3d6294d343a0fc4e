"""The output folder of `recommend`. Scripts depend on the summary's keys, so each is spelt out."""

from pathlib import Path
from typing import Any

import pandas as pd

from afd_data.files.store.atomic import whole_folder
from afd_data.files.store.formats import summary_header
from afd_data.files.store.history_file import write_history
from afd_data.pricing import Advice
from afd_data.pricing.advice import change_of
from afd_data.pricing.price_change import FILE_NAME, save_change
from afd_data.report.demand.summary import demand_settings, estimate_keys
from afd_data.report.export import free_names, write_csv, write_summary
from afd_data.report.page import write_page
from afd_data.report.pricing import advice_text
from afd_data.report.validation.summary import records


def advice_summary(advice: Advice) -> dict[str, Any]:
    """Return everything that a script may want from the advice."""
    demand = advice.demand
    history = demand.history
    checked = advice.cross_checked
    return {
        **summary_header(
            "recommend", history.source, {**demand_settings(demand), **advice.settings}
        ),
        "objective": advice.objective,
        "today": advice.today,
        "period": history.period,
        "verdict": {"label": demand.verdict},
        "n_products": len(advice.prices),
        "n_without_cost": int(advice.prices["cost"].isna().sum()),
        "n_changes": advice.n_changes,
        "average_price_change": advice.average_price_change,
        "gain": {
            **(estimate_keys(advice.gain) or {}),
            "cross_checked": checked and checked.value,
            "cross_checked_low": checked and checked.ci_low,
            "cross_checked_high": checked and checked.ci_high,
        },
        "gain_by_response": {f"{times:g}": gain for times, gain in advice.gain_by_response.items()},
        "shortfall": advice.shortfall,
        "rules": records(advice.rules),
        "notes": [*history.notes, *advice.notes],
        "warnings": [*history.warnings, *demand.warnings, *advice.warnings],
    }


def write_advice(advice: Advice, folder: Path) -> dict[str, Any]:
    """Write the report, the price lists and what a trial needs. Return the summary."""
    summary = advice_summary(advice)
    history = advice.demand.history
    prices = advice.prices
    names = free_names(list(history.attributes), {"product", *prices.columns})
    attributes = history.attributes.loc[prices.index].rename(columns=names)
    table = pd.concat([prices[["name"]], attributes, prices.drop(columns="name")], axis=1)
    with whole_folder(Path(folder)) as scratch:
        write_summary(summary, scratch)
        write_csv(table.reset_index(names="product"), scratch / "prices.csv")
        if len(history.table["store"].cat.categories) > 1:
            write_csv(advice.store_prices, scratch / "store_prices.csv")
        write_history(history, scratch / "history.parquet")
        save_change(change_of(advice), scratch / FILE_NAME)
        write_page(
            scratch,
            "answer.html",
            {},
            source=history.source,
            question="What should change",
            answer=advice_text.answer(advice),
            details=advice_text.details(advice),
            tables=[
                advice_text.changes_table(advice, most=25),
                advice_text.response_table(advice),
                advice_text.rules_table(advice),
            ],
            limits=[
                "History is not an experiment. Test these prices in a trial first.",
                "Rival shops, stock and the rest of a shopper's basket are not in the model.",
                advice_text.shortfall(advice),
            ],
            summary=summary,
        )
    return summary
