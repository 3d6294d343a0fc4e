"""Products that could be read, but cannot be used or deserve a second look."""

import math

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.wording import counted, listed, quoted
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.values.numbers import Kind, read_number
from afd_data.files.tables.values.text import as_text
from afd_data.sources.columns import vocabulary
from afd_data.sources.products import Products

_EXTREME = 50
"""A price this many times the median, or this small a part of it, is suspect."""


def require_prices_to_compare(products: Products, ledger: Ledger) -> None:
    """Refuse a catalogue that has nothing to explain."""
    price = products.facts["price"]
    if len(price) < 2:
        count = "only one product" if len(price) else "no product"
        cause = f"{products.file} has {count} with a usable price."
        remedy = "Prices can be compared only between two products or more."
        if ledger.dropped:
            cause += f" Dropped: {ledger.summary()}."
        if ledger.unwanted:
            remedy += " Widen the choice of rows."
        elif ledger.rejected:
            remedy += " Check the price column, and --decimal."
        raise InputError(cause, remedy)
    if price.max() - price.min() <= 1e-12 * price.max():
        raise InputError(
            f"All {len(price):,} products in {products.file} have the same price, "
            f"{price.max():,.10g}. With constant prices there is nothing to explain.",
            "Check that the price column is the right one.",
        )


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def warn_of_extreme_prices(facts: pd.DataFrame, ledger: Ledger) -> None:
    """Warn of prices far from the rest. Where all are spread widely, far is further."""
    price = facts["price"]
    median = price.median()
    lower_quartile, upper_quartile = np.log10(price).quantile([0.25, 0.75])
    factor = max(_EXTREME, 10 ** min(100, 3 * (upper_quartile - lower_quartile)))

    floor = _rounded(median / factor, 2)
    ceiling = _rounded(median * factor, 2)
    for side, prices in (("below", price[price < floor]), ("above", price[price > ceiling])):
        if prices.empty:
            continue
        if side == "below":
            bound = min(floor, 10.0 ** (math.floor(math.log10(prices.max())) + 1))
            worst = prices.idxmin()
        else:
            bound = max(ceiling, 10.0 ** (math.ceil(math.log10(prices.min())) - 1))
            worst = prices.idxmax()
        verb = "is" if len(prices) == 1 else "are"
        ledger.warn(
            f"{counted(len(prices), 'price')} {verb} {side} {_rounded(bound, 6):,.15g}, while the "
            f"median is {_rounded(median, 6):,.15g}: product {quoted(facts['id'][worst])} costs "
            f"{_rounded(prices[worst], 10):,.15g}. Such prices were kept, and can sway the fit; "
            "check them."
        )


def warn_of_losses(n_rows: int, n_lost: int, file: str, ledger: Ledger) -> None:
    """Warn if so much was dropped that the rest may not stand for the file."""
    n_unwanted = sum(ledger.dropped[reason] for reason in ledger.unwanted)
    n_rows -= n_unwanted
    n_lost -= n_unwanted
    if not are_strays(n_lost, n_rows):
        rows = "chosen rows" if n_unwanted else "rows"
        reasons = ledger.faults().summary()
        ledger.warn(f"Dropped {n_lost:,} of the {n_rows:,} {rows} of {file} ({reasons}).")


def suggest_quantities(attributes: pd.DataFrame, ledger: Ledger) -> None:
    """Suggest `--numeric` where levels are amounts of something, like `8GB` and `16GB`."""
    for name, column in attributes.items():
        levels = [level for level in as_text(column).unique()[:200] if level]
        forms = [read_number(level, False).form for level in levels]
        if vocabulary.is_id(name) or any(form.kind == Kind.TEXT for form in forms):
            continue
        units = {form.unit for form in forms}
        # Two bare numbers are more often a yes and a no than amounts.
        fewest_levels = 3 if units == {""} else 2
        if len(levels) >= fewest_levels and len(units) <= 3:
            ledger.note(
                f"{quoted(name)} has levels like {listed(levels[:3])}. With --numeric "
                f"{quoted(name)} it would get one price a unit instead of one a level."
            )
