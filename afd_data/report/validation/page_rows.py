"""The rows of the page's two long tables: all levels, and the products explained worst."""

from dataclasses import dataclass
from typing import NamedTuple

from afd_data.additive import PriceFit
from afd_data.additive.descriptions import product_extras, telling_columns
from afd_data.additive.identification import FRAGILE
from afd_data.report.validation import text
from afd_data.report.validation.amounts import Money, change, p_value
from afd_data.wording import DASH, label, number, printable

_GAPS_SHOWN = 20
_EXTRAS_SHOWN = 4


class LevelRow(NamedTuple):
    """One row of the searchable table. The page's script gets it as a list, in this order."""

    attribute: str
    level: str
    products: str
    mean_price: str
    effect: str
    interval: str
    q_value: str
    note: str
    products_to_sort_by: int
    effect_to_sort_by: float


@dataclass(frozen=True)
class GapRow:
    """One product that the attributes explain badly."""

    product: str
    attributes: str
    extras: dict[str, str]
    """Unused column → the product's value."""
    price: float
    fitted: float
    residual: float
    units: str
    at_stake: float


def level_rows(fit: PriceFit, money: Money) -> list[LevelRow]:
    """Return the coefficient table as text."""
    quantities = set(fit.catalog.attributes.select_dtypes("number"))

    def amount(value: float, attribute: str) -> str:
        # The effect of one more unit can be tiny.
        precise = attribute in quantities
        if fit.log:
            return change(value, precise=precise)
        return money(value, signed=True, precise=precise)

    rows = []
    for row in fit.coefficients.itertuples():
        interval = DASH
        has_error = row.std_error >= 0
        if has_error:
            low = amount(row.ci_low, row.attribute)
            high = amount(row.ci_high, row.attribute)
            interval = f"{low} to {high}"
        note = "fragile" if row.note == FRAGILE else printable(row.note)
        rows.append(
            LevelRow(
                attribute=printable(row.attribute),
                level=printable(row.level),
                products=f"{row.n_products:,}",
                mean_price=money(row.mean_price),
                effect=amount(row.effect, row.attribute),
                interval=interval,
                q_value=p_value(row.q_value),
                note=note,
                products_to_sort_by=row.n_products,
                effect_to_sort_by=float(f"{row.effect:.6g}"),
            )
        )
    return rows


def gap_rows(fit: PriceFit) -> list[GapRow]:
    """Return the products with most at stake, and what might explain their prices."""
    columns = _extras_to_show(fit)
    rows = []
    for product, gap in fit.largest_gaps(_GAPS_SHOWN).to_dict("index").items():
        extras = product_extras(fit.catalog, product, columns)
        rows.append(
            GapRow(
                product=product,
                attributes=text.describe(fit.catalog, product),
                extras={name: label(value, 60) for name, value in extras.items()},
                price=gap["price"],
                fitted=gap["fitted"],
                residual=gap["residual"],
                units=_units(gap["units"]),
                at_stake=gap["at_stake"],
            )
        )
    return rows


def _extras_to_show(fit: PriceFit) -> list[str]:
    """Pick the unused column that would help most, then those that name a product best."""
    most_helpful = fit.unused_columns["column"].head(1).tolist()
    others = [name for name in telling_columns(fit.catalog) if name not in most_helpful]
    return [*most_helpful, *others][:_EXTRAS_SHOWN]


def _units(units: float) -> str:
    is_whole = units % 1 == 0
    if is_whole:
        return number(units, digits=1)
    return number(units)
