"""The sections that answer first: what attributes are worth, and what looks mispriced."""

from functools import partial

import numpy as np
import pandas as pd

from afd_data.additive import PriceFit
from afd_data.core.wording import counted, label, number
from afd_data.report.amounts import Money, score
from afd_data.report.content import Figure, Section, Table
from afd_data.report.validation import plots
from afd_data.report.validation.text import EffectText, unit_name

_MISPRICED_SHOWN = 10
_PREMIUMS_SHOWN = 12
_CURVE_POINTS = 5


def worth(fit: PriceFit) -> Section:
    """Say how far each attribute moves prices."""
    write = EffectText(fit)
    is_tested = not fit.verdict.too_few
    rows = []
    for row in plots.ranked_importance(fit).itertuples():
        size = write(row.mean_abs_effect).lstrip("+")
        extent = _range_of_effects(fit, row.attribute, write)
        cells = [row.attribute, f"{row.n_levels:,}", size, extent]
        if is_tested:
            # An R² below zero explains nothing, so a gain counts only from there.
            r2_without = max(fit.r2_heldout - row.r2_heldout_added, 0)
            cells.append(score(max(fit.r2_heldout, 0) - r2_without, signed=True))
        rows.append(cells)
    headers = ["attribute", "levels", "average effect", "lowest and highest"]
    if is_tested:
        headers.append("held-out R² it adds")
    remark = (
        "One value of an attribute is a level, and what a level does to the price is its effect. "
        "Effects describe today's price list; they do not say what customers would pay."
    )
    return Section("What each attribute is worth", [Table(headers, rows, {1, 2, 4}, remark)])


def _range_of_effects(fit: PriceFit, attribute: str, write: EffectText) -> str:
    levels = fit.coefficients[fit.coefficients["attribute"] == attribute]
    if attribute in fit.catalog.attributes.select_dtypes("number"):
        slope = write(levels["effect"].iloc[0], precise=True)
        words = f"{slope} per {unit_name(fit, attribute)}"
        if attribute in fit.catalog.curves:
            words += ", at the median"
        return words
    supported, _ = plots.supported_levels(levels)
    ends = [supported.iloc[-1], supported.iloc[0]][: len(supported)]
    return " to ".join(f"{label(end['level'], 28)} {write(end['effect'])}" for end in ends)


def premiums_over(fit: PriceFit, attribute: str) -> Section:
    """Give the premiums over an attribute's reference level."""
    premiums = fit.premiums[fit.premiums["attribute"] == attribute]
    write = EffectText(fit)
    rows = []
    for row in premiums.head(_PREMIUMS_SHOWN).itertuples():
        interval = write.span(row.ci_low, row.ci_high)
        level = label(row.level)
        if row.together_with:
            level += f" (with its {row.together_with})"
        rows.append([level, f"{row.n_products:,}", write(row.premium), interval])

    remark = "The other attributes are held equal."
    if (premiums["together_with"] != "").any():
        remark += (
            " Where one is named in brackets, the data cannot hold it equal, so the premium "
            "includes it."
        )
    if len(premiums) > _PREMIUMS_SHOWN:
        remark += f" These are the largest levels, and premiums.csv has {len(premiums):,}."
    title = f"Premiums over {attribute} = {fit.reference[attribute]}"
    headers = [attribute, "products", "premium", "95% interval"]
    return Section(title, [Table(headers, rows, {1, 2, 3}, remark)])


def curves(fit: PriceFit) -> Section:
    """Price each curved quantity at a few of its values."""
    by_attribute = fit.curves.groupby("attribute", sort=False)
    tables = [_curve(fit, attribute, points) for attribute, points in by_attribute]
    alt = "Each curve over the products, with its 95% band, and the price per unit"
    figure = Figure("curves", partial(plots.curves, fit), alt)
    return Section("", [*tables, figure] if tables else [])


def _curve(fit: PriceFit, attribute: str, points: pd.DataFrame) -> Section:
    money = Money.of(fit.catalog)
    values = fit.catalog.attributes[attribute]
    shares = np.linspace(0.05, 0.95, _CURVE_POINTS)
    shown = points[points["value"].isin(np.quantile(values, shares, method="nearest"))]
    rows = []
    for row in shown.itertuples():
        value = f"{row.value:,.4g} {row.unit}".strip()
        rows.append([value, money(row.price), money(row.price_per_unit, precise=True)])
    headers = [attribute, "price", f"per {unit_name(fit, attribute)}"]
    title = f"What the average product would cost at each {attribute}"
    return Section(title, [Table(headers, rows, {0, 1, 2}, _shape(fit, attribute))])


def _shape(fit: PriceFit, attribute: str) -> str:
    curve = fit.model.effects.design.curves[attribute]
    if curve.n_bends:
        shape = f"a spline with {curve.n_bends + 2} knots"
    elif curve.power == 0:
        shape = "a logarithm"
    elif curve.power == 1:
        shape = "a straight line"
    else:
        shape = f"a power of {curve.power:g}"
    return f"The shape that predicts held-out products best is {shape}."


def mispriced(fit: PriceFit) -> Section:
    """List the products whose price is furthest from that of their attributes."""
    money = Money.of(fit.catalog)
    has_units = fit.catalog.units is not None
    rows = []
    outliers = fit.outliers(_MISPRICED_SHOWN)
    for row in outliers.itertuples():
        fair_price = money(row.fair_price)
        price = money(row.price) + ("*" if row.unusual else "")
        peers = f"{row.peers:,} at {money(row.peer_price)}"
        # Where no attribute has enough others in common, all of them stand in.
        if row.peers == len(fit.catalog) - 1:
            peers = "too few"
        cells = [row.Index, label(row.name, 70), price, fair_price, peers]
        if has_units:
            units = number(row.units, digits=3 if row.units % 1 else 1)
            cells += [units, money(row.at_stake, precise=True)]
        rows.append(cells)

    headers = ["product", "name", "price", "fair price", "peers"]
    ranking = "The data has no units sold, so the largest gaps come first."
    if has_units:
        headers += ["units", "at stake"]
        span = f" in {counted(fit.catalog.days, 'day')}" if fit.catalog.days else ""
        ranking = f"The money at stake is the gap times the units sold{span}, and is no forecast."
    method = "The fair price comes from a fit without the product."
    if sizes := fit.pack_sizes:
        n_unjudged = int(np.isnan(sizes.factor).sum())
        method += f" It allows for the pack's size ({sizes.column})."
        if n_unjudged:
            method += (
                f" That leaves out {counted(n_unjudged, 'product')} with no size, or with too few "
                "peers of that size."
            )
    star = " A star marks a price outside the usual 95%." if outliers["unusual"].any() else ""
    remark = (
        f"{method} {ranking}{star} A gap often points to something that the attributes miss, such "
        "as quality. outliers.csv has the list, and afd explain compares two products attribute by "
        "attribute."
    )
    return Section("What looks mispriced", [Table(headers, rows, range(2, 7), remark)])
