"""A validation in plain words, and its effects as amounts."""

import math
from collections.abc import Callable

import pandas as pd

from afd_data.additive import PriceFit
from afd_data.additive.diagnostics import dominant_prices
from afd_data.additive.effects import LARGEST_LOG, as_percent
from afd_data.additive.explanation import PriceGap
from afd_data.additive.identification import FRAGILE
from afd_data.additive.inference import FALSE_DISCOVERY_RATE
from afd_data.additive.verdict import INFORMATIVE_R2, LEAST_PRODUCTS, THRESHOLDS
from afd_data.core.wording import DASH, counted, label, percent, shell_line
from afd_data.report.amounts import Money, score
from afd_data.report.validation.files import identification

_WORTH_SAYING = 0.002
"""A gain in R² below this is not worth a sentence, however certain it is."""
_UNEQUAL_SPREAD_P_VALUE = 0.01


def target(fit: PriceFit) -> str:
    """Name what was fitted."""
    return "log price" if fit.log else "price"


def unit_name(fit: PriceFit, attribute: str) -> str:
    """Name the unit of a quantity, such as `oz`."""
    return fit.catalog.measures.get(attribute) or "unit"


class EffectText:
    """Writes a fit's effects with their signs: as money, or for log prices as percentages."""

    def __init__(self, fit: PriceFit) -> None:
        self._log = fit.log
        self._money = Money("", decimals=1) if fit.log else Money.of(fit.catalog)
        self._ending = "%" if fit.log else ""

    def __call__(self, effect: float, *, precise: bool = False) -> str:
        return self._money(self._amount(effect), signed=True, precise=precise) + self._ending

    def span(self, low: float, high: float, *, precise: bool = False) -> str:
        """Write an interval."""
        if not math.isfinite(low):
            return DASH
        if precise:
            return f"{self(low, precise=True)} to {self(high, precise=True)}"
        ends = (self._money.bound(self._amount(end), signed=True) for end in (low, high))
        return " to ".join(end + self._ending for end in ends)

    def _amount(self, effect: float) -> float:
        return as_percent(min(effect, LARGEST_LOG)) if self._log else effect


def answer(fit: PriceFit) -> str:
    """Return the verdict in one sentence, and its figure in another."""
    verdict = fit.verdict
    if verdict.too_few:
        return "There are too few products to tell whether prices are additive."
    if verdict.additive_share is not None:
        return (
            f"{target(fit).capitalize()}s are {verdict.label.replace('-', ' ')}. A sum of "
            f"attribute effects captures {percent(verdict.additive_share)} of what these "
            f"attributes can tell about {target(fit)}."
        )
    wild = dominant_prices(fit.model)
    if wild.empty:
        return "These attributes say next to nothing about prices."
    example = f"{label(wild.index[0])} at {Money.of(fit.catalog)(wild['price'].iloc[0])}"
    return f"A wild price hides what these attributes say about prices: {example}."


def reservations(fit: PriceFit) -> list[str]:
    """Say if the verdict is close or changes with the attributes, and name any weights."""
    lines = []
    if fit.verdict.borderline:
        lines.append("This is a close call: the data also fit a neighbouring verdict.")
    best = best_clear_gain(fit.unused_columns)
    other_labels = {*THRESHOLDS, "not-additive"} - {fit.verdict.label}
    if best is not None and best["verdict"] in other_labels:
        lines.append(
            f"The verdict depends on the attributes chosen: with {best['column']} added, the "
            f"additive share is {percent(best['additive_share'])}, which is "
            f"{best['verdict'].replace('-', ' ')}."
        )
    if fit.weights:
        lines.append(f"Each product counts by its {fit.weights}, in every fit and score.")
    return lines


def evidence(fit: PriceFit) -> str:
    """Give the evidence for the verdict."""
    verdict = fit.verdict
    best = max(verdict.r2_by_model.values())
    if verdict.too_few:
        return (
            f"The test needs {LEAST_PRODUCTS} products, where variants of one model count once. "
            "With fewer, almost any prices would pass it."
        )
    if verdict.share_interval is None:
        return (
            f"On products that it has not seen, no model explains {percent(INFORMATIVE_R2)} of "
            f"the variation in {target(fit)} (the best R² is {score(best)}), so there is no "
            "telling whether attribute prices add up."
        )
    explained = (
        "On products that it has not seen, one effect for each attribute explains "
        f"{percent(max(0, fit.r2_heldout), 1)} of the variation in {target(fit)}."
    )
    if verdict.interactions.empty:
        return f"{explained} With one attribute there is nothing to combine, so the share is 100%."
    low, high = verdict.share_interval
    return (
        f"{explained} The best model tried, which may also price combinations of attributes, "
        f"explains {percent(best, 1)}. The additive share is their ratio: "
        f"{percent(verdict.additive_share, 1)} "
        f"(95% interval {percent(low, 1)} to {percent(high, 1)})."
    )


def best_clear_gain(gains: pd.DataFrame) -> pd.Series | None:
    """Return the first row whose `r2_gain` is both significant and worth saying, if any is."""
    clear = gains[(gains["ci_low"] > 0) & (gains["r2_gain"] >= _WORTH_SAYING)]
    return None if clear.empty else clear.iloc[0]


