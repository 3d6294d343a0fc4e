"""Changes to prices or costs as a user types them: `+5%`, or `brand=Alder:+0.20`."""

import re
from collections.abc import Sequence

import numpy as np

from afd_data.core.errors import InputError
from afd_data.core.wording import quoted
from afd_data.pricing.shelf import Shelf

_AMENDMENT = re.compile(
    r"(?:(?P<condition>.+):)?\s*(?P<sign>[-+−–]?)\s*[$£€¥]?(?P<size>\d+|\d*\.\d+|\d+,\d\d?)"
    r"\s*(?:(?P<percent>%)|[$£€¥])?\s*",
    re.DOTALL,
)


def is_amendment(text: object) -> bool:
    """Tell a change from a file's name."""
    return isinstance(text, str) and _AMENDMENT.fullmatch(text) is not None


def amended(amounts: np.ndarray, changes: Sequence[str], shelf: Shelf, flag: str) -> np.ndarray:
    """Apply each change in turn to (series,) amounts."""
    for text in changes:
        parts = _AMENDMENT.fullmatch(str(text))
        # A bare 5 might be a price, an amount or a percentage.
        if not parts or not (parts["sign"] or parts["percent"]):
            raise InputError(
                f"{flag} cannot be {quoted(text)}.",
                "Give a percentage or an amount with its sign, as in +5% or 'brand=Alder:+0.20'.",
            )
        size = float(parts["size"].replace(",", ".")) * (1 if parts["sign"] in "+" else -1)
        place = f"{flag} {quoted(text)}"
        picked = shelf.picked([parts["condition"]] if parts["condition"] else [], place)
        if not picked.any():
            raise InputError(f"{place} picks no product that sold lately.", "Widen its condition.")
        changed = amounts * (1 + size / 100) if parts["percent"] else amounts + size
        is_gone = picked & (changed <= 0) & (changed != amounts)
        if is_gone.any():
            product = shelf.columns.index[shelf.product[is_gone][0]]
            raise InputError(
                f"{place} takes {quoted(product)} to zero or below.", "Make the cut smaller."
            )
        amounts = np.where(picked, changed, amounts)
    return amounts


def named_by(changes: Sequence[str], shelf: Shelf) -> np.ndarray:
    """Mark the series that any of these changes applies to, even if by 0%."""
    is_named = np.zeros(len(shelf.product), dtype=bool)
    for parts in filter(None, map(_AMENDMENT.fullmatch, changes)):
        is_named |= shelf.picked([parts["condition"]] if parts["condition"] else [], "--change")
    return is_named
