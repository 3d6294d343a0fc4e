"""A validation in plain words, and its effects as amounts."""

import math
from collections.abc import Callable

import pandas as pd

from afd_data.additive import PriceFit, findings
from afd_data.additive.explanation import PriceGap
from afd_data.additive.identification import FRAGILE
from afd_data.additive.inference import FALSE_DISCOVERY_RATE, count_discoveries
from afd_data.additive.log_prices import LARGEST_LOG, as_percent
from afd_data.additive.verdict import INFORMATIVE_R2, LEAST_PRODUCTS, THRESHOLDS, best_r2
from afd_data.core.wording import DASH, counted, label, percent, shell_line
from afd_data.report.amounts import Money, score

HEADLINES = {
    "additive": "Prices are additive",
    "mostly-additive": "Prices are mostly additive",
    "not-additive": "Prices are not additive",
    "uninformative": "These attributes say next to nothing about prices",
}


def target(fit: PriceFit) -> str:
    """Name what was fitted."""
    return "log price" if fit.log else "price"


def pair_name(first: str, second: str) -> str:
    """Name an interaction."""
    if first == second:
        return f"a curve in {first}"
    return f"{first} × {second}"


def unit_name(fit: PriceFit, attribute: str) -> str:
    """Name the unit of a quantity, such as `oz`."""
    return fit.catalog.measures.get(attribute) or "unit"


def headline(fit: PriceFit) -> str:
    """Return the verdict in a few words."""
    words = HEADLINES[fit.verdict.label]
    if fit.verdict.too_few:
        return "There are too few products to tell whether prices are additive"
    if fit.verdict.label == "uninformative" and not findings.wild_prices(fit).empty:
        return "A wild price hides what these attributes say about prices"
    if fit.log:
        return words.replace("Prices", "Log prices")
    return words


def answer(fit: PriceFit) -> str:
    """Return the verdict in one sentence, and its figure in another."""
    share = fit.verdict.additive_share
    if share is None:
        wild = findings.wild_prices(fit)
        if fit.verdict.too_few or wild.empty:
            return f"{headline(fit)}."
        price = Money.of(fit.catalog)(wild["price"].iloc[0])
        return f"{headline(fit)}: {label(wild.index[0])} at {price}."
    return (
        f"{headline(fit)}. A sum of attribute effects captures {percent(share)} of what these "
        f"attributes can tell about {target(fit)}."
    )


def reservations(fit: PriceFit) -> list[str]:
    """Say if the verdict is close or changes with the attributes, and name any weights."""
    lines = []
    if fit.verdict.borderline:
        lines.append("This is a close call: the data also fit a neighbouring verdict.")
    best = findings.best_clear_gain(fit.unused_columns)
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


def thresholds() -> str:
    """Say how the share becomes a verdict."""
    return (
        f"A share of {percent(THRESHOLDS['additive'])} or more is additive, "
        f"{percent(THRESHOLDS['mostly-additive'])} or more is mostly additive, and less is not "
        f"additive. If no model explains {percent(INFORMATIVE_R2)}, the test is uninformative."
    )


def evidence(fit: PriceFit) -> list[str]:
    """Give the evidence for the verdict."""
    verdict = fit.verdict
    best = best_r2(verdict.r2_by_model)
    lines = []
    if verdict.too_few:
        lines.append(
            f"The test needs {LEAST_PRODUCTS} products, where variants of one model count once. "
            "With fewer, almost any prices would pass it."
        )
    elif verdict.share_interval is None:
        lines.append(
            f"On products that it has not seen, no model explains {percent(INFORMATIVE_R2)} of "
            f"the variation in {target(fit)} (the best R² is {score(best)}), so there is no "
            "telling whether attribute prices add up."
        )
    else:
        low, high = verdict.share_interval
        lines.append(
            "On products that it has not seen, one effect for each attribute explains "
            f"{percent(max(0, fit.r2_heldout), 1)} of the variation in {target(fit)}. The best "
            "model tried, which may also price combinations of attributes, explains "
            f"{percent(best, 1)}. The additive share is their ratio: "
            f"{percent(verdict.additive_share, 1)} "
            f"(95% interval {percent(low, 1)} to {percent(high, 1)})."
        )
        if verdict.interactions.empty:
            lines.append("With one attribute there is nothing to combine, so it is always 100%.")
    return lines


