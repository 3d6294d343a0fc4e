"""The rows of the page's table of all levels."""

from typing import NamedTuple

from afd_data.additive import PriceFit
from afd_data.additive.identification import FRAGILE
from afd_data.core.wording import DASH, printable
from afd_data.report.validation.amounts import Money, change, p_value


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
