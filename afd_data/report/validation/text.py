"""A validation in plain words. The terminal and the page say the same sentences."""

import math
from dataclasses import dataclass

import pandas as pd

from afd_data.additive import PriceFit
from afd_data.additive.explanation import PriceGap
from afd_data.additive.inference import FALSE_DISCOVERY_RATE, FRAGILE
from afd_data.additive.verdict import INFORMATIVE_R2, THRESHOLDS
from afd_data.catalog import Catalog
from afd_data.sources.levels import level_text
from afd_data.wording import DASH, counted, label, number, percent

WORTH_SAYING = 0.002
"""A gain in R² below this is not worth a sentence, however certain it is."""

HEADLINES = {
    "additive": "Prices are additive",
    "mostly-additive": "Prices are mostly additive",
    "not-additive": "Prices are not additive",
    "uninformative": "These attributes say next to nothing about prices",
}


def _sign(value: float, digits: str, signed: bool) -> str:
    if not digits.strip("0."):
        return ""
    return "−" if value < 0 else "+" if signed else ""


@dataclass(frozen=True)
class Money:
    """Writes amounts with the same decimals throughout one catalogue."""

    currency: str
    decimals: int

    @classmethod
    def near(cls, price: float, currency: str) -> "Money":
        """Choose decimals that suit this price: cents, or three digits where it has no currency."""
        magnitude = math.floor(math.log10(price))
        cents_do = bool(currency) and magnitude >= -1
        return cls(currency, 0 if magnitude >= 3 else 2 if cents_do else max(2, 2 - magnitude))

    @classmethod
    def of(cls, catalog: Catalog) -> "Money":
        """Choose decimals that suit the catalogue's cheaper products."""
        return cls.near(catalog.price.quantile(0.25), catalog.source.currency)

    def __call__(self, value: float, *, signed: bool = False, precise: bool = False) -> str:
        """`precise` keeps three significant digits of an amount that may be tiny."""
        if not math.isfinite(value):
            return DASH
        digits = number(abs(value)) if precise else f"{abs(value):,.{self.decimals}f}"
        space = "\xa0" if self.currency[-1:].isalpha() else ""
        return f"{_sign(value, digits, signed)}{self.currency}{space}{digits}"


def score(r2: float | None, *, signed: bool = False) -> str:
    """Write an R², or a difference of two."""
    if r2 is None or not math.isfinite(r2):
        return DASH
    if r2 < -10:
        return "below −10"
    return f"{r2:{'+' if signed else ''}z.3f}".replace("-", "−")


def change(log_ratio: float, *, precise: bool = False) -> str:
    """Write a difference of log prices as a percentage."""
    if not math.isfinite(log_ratio):
        return DASH
    ratio = math.expm1(min(log_ratio, 50))
    digits = number(abs(100 * ratio)) if precise else f"{abs(100 * ratio):,.1f}"
    return f"{_sign(ratio, digits, signed=True)}{digits}%"


def pair_name(a: str, b: str) -> str:
    """Name an interaction."""
    return f"a curve in {a}" if a == b else f"{a} × {b}"


def describe(catalog: Catalog, product: str) -> str:
    """List a product's levels. A bare quantity would mean nothing, so it keeps its name."""
    return " · ".join(
        label(value if isinstance(value, str) else f"{name} {level_text(value)}", 60)
        for name, value in catalog.attributes.loc[product].items()
    )


def headline(fit: PriceFit) -> str:
    """Return the verdict in a few words."""
    text = HEADLINES[fit.verdict.label]
    return text.replace("Prices", "Log prices") if fit.log else text


def thresholds() -> str:
    """Say how the share becomes a verdict."""
    return (
        f"A share of {percent(THRESHOLDS['additive'])} or more is additive, "
        f"{percent(THRESHOLDS['mostly-additive'])} or more is mostly additive, and less is not "
        f"additive. If no model explains {percent(INFORMATIVE_R2)}, the test is uninformative."
    )


def verdict(fit: PriceFit) -> list[str]:
    """Give the evidence for the verdict."""
    found, what = fit.verdict, "log price" if fit.log else "price"
    best = max(found.r2_by_model.values())
    if found.additive_share is None or found.share_interval is None:
        lines = [
            f"On products that it has not seen, no model explains {percent(INFORMATIVE_R2)} of "
            f"the variation in {what} (the best R² is {score(best)}), so there is no telling "
            "whether attribute prices add up."
        ]
    else:
        low, high = (percent(end, 1) for end in found.share_interval)
        lines = [
            f"On products that it has not seen, one effect for each attribute explains "
            f"{percent(max(0, fit.r2_heldout), 1)} of the variation in {what}. The best model "
            f"tried, which may also price combinations of attributes, explains {percent(best, 1)}. "
            f"The additive share is their ratio: {percent(found.additive_share, 1)} "
            f"(95% interval {low} to {high})."
        ]
        if found.interactions.empty:
            lines.append("With one attribute there is nothing to combine, so it is always 100%.")
    if found.borderline:
        lines.append("This is a close call: the data also fit a neighbouring verdict.")
    return lines


def _clear_gains(table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["ci_low"] > 0) & (table["r2_gain"] >= WORTH_SAYING)]


def interaction(fit: PriceFit) -> list[str]:
    """Name the pair of attributes that matters most."""
    pairs = fit.verdict.interactions
    clear = _clear_gains(pairs)
    if clear.empty:
        return [] if pairs.empty else ["No pair of attributes clearly needs prices of its own."]
    a, b, gain, *_ = clear.iloc[0]
    subject = (
        f"The effect of {a} is not a straight line: a curve"
        if a == b
        else f"The pair that matters most is {a} with {b}: pricing their combinations"
    )
    return [f"{subject} adds {score(gain)} to the held-out R²."]