def advice(fit: PriceFit) -> list[str]:
    """List what might improve the fit."""
    lines = []
    interactions = fit.verdict.interactions
    is_curve = interactions["attribute_a"] == interactions["attribute_b"]
    lines += _missing_curves(fit, interactions[is_curve])
    if not is_curve.all():
        lines.append(_best_interaction(interactions[~is_curve]))
    lines.append(_better_scale(fit))
    if fit.catalog.extras is not None and not fit.catalog.extras.empty:
        lines.append(_best_unused_column(fit))
    return lines


def _missing_curves(fit: PriceFit, gains: pd.DataFrame) -> list[str]:
    best = findings.best_clear_gain(gains[~gains["attribute_a"].isin(fit.catalog.curves)])
    if best is None:
        return []
    name = best["attribute_a"]
    return [
        f"The effect of {name} is not a straight line: a curve adds {score(best['r2_gain'])} to "
        f"the held-out R². Try --curve {shell_line([name])}."
    ]


def _best_interaction(gains: pd.DataFrame) -> str:
    best = findings.best_clear_gain(gains)
    if best is None:
        return "No pair of attributes clearly needs prices of its own."
    return (
        f"The pair that matters most is {best['attribute_a']} with {best['attribute_b']}: pricing "
        f"their combinations adds {score(best['r2_gain'])} to the held-out R²."
    )


def _better_scale(fit: PriceFit) -> str:
    comparison = fit.scale_comparison
    scores = (
        f"(held-out R² in prices: {score(comparison.r2_log)} with logs, "
        f"{score(comparison.r2_price)} without)"
    )
    if comparison.better == "log":
        hint = "" if fit.log else " Try --log."
        return f"Percentage effects predict better than fixed amounts {scores}.{hint}"
    if comparison.better == "price":
        hint = " Try --no-log." if fit.log else ""
        return f"Fixed amounts predict better than percentage effects {scores}.{hint}"
    return f"Percentage effects (--log) and fixed amounts predict about equally well {scores}."


def _best_unused_column(fit: PriceFit) -> str:
    best = findings.best_clear_gain(fit.unused_columns)
    if best is None:
        return "No unused column clearly helps."
    flag = "--numeric" if best["numeric"] else "--attribute"
    return (
        f"The unused column that would help most is {best['column']}. Named with {flag} beside the "
        f"others, it lifts the held-out R² from {score(fit.r2_heldout)} to "
        f"{score(best['r2_heldout'])}."
    )


def nesting(fit: PriceFit) -> list[str]:
    """Say which attributes nest in others."""
    lines = []
    for pair in fit.nesting.itertuples():
        if pair.straddling:
            lines.append(
                f"{pair.child} nests roughly in {pair.parent}: all but {pair.straddling:,} of its "
                f"{pair.n_levels:,} levels occur with a single {pair.parent}."
            )
        else:
            lines.append(
                f"{pair.child} nests in {pair.parent}: each of its levels occurs with a single "
                f"{pair.parent}."
            )
    return lines


def identification(fit: PriceFit) -> list[str]:
    """Say what the data can and cannot separate."""
    lines = []
    if fit.rank is not None:
        lines.append(
            f"The attributes have {counted(len(fit.coefficients), 'level')} in all. The data can "
            f"pin down {counted(fit.rank, 'independent amount')}, the mean included; that is the "
            "rank."
        )
    lines += nesting(fit)

    overview = findings.overview(fit)
    if fit.effects == "pooled":
        inseparable = counted(overview.n_not_identified or 0, "level")
        lines.append(
            f"Least squares alone cannot separate {inseparable} from another attribute, and "
            f"barely pins down {overview.n_fragile:,} more. Their "
            "effects and intervals rest on the pooling."
        )
        return lines
    if overview.n_not_identified:
        lines.append(
            f"For {counted(overview.n_not_identified, 'level')}, the effect cannot be separated "
            "from another attribute's, so there is no interval or p-value."
        )
    if overview.n_fragile:
        lines.append(
            f"For {counted(overview.n_fragile, 'level')}, the effect is fragile: it {FRAGILE}, and "
            "another attribute may offset it. Trust their sum more than either."
        )
    if overview.n_single_product:
        lines.append(
            f"For {counted(overview.n_single_product, 'level')}, the effect rests on one product "
            "and only echoes its price, so there is no interval or p-value."
        )
    return lines


