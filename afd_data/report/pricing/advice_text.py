"""Advice in plain words. The terminal and the page say the same."""

import math

from afd_data.core.statistics import Estimate
from afd_data.core.wording import DASH, counted, label
from afd_data.pricing import Advice
from afd_data.report.demand.text import decimal
from afd_data.report.text_table import Table
from afd_data.report.validation.amounts import Money


def share(value: float | None, decimals: int = 1) -> str:
    """Write a change as a percentage, with its sign."""
    if value is None or not math.isfinite(value):
        return DASH
    return f"{value:+z.{decimals}%}".replace("-", "−")


def share_span(estimate: Estimate) -> str:
    """Write the interval of a change."""
    return f"between {share(estimate.ci_low)} and {share(estimate.ci_high)}"


def money_of(advice: Advice) -> Money:
    """Write amounts to the price step."""
    decimals = max(0, math.ceil(-math.log10(advice.settings["price_step"]) - 1e-9))
    return Money(advice.demand.history.source.currency, decimals)


def answer(advice: Advice) -> str:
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


def details(advice: Advice) -> list[str]:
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


def shortfall(advice: Advice) -> str:
    """Say how far from the best the answer may be."""
    if advice.shortfall is None:
        return (
            "How far this list is from the best is not known, since its prices affect one another."
        )
    return f"The best list on the same price ladders gains at most {advice.shortfall:.3%} more."


def changes_table(advice: Advice, most: int) -> Table:
    """List the changes that move most money."""
    money = money_of(advice)
    prices = advice.prices[advice.prices["change"] != 0]
    size = ((prices["new_price"] - prices["price"]) * prices["units"]).abs()
    rows = []
    for row in prices.loc[size.nlargest(most).index].itertuples():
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
    return Table("changes", "The largest changes", headers, rows, {2, 3, 4, 5}, remark)


def response_table(advice: Advice) -> Table:
    """Give the gain if shoppers respond less, or more, than history says."""
    rows = []
    if advice.n_changes:
        rows = [[f"{times:g} ×", share(gain, 2)] for times, gain in advice.gain_by_response.items()]
    remark = (
        "These are the fit's own figures. Randomised prices often show less response than history."
    )
    title = "If shoppers respond less, or more, than history says"
    return Table("response", title, ["response", "gain"], rows, {0, 1}, remark)


def rules_table(advice: Advice) -> Table:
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
    return Table("rules", "What each rule costs", headers, rows, {1, 2, 3}, remark)
