"""What a price list comes to, in sentences: the headline first, and then what it rests on."""

from afd_data.core.statistics import Estimate
from afd_data.core.wording import counted, listed
from afd_data.pricing import Advice, PriceList
from afd_data.pricing.breaches import ENDINGS
from afd_data.pricing.objective import rests_on_unseen_range
from afd_data.report.amounts import Money, share, share_span


def total_money(prices: PriceList) -> Money:
    """Write a period's totals: without cents, unless the shop is tiny."""
    return Money(prices.demand.history.source.currency, 0 if prices.today >= 1000 else 2)


def answer(prices: PriceList) -> list[str]:
    """Return the headline, and the lines beneath it."""
    lines = _advised(prices) if isinstance(prices, Advice) else _scored(prices)
    shelf = prices.shop.shelf
    if prices.pass_on:
        absorbed = prices.pass_on["none"].profit
        assert absorbed.change and absorbed.today
        amount = total_money(prices)(absorbed.change.value * abs(absorbed.today), signed=True)
        lines.insert(
            1,
            f"The cost of {counted(shelf.n_products(shelf.has_new_cost), 'product')} has changed. "
            f"At today's prices, that moves profit by {amount} a {shelf.model.period}.",
        )
    if prices.n_changes and prices.gain:
        lines += _cautions(prices)
    if prices.n_changes and prices.shop.current:
        lines.append(
            "upload.csv, beside the report, is your own file with the new prices to import."
        )
    return lines


def _scored(prices: PriceList) -> list[str]:
    changing = f"Changing {counted(prices.n_changes, 'price')}"
    gain = prices.gain
    if gain is None:
        lines = [f"This history does not show what {changing.lower()} would do."]
    elif not prices.n_changes and not prices.pass_on:
        lines = ["No price changes, so there is nothing to score."]
    elif not prices.n_changes:
        lines = [f"No price changes, and {prices.objective} moves by {share(gain.value)}."]
    else:
        lines = [f"{changing} should move {prices.objective} by {_figure(prices, gain)}."]
        if gain.ci_low < 0 < gain.ci_high:
            lines.append("That may be a gain or a loss.")
    loss = prices.break_even_units
    if loss is not None and abs(loss) < 5e-4:
        lines.append("The changed products must keep all their units to keep today's profit.")
    elif loss is not None and loss > 0:
        lines.append(
            f"The changed products can lose {loss:.1%} of their units before profit falls."
        )
    elif loss is not None:
        lines.append(f"The changed products must sell {-loss:.1%} more to keep today's profit.")
    if prices.profit.today is None:
        lines.append("Profit needs costs. Pass --costs FILE, or assume them with --margin 0.3.")
    if broken := _broken_rules(prices, "broken_after"):
        lines.append(f"These prices break your rules: {broken}.")
    if prices.rules.set_index("rule")["broken_after"].get(ENDINGS) and prices.settings["change"]:
        endings = ",".join(map(str, prices.settings["endings"]))
        lines.append(
            f"Some leave your shop's usual endings. To keep to them, add --endings {endings}."
        )
    return lines


def _advised(advice: Advice) -> list[str]:
    changing = f"Changing {counted(advice.n_changes, 'price')}"
    no_gain = f"shows a clear gain in {advice.objective}"
    checked = advice.cross_checked
    broken = _broken_rules(advice, "broken_today")
    if advice.is_clear and checked:
        effect = f"should move {advice.objective} by {_figure(advice, checked)}"
        if advice.pass_on and (absorbed := advice.pass_on["none"].gain):
            amount = total_money(advice)((checked.value - absorbed.value) * advice.today)
            effect = (
                f"should earn {amount} a {advice.demand.history.period} more than keeping today's. "
                f"With the new costs, {advice.objective} then moves by {share(checked.value)}, "
                f"{share_span(checked)}"
            )
        lines = [f"{changing} {effect}.", _own_figure(advice, checked)]
    elif advice.n_changes:
        lines = [f"{changing} mends what can be mended, and no other change {no_gain}."]
        if checked:
            lines.append(f"That should move {advice.objective} by {_figure(advice, checked)}.")
    elif broken:
        lines = [f"No change within your limits mends that, and none {no_gain}."]
    elif advice.shop.has_evidence:
        lines = [f"Change nothing: no price list within these rules {no_gain}."]
    else:
        lines = ["Change nothing yet: this history does not show how shoppers respond to prices."]
    if broken:
        lines[0] = f"Today's prices break {broken}. {lines[0]}"
    if advice.n_changes and (still := _broken_rules(advice, "broken_after")):
        lines.append(f"Within your other limits, this cannot be mended in full: {still}.")
    return lines + _what_to_try(advice)


def _own_figure(advice: Advice, checked: Estimate) -> str:
    assert advice.gain
    if advice.demand.figures.rest_on_trials:
        return f"This rests on the history and {counted(len(advice.demand.trials), 'trial')}."
    line = "To test the gain, prices were chosen on half of the history and scored on the rest."
    own = f"The model's own figure is {share(advice.gain.value)}"
    flatters = (
        share(advice.gain.value) != share(checked.value) and advice.gain.value > checked.value
    )
    return f"{line} {own}, which tends to flatter." if flatters else f"{line} {own}."


def _what_to_try(advice: Advice) -> list[str]:
    if not advice.shop.has_evidence:
        return ["A trial would show how shoppers respond, by moving prices within your rules."]
    if advice.is_clear:
        return []
    lines = []
    best = advice.unproven
    if best and best.cross_checked:
        lines.append(
            f"You could try the best list, which changes {counted(best.n_changes, 'price')} and is "
            f"in unproven.csv. It might move {advice.objective} by "
            f"{share(best.cross_checked.value)}, but anything {share_span(best.cross_checked)} is "
            "possible, so test it in a trial first."
        )
    wider = " or --endings any" if advice.settings["endings"] else ""
    return [*lines, f"To give prices more room, pass a larger --max-change{wider}."]


def _cautions(prices: PriceList) -> list[str]:
    lines = []
    if rests_on_unseen_range(prices.shop.shelf, prices.new_price):
        lines.append(
            "This history does not show what happens when all prices move together. So the "
            "interval runs from no change in total units to the change that single products show."
        )
    if prices.n_unseen:
        lines.append(
            f"For {counted(prices.n_unseen, 'product')}, the new price is outside the range that "
            "history has seen."
        )
    if prices.demand.verdict == "weak":
        lines.append("The evidence is weak, so test these prices before you rely on them.")
    if prices.settings["response"] != 1:
        lines.append(f"Every elasticity is scaled by {prices.settings['response']:g}.")
    return lines


def _figure(prices: PriceList, gain: Estimate) -> str:
    amount = total_money(prices)(gain.value * prices.today, signed=True)
    return f"{amount} a {prices.demand.history.period}: {share(gain.value)}, {share_span(gain)}"


def _broken_rules(prices: PriceList, column: str) -> str:
    """Name the shop's own rules that are broken. For advice, the options' limits count too."""
    rules = prices.rules[prices.rules[column] > 0]["rule"]
    own = [limit.name for limit in prices.shop.limits]
    return listed(rules if isinstance(prices, Advice) else rules[rules.isin(own)], most=3)
