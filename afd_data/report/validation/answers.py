"""The tables that answer first: what attributes are worth, premiums, and what looks mispriced.

The terminal and the page show the same cells.
"""

import math

import numpy as np
import pandas as pd

from afd_data.additive import PriceFit
from afd_data.additive.findings import curve_of, supported_levels
from afd_data.core.wording import DASH, counted, label, number
from afd_data.report.text_table import Table
from afd_data.report.validation.amounts import Money, effect_amount, effect_size, score
from afd_data.report.validation.style import ranked_importance

MISPRICED_SHOWN = 10
_PREMIUMS_SHOWN = 12
_CURVE_POINTS = 5


def answer_tables(fit: PriceFit) -> list[Table]:
    """Return the tables that have rows, in the order to read them."""
    tables = [_worth(fit)]
    for attribute, premiums in fit.premiums.groupby("attribute", sort=False):
        tables.append(_premiums(fit, attribute, premiums))
    for attribute, points in fit.curves.groupby("attribute", sort=False):
        tables.append(_curve(fit, attribute, points))
    tables.append(_mispriced(fit))
    return [table for table in tables if table.rows]


def unit_name(fit: PriceFit, attribute: str) -> str:
    """Name the unit of a quantity, such as `oz`."""
    return fit.catalog.measures.get(attribute) or "unit"


def _worth(fit: PriceFit) -> Table:
    rows = []
    for row in ranked_importance(fit).itertuples():
        size = effect_size(row.mean_abs_effect, fit)
        r2_added = score(row.r2_heldout_added, signed=True)
        extent = _range_of_effects(fit, row.attribute)
        rows.append([row.attribute, f"{row.n_levels:,}", size, extent, r2_added])
    headers = ["attribute", "levels", "average effect", "lowest and highest", "held-out R² it adds"]
    return Table("worth", "What each attribute is worth", headers, rows, numbers={1, 2, 4})


def _range_of_effects(fit: PriceFit, attribute: str) -> str:
    levels = fit.coefficients[fit.coefficients["attribute"] == attribute]
    if attribute in fit.catalog.attributes.select_dtypes("number"):
        slope = effect_amount(levels["effect"].iloc[0], fit, precise=True)
        words = f"{slope} per {unit_name(fit, attribute)}"
        if attribute in fit.catalog.curves:
            words += ", at the median"
        return words
    supported = supported_levels(levels).table
    ends = [supported.iloc[-1], supported.iloc[0]]
    return " to ".join(
        f"{label(end['level'], 28)} {effect_amount(end['effect'], fit)}" for end in ends
    )


def _premiums(fit: PriceFit, attribute: str, premiums: pd.DataFrame) -> Table:
    rows = []
    for row in premiums.head(_PREMIUMS_SHOWN).itertuples():
        interval = DASH
        if math.isfinite(row.std_error):
            interval = f"{effect_amount(row.ci_low, fit)} to {effect_amount(row.ci_high, fit)}"
        level = label(row.level)
        if row.together_with:
            level += f" (with its {row.together_with})"
        rows.append([level, f"{row.n_products:,}", effect_amount(row.premium, fit), interval])

    remark = "The other attributes are held equal."
    if (premiums["together_with"] != "").any():
        remark += (
            " Where one is named in brackets, the data cannot hold it equal, so the premium "
            "includes it."
        )
    if len(premiums) > _PREMIUMS_SHOWN:
        remark += f" These are the largest levels, and premiums.csv has {len(premiums):,}."
    title = f"Premiums over {attribute} = {premiums['reference'].iloc[0]}"
    headers = [attribute, "products", "premium", "95% interval"]
    return Table("premiums", title, headers, rows, numbers={1, 2, 3}, remark=remark)


def _curve(fit: PriceFit, attribute: str, points: pd.DataFrame) -> Table:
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
    return Table("curve", title, headers, rows, {0, 1, 2}, remark=_shape(fit, attribute))


def _shape(fit: PriceFit, attribute: str) -> str:
    curve = curve_of(fit, attribute)
    if curve.n_bends:
        shape = f"a spline with {curve.n_bends + 2} knots"
    elif curve.power == 0:
        shape = "a logarithm"
    elif curve.power == 1:
        shape = "a straight line"
    else:
        shape = f"a power of {curve.power:g}"
    return f"The shape that predicts held-out products best is {shape}."


def _mispriced(fit: PriceFit) -> Table:
    money = Money.of(fit.catalog)
    has_units = fit.catalog.units is not None
    rows = []
    for row in fit.outliers(MISPRICED_SHOWN).itertuples():
        fair_price = money(row.fair_price)
        price = money(row.price) + ("*" if row.unusual else "")
        peers = f"{row.peers:,} at {money(row.peer_price)}"
        cells = [row.Index, label(row.name, 70), price, fair_price, peers]
        if has_units:
            cells += [_units(row.units), money(row.at_stake, precise=True)]
        rows.append(cells)

    headers = ["product", "name", "price", "fair price", "peers"]
    ranking = "The data has no units sold, so the largest gaps come first."
    if has_units:
        headers += ["units", "at stake"]
        span = f" in {counted(fit.catalog.days, 'day')}" if fit.catalog.days else ""
        ranking = f"The money at stake is the gap times the units sold{span}, and is no forecast."
    remark = (
        f"The fair price comes from a fit without the product. {ranking} A star marks a price "
        "outside the usual 95%. A gap often points to something that the attributes miss, such "
        "as pack size or quality."
    )
    return Table("gaps", "What looks mispriced", headers, rows, set(range(2, 7)), remark)


def _units(units: float) -> str:
    is_whole = units % 1 == 0
    if is_whole:
        return number(units, digits=1)
    return number(units)
