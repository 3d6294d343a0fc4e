"""What a user should look at again in data that could be read."""

import math

import numpy as np
import pandas as pd

from afd_data.sources import names
from afd_data.sources.cells import as_text
from afd_data.sources.ledger import Ledger, few
from afd_data.sources.number_text import read_number
from afd_data.wording import counted, listed, quoted

_ABSURD = 50
"""A price this many times the median, or this small a part of it, is suspect."""


def _shown(value: float, digits: int = 6) -> str:
    return f"{float(f'{value:.{digits}g}'):,.15g}"


def absurd_prices(facts: pd.DataFrame, ledger: Ledger) -> None:
    """Warn of prices far from the rest. Where all are spread widely, far is further."""
    price = facts["price"]
    low, high = np.log10(price).quantile([0.25, 0.75])
    factor, median = max(_ABSURD, 10 ** min(100, 3 * (high - low))), price.median()
    floor, ceiling = (float(f"{fence:.2g}") for fence in (median / factor, median * factor))
    found = []
    if len(odd := price[price < floor]):
        bound = min(floor, 10.0 ** (math.floor(math.log10(odd.max())) + 1))
        found.append((odd, f"below {_shown(bound)}", odd.idxmin()))
    if len(odd := price[price > ceiling]):
        bound = max(ceiling, 10.0 ** (math.ceil(math.log10(odd.min())) - 1))
        found.append((odd, f"above {_shown(bound)}", odd.idxmax()))
    for odd, where, worst in found:
        ledger.warn(
            f"{counted(len(odd), 'price')} {'is' if len(odd) == 1 else 'are'} {where}, while the "
            f"median is {_shown(median)}: product {quoted(facts['id'][worst])} costs "
            f"{_shown(odd[worst], 10)}. Such prices were kept, and can sway the fit; check them."
        )


def losses(rows: int, lost: int, file: str, ledger: Ledger) -> None:
    """Warn if so much was dropped that the rest may not stand for the file."""
    if not few(lost, rows):
        ledger.warn(f"Dropped {lost:,} of the {rows:,} rows of {file} ({ledger.summary()}).")


def quantities(attributes: pd.DataFrame, ledger: Ledger) -> None:
    """Suggest `--numeric` where levels are amounts of something, like `8GB` and `16GB`."""
    for name, column in attributes.items():
        levels = [level for level in as_text(column).unique()[:200] if level]
        forms = [read_number(level, False).form for level in levels]
        units = {form.unit for form in forms}
        # Two bare numbers are more often a yes and a no than amounts.
        enough = len(levels) > (2 if units == {""} else 1) and len(units) <= 3
        if enough and not names.is_id(name) and all(form.kind != "text" for form in forms):
            ledger.note(
                f"{quoted(name)} has levels like {listed(levels[:3])}. With --numeric "
                f"{quoted(name)} it would get one price a unit instead of one a level."
            )
