"""The columns that describe products: those that the user named, or else likely ones."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError, NeedsOption
from afd_data.core.wording import listed, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import find_column
from afd_data.files.tables.text import as_text
from afd_data.files.tables.values.dates import is_date
from afd_data.files.tables.values.numbers import Kind, is_number, read_number
from afd_data.sources import vocabulary
from afd_data.sources.evidence import has_currency, share
from afd_data.sources.levels import merge_spellings
from afd_data.sources.options import LoadOptions

_MOST_ATTRIBUTES = 12
_FEW_LEVELS = 12
_ONE_VALUE = "one value"
_QUANTITIES = "quantities, for --numeric"


class Attributes(NamedTuple):
    """The columns that the fit will use."""

    categorical: list[str]
    numeric: list[str]
    curves: tuple[str, ...] = ()
    """Those of `numeric` whose effect is a curve."""

    @property
    def names(self) -> list[str]:
        """Both kinds."""
        return self.categorical + self.numeric

    def flag_of(self, quantity: str) -> str:
        """Return the flag that named a quantity."""
        return "--curve" if quantity in self.curves else "--numeric"


def named_attributes(
    options: LoadOptions, columns: Sequence[str], file: str, default: Sequence[str] = ()
) -> Attributes:
    """Find the columns of --attribute, --numeric and --curve. Of these, the last to name one wins.

    `default` stands in where --attribute is left out.
    """

    def find(names: Sequence[str], purpose: str) -> list[str]:
        spellings = [vocabulary.other_name(name, columns) for name in names]
        return list(dict.fromkeys(find_column(one, columns, file, purpose) for one in spellings))

    straight = find(options.numeric, "--numeric")
    curves = find(options.curve, "--curve")
    quantities = list(dict.fromkeys(straight + curves))
    categories = find(options.attributes or default, "an attribute")
    categories = [name for name in categories if name not in quantities]
    return Attributes(categories, quantities, tuple(curves))


def pick_attributes(
    frame: pd.DataFrame, named: Attributes, file: str, ledger: Ledger, price: np.ndarray
) -> Attributes:
    """Add to the `named` quantities the columns whose values many products share.

    Of too many, keep those that explain most of the `price`. Say why the others are out.
    """
    n_products = len(frame)
    most_levels = max(n_products // 5, min(_FEW_LEVELS, math.ceil(2 * n_products / 3)))
    left_out: dict[str, list[str]] = {}
    texts = {}
    for name, column in frame.drop(columns=named.numeric).items():
        text = as_text(column)
        if text.nunique() <= 2 * most_levels:
            text = merge_spellings(text)
        objection = _objection(column, text, text.nunique(), most_levels)
        if objection:
            left_out.setdefault(objection, []).append(name)
        else:
            texts[name] = text

    codes = {}
    partitions = set()
    for name in sorted(texts, key=lambda name: _plainness(texts[name])):
        levels = pd.factorize(texts[name])[0]
        if levels.tobytes() in partitions:
            left_out.setdefault("the same groups as another column", []).append(name)
        else:
            partitions.add(levels.tobytes())
            codes[name] = levels
    picked = [name for name in texts if name in codes]
    if len(picked) > _MOST_ATTRIBUTES:
        best = _best_columns(codes, price, _MOST_ATTRIBUTES)
        why = f"{_MOST_ATTRIBUTES} others explain more of the price"
        left_out[why] = [name for name in picked if name not in best]
        picked = [name for name in picked if name in best]

    reasons = "; ".join(f"{listed(names)} ({why})" for why, names in left_out.items())
    if not picked and not named.numeric:
        raise _no_attribute(frame, left_out, reasons, file)
    if picked:
        ledger.note(f"Picked as attributes (--attribute): {listed(picked)}.")
    if left_out:
        ledger.note(f"Left out: {reasons}.")
    return named._replace(categorical=picked)


def _plainness(text: pd.Series) -> tuple[bool, int, list[str]]:
    """Order columns by their cells alone: words before numbers, and short before long."""
    levels = sorted(text.unique())
    return all(map(is_number, filter(None, levels))), sum(map(len, levels)), levels


def _objection(column: pd.Series, text: pd.Series, n_levels: int, most_levels: int) -> str:
    """Return why a column is no attribute, or ""."""
    name = str(column.name)
    if n_levels == 1:
        return _ONE_VALUE
    are_numbers = share(text, lambda cell: read_number(cell, False).form.kind != Kind.TEXT) > 0.9
    words = set(vocabulary.words(name))
    is_amount = vocabulary.stem(name) in vocabulary.SALES or words & vocabulary.OUTCOMES_IF_NUMBERS
    is_outcome = words & vocabulary.OUTCOMES or (are_numbers and is_amount)
    is_outcome = is_outcome or ("total" in words and has_currency(text))
    if is_outcome or vocabulary.is_price(name) or vocabulary.stem(name) in vocabulary.UNITS_SOLD:
        return "about prices or sales"
    if column.dtype.kind == "M" or (not are_numbers and share(text, is_date) > 0.9):
        return "dates"
    if are_numbers and not vocabulary.is_id(name) and n_levels > min(most_levels, _FEW_LEVELS):
        return _QUANTITIES
    if n_levels > most_levels or vocabulary.is_product_id(name):
        return "too many different values" if n_levels > most_levels else "an id"
    if (text == "").mean() > 0.9:
        return "mostly blank"
    return ""


def _no_attribute(
    frame: pd.DataFrame, left_out: dict[str, list[str]], reasons: str, file: str
) -> InputError:
    if not left_out:
        return InputError(
            f"{file} has no column left to serve as an attribute.",
            "Add columns that describe the products, such as brand or size.",
        )
    cause = f"No column of {file} is clearly an attribute: {reasons}."
    varying = [name for why, names in left_out.items() if why != _ONE_VALUE for name in names]
    if not varying:
        return InputError(cause, "Add columns in which the products differ.")
    remedy = (
        "Name columns whose values products share with --attribute, and quantities with --numeric."
    )
    if _QUANTITIES in left_out:
        return NeedsOption(cause, remedy, numeric=left_out[_QUANTITIES][:3])
    fewest_levels = min(varying, key=lambda name: frame[name].nunique())
    return NeedsOption(cause, remedy, attributes=[fewest_levels])


def _best_columns(codes: dict[str, np.ndarray], price: np.ndarray, n_wanted: int) -> list[str]:
    """Choose one column after another, each for what it adds on held-out rows.

    `codes` holds (products,) each column's levels, numbered from 0.
    """
    residuals = np.log(price) - np.log(price).mean()
    waiting = dict(codes)
    chosen: list[str] = []
    while waiting and len(chosen) < n_wanted:
        errors = {name: _held_out_error(residuals, levels) for name, levels in waiting.items()}
        best = min(errors, key=errors.__getitem__)
        levels = waiting.pop(best)
        chosen.append(best)
        effects = np.bincount(levels, residuals) / (np.bincount(levels) + 1)
        residuals = residuals - effects[levels]
    return chosen


def _held_out_error(residuals: np.ndarray, levels: np.ndarray) -> float:
    """Predict each product by the others of its level, shrunk as if one more had no effect."""
    sum_of_others = np.bincount(levels, residuals)[levels] - residuals
    predictions = sum_of_others / np.bincount(levels)[levels]
    return float(((residuals - predictions) ** 2).mean())


def id_as_attribute(name: str, why: str) -> InputError:
    """Return the advice for an attribute that is an id."""
    return InputError(
        f"{quoted(name)} is an id, not an attribute: {why}. The fit would copy each price and "
        "explain nothing.",
        "Pass it as --id only. Attributes are columns whose values products share, such as brand "
        "or size; a quantity goes in --numeric.",
    )