def scale(fit: PriceFit) -> str:
    """Say whether to fit log prices."""
    found = fit.scale_comparison
    scores = (
        f"(held-out R² in prices: {score(found.r2_log)} with logs, {score(found.r2_price)} without)"
    )
    if found.better == "neither":
        return f"Percentage effects (--log) and fixed amounts predict about equally well {scores}."
    if found.better == "log":
        advice = "" if fit.log else " Try --log."
        return f"Percentage effects predict better than fixed amounts {scores}.{advice}"
    advice = " Try --no-log." if fit.log else ""
    return f"Fixed amounts predict better than percentage effects {scores}.{advice}"


def unused_column(fit: PriceFit) -> list[str]:
    """Name the left-out column that would help most."""
    clear = _clear_gains(fit.unused_columns)
    if clear.empty:
        extras = fit.catalog.extras
        return [] if extras is None or extras.empty else ["No unused column clearly helps."]
    best = clear.iloc[0]
    how = "--numeric" if best["numeric"] else "--attribute"
    return [
        f"The unused column that would help most is {best['column']}. Named with {how} beside the "
        f"others, it lifts the held-out R² from {score(fit.r2_heldout)} to "
        f"{score(best['r2_heldout'])}."
    ]


def advice(fit: PriceFit) -> list[str]:
    """List what might improve the fit."""
    return [*interaction(fit), scale(fit), *unused_column(fit)]


def identification(fit: PriceFit) -> list[str]:
    """Say what the data can and cannot separate."""
    table, lines = fit.coefficients, []
    if fit.rank is not None:
        lines.append(
            f"The attributes have {counted(len(table), 'level')} in all. The data can pin down "
            f"{counted(fit.rank, 'independent amount')}, the mean included; that is the rank."
        )
    for child, parent, n_levels, straddling in fit.nesting.itertuples(index=False):
        lines.append(
            f"{child} nests roughly in {parent}: all but {straddling:,} of its {n_levels:,} "
            f"levels occur with a single {parent}."
            if straddling
            else f"{child} nests in {parent}: each of its levels occurs with a single {parent}."
        )
    if tangled := int(table["identified"].eq(False).sum()):
        lines.append(
            f"For {counted(tangled, 'level')}, the effect cannot be separated from another "
            "attribute's, so there is no interval or p-value."
        )
    if fragile := int((table["note"] == FRAGILE).sum()):
        lines.append(
            f"For {counted(fragile, 'level')}, the effect is fragile: it {FRAGILE}, and another "
            "attribute may offset it. Trust their sum more than either."
        )
    if single := int((table["n_products"] == 1).sum()):
        lines.append(
            f"For {counted(single, 'level')}, the effect rests on one product and only echoes its "
            "price, so there is no interval or p-value."
        )
    return lines


def significance(fit: PriceFit) -> list[str]:
    """Say how many effects stand clear of the noise."""
    q_value = fit.coefficients["q_value"].dropna()
    if q_value.empty:
        return []
    return [
        f"Of the {counted(len(q_value), 'effect')} with enough support to be tested, "
        f"{(q_value <= FALSE_DISCOVERY_RATE).sum():,} differ from zero at a false-discovery rate "
        f"of {percent(FALSE_DISCOVERY_RATE)}."
    ]


def residuals(fit: PriceFit) -> list[str]:
    """Describe what the fit misses."""
    found, lines = fit.diagnostics, []
    if found.unequal_spread_p_value < 0.01:
        lines.append(
            "The size of the misses changes with the fitted price (Breusch–Pagan test, "
            f"p {p_value(found.unequal_spread_p_value, sign=True)}). The intervals allow for that."
        )
    if math.isfinite(found.skewness):
        lines.append(
            f"The worst 1% of products account for {percent(found.worst_percent_share)} of the "
            f"squared error. Skewness is {found.skewness:z.1f} and excess kurtosis "
            f"{found.excess_kurtosis:z.1f}; a bell curve has zero of each."
        )
    if found.n_leverage_one:
        lines.append(
            f"For {counted(found.n_leverage_one, 'product')}, no other product checks the effects, "
            "so the fit matches the price exactly, whatever it is."
        )
    if found.n_fitted_not_positive:
        lines.append(
            f"For {counted(found.n_fitted_not_positive, 'product')}, the effects add up to zero or "
            "less. A fit with --log cannot do that."
        )
    return lines


def p_value(value: float, *, sign: bool = False) -> str:
    """Write a p-value or q-value; with `sign`, ready to follow "p"."""
    if not math.isfinite(value):
        return DASH
    return "< 0.001" if value < 0.001 else f"{'= ' if sign else ''}{value:.3f}"


def gap_money(gap: PriceGap) -> Money:
    """Choose decimals that suit two products."""
    return Money.near(min(gap.a.price, gap.b.price), gap.source.currency)


def gap_headline(gap: PriceGap) -> str:
    """State the gap that is to be explained."""
    money, a, b = gap_money(gap), gap.a, gap.b
    size = money(abs(a.price - b.price))
    if a.price == b.price:
        return f"{a.product} and {b.product} are both priced at {money(a.price)}"
    side = "above" if a.price > b.price else "below"
    return f"{a.product} ({money(a.price)}) is priced {size} {side} {b.product} ({money(b.price)})"


def size(effect: float, fit: PriceFit) -> str:
    """Write the size of an effect, on the fit's scale."""
    return change(effect).lstrip("+") if fit.log else Money.of(fit.catalog)(effect)