def advice(fit: PriceFit) -> list[str]:
    """List the changes to the model that clearly predict better."""
    if fit.verdict.too_few:
        return ["There are too few products to compare models."]
    lines = []
    gains = fit.verdict.interactions
    is_curve = gains["attribute_a"] == gains["attribute_b"]
    curve = best_clear_gain(gains[is_curve & ~gains["attribute_a"].isin(fit.catalog.curves)])
    if curve is not None:
        name = curve["attribute_a"]
        lines.append(
            f"The effect of {name} is not a straight line: a curve adds {score(curve['r2_gain'])} "
            f"to the held-out R². Try --curve {shell_line([name])}."
        )
    pair = best_clear_gain(gains[~is_curve])
    if pair is not None:
        lines.append(
            f"The pair that matters most is {pair['attribute_a']} with {pair['attribute_b']}: "
            f"pricing their combinations adds {score(pair['r2_gain'])} to the held-out R²."
        )
    scales = fit.scale_comparison
    scores = f"held-out R² in prices: {score(scales.r2_log)} with logs, {score(scales.r2_price)}"
    if scales.better == "log" and not fit.log:
        lines.append(f"Percentage effects predict better ({scores} without). Try --log.")
    if scales.better == "price" and fit.log:
        lines.append(f"Fixed amounts predict better ({scores} without). Try --no-log.")
    column = best_clear_gain(fit.unused_columns)
    if column is not None:
        flag = "--numeric" if column["numeric"] else "--attribute"
        lines.append(
            f"The unused column that would help most is {column['column']}. Named with {flag} "
            f"beside the others, it lifts the held-out R² from {score(fit.r2_heldout)} to "
            f"{score(column['r2_heldout'])}."
        )
    return lines or ["No other model that was tried clearly predicts better."]


def separation(fit: PriceFit) -> list[str]:
    """Say what the data can and cannot separate."""
    lines = []
    for pair in fit.nesting.itertuples():
        which = f"all but {pair.straddling:,} of" if pair.straddling else "all of"
        lines.append(
            f"{pair.child} nests in {pair.parent}: {which} its {pair.n_levels:,} levels occur "
            f"with a single {pair.parent}."
        )
    counts = identification(fit)
    cases = {
        "cannot be told from another attribute's": counts["n_not_identified"],
        f"is fragile: it {FRAGILE}": int((fit.coefficients["note"] == FRAGILE).sum()),
        "rests on one product": counts["n_single_product"],
    }
    for problem, count in cases.items():
        if count:
            lines.append(f"For {counted(count, 'level')}, the least-squares effect {problem}.")
    if counts["n_tested"]:
        lines.append(
            f"Of the {counted(counts['n_tested'], 'effect')} with enough support to be tested, "
            f"{counts['n_discoveries']:,} differ from zero at a false-discovery rate of "
            f"{percent(FALSE_DISCOVERY_RATE)}."
        )
    return lines


def misses(fit: PriceFit) -> list[str]:
    """Describe what the fit misses."""
    diagnostics = fit.diagnostics
    typical_miss = percent(diagnostics.median_error_heldout)
    lines = [f"Half of the held-out predictions miss the price by less than {typical_miss}."]
    if fit.effects == "pooled" and diagnostics.unequal_spread_p_value < _UNEQUAL_SPREAD_P_VALUE:
        lines.append(
            "The size of the misses changes with the fitted price. Pooled intervals assume equal "
            "noise, so those of dear levels are too narrow."
        )
    if diagnostics.n_fitted_not_positive:
        lines.append(
            f"For {counted(diagnostics.n_fitted_not_positive, 'product')}, the effects add up to "
            "zero or less. A fit with --log cannot do that."
        )
    return lines


def gap_money(gap: PriceGap) -> Money:
    """Choose decimals that suit two products."""
    return Money.near(min(gap.a.price, gap.b.price), gap.source.currency)


def gap_headline(gap: PriceGap, show: Callable[[str], str] = str) -> str:
    """State the gap that is to be explained. Each name and amount passes through `show`."""
    money = gap_money(gap)
    name_a = show(gap.a.product)
    name_b = show(gap.b.product)
    price_a = show(money(gap.a.price))
    price_b = show(money(gap.b.price))
    difference = money.difference(gap.b.price, gap.a.price)
    if difference == 0:
        return f"{name_a} and {name_b} are both priced at {price_a}"
    size = show(money(abs(difference)))
    side = "above" if difference > 0 else "below"
    return f"{name_a} ({price_a}) is priced {size} {side} {name_b} ({price_b})"


def gap_amounts(gap: PriceGap) -> list[str]:
    """Write b's price, each attribute's part, what is unexplained, and a's price. They add up."""
    money = gap_money(gap)
    total = money.difference(gap.b.price, gap.a.price)
    steps = money.parts([*gap.parts["difference"], gap.unexplained], total)
    return [money(gap.b.price), *steps, money(gap.a.price)]


def level_change(level_b: str, level_a: str) -> str:
    """Say how an attribute differs between two products."""
    return f"both {level_a}" if level_a == level_b else f"{level_b} → {level_a}"
