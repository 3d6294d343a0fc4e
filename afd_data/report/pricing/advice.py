"""The report of advice: which prices to change, and what that should gain."""

import math
from functools import partial
from typing import Any

import pandas as pd

from afd_data.core.wording import counted, label
from afd_data.demand.files import fit_files
from afd_data.files.store.formats import summary_header
from afd_data.pricing import Advice
from afd_data.pricing.advice import change_of
from afd_data.pricing.price_change import FILE_NAME, save_change
from afd_data.report.amounts import Money, decimal, share, share_span
from afd_data.report.content import FOLDER, Bullets, NextStep, Report, Section, Table
from afd_data.report.demand import demand_settings
from afd_data.report.folder import estimate_keys, free_names, records

_CHANGES_SHOWN = 25
_CHANGES_PRINTED = 10


def advice_report(advice: Advice) -> Report:
    """Return the report, with the price lists and what a trial needs."""
    history = advice.demand.history
    summary = _summary(advice)
    has_stores = len(history.table["store"].cat.categories) > 1
    next_steps = []
    if advice.n_changes or advice.demand.verdict == "no-evidence":
        next_steps.append(NextStep("To plan a trial", ["trial", "plan", FOLDER]))
    return Report(
        title=f"What should change in {label(history.source.name, 60)}?",
        source=history.source,
        headline=_answer(advice),
        details=_details(advice),
        sections=[_changes(advice), _response(advice), _rules(advice), _limits(advice)],
        next_steps=next_steps,
        warnings=summary["warnings"],
        notes=summary["notes"],
        summary=summary,
        files={
            "prices.csv": _price_list(advice),
            "store_prices.csv": advice.store_prices if has_stores else None,
            **fit_files(advice.demand),
            FILE_NAME: partial(save_change, change_of(advice)),
        },
    )


def _answer(advice: Advice) -> str:
    """Return the headline: the cross-checked gain, or why there is none."""
    if advice.demand.verdict == "no-evidence":
        return (
            "Change nothing yet: this history does not show how shoppers respond to regular prices."
        )
    if advice.n_changes == 0:
        return f"Change nothing: no price list within these rules earns more {advice.objective}."
    changes = f"Changing {counted(advice.n_changes, 'price')}"
    checked = advice.cross_checked
    if checked is None:
        return f"{changes} has no known gain: the history is too short to cross-check it."
    figure = f"{share(checked.value)}, {share_span(checked)}"
    if checked.ci_low <= 0:
        return f"{changes} shows no clear gain in {advice.objective}: {figure}."
    return f"{changes} should move {advice.objective} by {figure}."


def _details(advice: Advice) -> list[str]:
    """Say what the headline rests on."""
    if advice.demand.verdict == "no-evidence":
        return [
            "A trial would measure the response. Its plan moves prices up and down within your "
            "rules."
        ]
    if advice.n_changes == 0:
        return []
    history = advice.demand.history
    whole_money = Money(history.source.currency, 0 if advice.today >= 100 else 2)
    lines = [
        "That figure is cross-checked: prices were chosen on half of the history, and scored on "
        f"the other half. The fit itself claims {share(advice.gain.value)}, "
        f"{share_span(advice.gain)}. That tends to be too high, because the same sales chose the "
        "prices.",
        f"Today's {advice.objective} is {whole_money(advice.today)} a {history.period}, at regular "
        f"prices and without promotions. The average price moves by "
        f"{share(advice.average_price_change, 2)}.",
    ]
    if (advice.rules["broken_after"] < advice.rules["broken_today"]).any():
        lines.append("The figure includes the cost of mending rules that today's prices break.")
    if advice.demand.verdict == "weak":
        lines.append(
            "The demand fit's verdict is weak, so test these prices before you rely on them."
        )
    if advice.settings["response"] != 1:
        lines.append(f"Every elasticity is scaled by {advice.settings['response']:g}.")
    return lines


def _changes(advice: Advice) -> Section:
    """List the changes that move most money."""
    money = _money(advice)
    prices = advice.prices[advice.prices["change"] != 0]
    size = ((prices["new_price"] - prices["price"]) * prices["units"]).abs()
    rows = []
    for row in prices.loc[size.nlargest(_CHANGES_SHOWN).index].itertuples():
        rows.append(
            [
                label(row.Index),
                label(row.name, 60),
                money(row.price),
                money(row.new_price),
                share(row.change),
                decimal(row.elasticity, 1),
                row.limited_by,
            ]
        )
    headers = ["product", "name", "price", "new", "change", "elasticity", "limited by"]
    remark = "prices.csv has every product, with the reason for each change."
    if advice.store_prices["store"].nunique() > 1:
        remark += " These prices are means over the stores. store_prices.csv has each store's."
    table = Table(headers, rows, {2, 3, 4, 5}, remark, most_printed=_CHANGES_PRINTED)
    return Section("The largest changes", [table])


def _response(advice: Advice) -> Section:
    """Give the gain if shoppers respond less, or more, than history says."""
    rows = []
    if advice.n_changes:
        rows = [[f"{times:g} ×", share(gain, 2)] for times, gain in advice.gain_by_response.items()]
    remark = (
        "These are the fit's own figures. Randomised prices often show less response than history."
    )
    title = "If shoppers respond less, or more, than history says"
    return Section(title, [Table(["response", "gain"], rows, {0, 1}, remark)])


def _rules(advice: Advice) -> Section:
    """Say what each rule costs, and which are broken."""
    rows = []
    for row in advice.rules.itertuples():
        cost = f"{row.cost:.2%}" if math.isfinite(row.cost) else "not known"
        rows.append([row.rule, cost, f"{row.broken_today:,}", f"{row.broken_after:,}"])
    remark = (
        f"A rule's cost is the further {advice.objective} that the fit expects without it. "
        "Breaches are counted in prices, pairs of prices or groups."
    )
    if "average price" in set(advice.rules["rule"]):
        remark += " The cost of holding the average price rests on how shoppers respond when "
        remark += "all prices move together, which a history shows poorly or not at all."
    headers = ["rule", "cost", "broken today", "broken after"]
    return Section("What each rule costs", [Table(headers, rows, {1, 2, 3}, remark)])


def _limits(advice: Advice) -> Section:
    lines = [
        "History is not an experiment. Test these prices in a trial first.",
        "Rival shops, stock and the rest of a shopper's basket are not in the model.",
        _shortfall(advice),
    ]
    return Section("Limits", [Bullets(lines)], "everywhere" if advice.n_changes else "page")


def _shortfall(advice: Advice) -> str:
    """Say how far from the best the answer may be."""
    if advice.shortfall is None:
        return (
            "How far this list is from the best is not known, since its prices affect one another."
        )
    return f"The best list on the same price ladders gains at most {advice.shortfall:.3%} more."


def _money(advice: Advice) -> Money:
    """Write amounts to the price step."""
    decimals = max(0, math.ceil(-math.log10(advice.settings["price_step"]) - 1e-9))
    return Money(advice.demand.history.source.currency, decimals)


def _price_list(advice: Advice) -> pd.DataFrame:
    history = advice.demand.history
    prices = advice.prices
    names = free_names(list(history.attributes), {"product", *prices.columns})
    attributes = history.attributes.loc[prices.index].rename(columns=names)
    table = pd.concat([prices[["name"]], attributes, prices.drop(columns="name")], axis=1)
    return table.reset_index(names="product")


def _summary(advice: Advice) -> dict[str, Any]:
    """Scripts depend on these keys, so each is spelt out here."""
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