def significance(fit: PriceFit) -> list[str]:
    """Say how many effects stand clear of the noise."""
    discoveries = count_discoveries(fit.coefficients)
    if discoveries.n_tested == 0:
        return []
    return [
        f"Of the {counted(discoveries.n_tested, 'effect')} with enough support to be tested, "
        f"{discoveries.n_found:,} differ from zero at a false-discovery rate of "
        f"{percent(FALSE_DISCOVERY_RATE)}."
    ]


def residuals(fit: PriceFit) -> list[str]:
    """Describe what the fit misses."""
    diagnostics = fit.diagnostics
    lines = []
    if findings.has_unequal_spread(diagnostics):
        outcome = "The intervals allow for that."
        if fit.effects == "pooled":
            outcome = "Pooled intervals assume equal noise, so those of dear levels are too narrow."
        lines.append(
            "The size of the misses changes with the fitted price (Breusch–Pagan test, "
            f"p {p_value(diagnostics.unequal_spread_p_value, with_relation=True)}). {outcome}"
        )
    if math.isfinite(diagnostics.skewness):
        lines.append(
            f"The worst 1% of products account for {percent(diagnostics.worst_percent_share)} of "
            f"the squared error. Skewness is {diagnostics.skewness:z.1f} and excess kurtosis "
            f"{diagnostics.excess_kurtosis:z.1f}; a bell curve has zero of each."
        )
    if diagnostics.n_leverage_one:
        lines.append(
            f"For {counted(diagnostics.n_leverage_one, 'product')}, no other product checks the "
            "effects, so least squares matches the price exactly, whatever it is."
        )
    if diagnostics.n_fitted_not_positive:
        lines.append(
            f"For {counted(diagnostics.n_fitted_not_positive, 'product')}, the effects add up to "
            "zero or less. A fit with --log cannot do that."
        )
    return lines


def gap_headline(gap: PriceGap, show: Callable[[str], str] = str) -> str:
    """State the gap that is to be explained. Each name and amount passes through `show`."""
    money = gap_money(gap)
    name_a = show(gap.a.product)
    name_b = show(gap.b.product)
    price_a = show(money(gap.a.price))
    price_b = show(money(gap.b.price))
    if gap.a.price == gap.b.price:
        return f"{name_a} and {name_b} are both priced at {price_a}"
    size = show(money(abs(gap.a.price - gap.b.price)))
    side = "above" if gap.a.price > gap.b.price else "below"
    return f"{name_a} ({price_a}) is priced {size} {side} {name_b} ({price_b})"


def gap_money(gap: PriceGap) -> Money:
    """Choose decimals that suit two products."""
    return Money.near(min(gap.a.price, gap.b.price), gap.source.currency)


def change(log_ratio: float, *, precise: bool = False) -> str:
    """Write a difference of log prices as a percentage."""
    if not math.isfinite(log_ratio):
        return DASH
    percentage = as_percent(min(log_ratio, LARGEST_LOG))
    return Money("", decimals=1)(percentage, signed=True, precise=precise) + "%"


def effect_amount(effect: float, fit: PriceFit, *, precise: bool = False) -> str:
    """Write an effect with its sign: as money, or for log prices as a percentage."""
    if fit.log:
        return change(effect, precise=precise)
    return Money.of(fit.catalog)(effect, signed=True, precise=precise)


def effect_size(effect: float, fit: PriceFit) -> str:
    """Write the size of an effect, on the fit's scale."""
    if fit.log:
        return change(effect).lstrip("+")
    return Money.of(fit.catalog)(effect)


def p_value(value: float, *, with_relation: bool = False) -> str:
    """Write a p-value or q-value; `with_relation`, ready to follow "p"."""
    if not math.isfinite(value):
        return DASH
    if value < 0.001:
        return "< 0.001"
    if with_relation:
        return f"= {value:.3f}"
    return f"{value:.3f}"
