"""Conditions, fitted to their columns and ready to test any batch of rows."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.wording import counted
from afd_data.files.tables.ledger import Ledger


class Column(NamedTuple):
    """A column that a condition is about."""

    name: str
    file: str
    batches: Iterable[pd.Series]
    """Its cells, indexed by line. They are read only as far as is needed to fit the condition."""
    separator: str = ""
    unit: str = ""
    """That of its numbers, if the cells no longer name it."""


class Verdict(NamedTuple):
    """Each is a (rows,) mask."""

    passes: np.ndarray
    unreadable: np.ndarray
    """The cells that hold nothing to compare. They do not pass."""


class Rule(NamedTuple):
    """A test of one column. It keeps no state, so it serves any number of passes over a file."""

    column: str
    choice: str
    """The flag and its text, for messages."""
    test: Callable[[pd.Series], Verdict]
    date_order: str | None = None
    """The order in which it reads dates, if it does."""


def passing(rules: Sequence[Rule], rows: pd.DataFrame, noun: str, ledger: Ledger) -> np.ndarray:
    """Mark the rows that pass every rule. Each other row is counted under the first it fails."""
    keep = np.ones(len(rows), dtype=bool)
    for rule in rules:
        verdict = rule.test(rows[rule.column])
        fails = ~verdict.passes & ~verdict.unreadable
        ledger.leave_out(f"{noun} left out by {rule.choice}", (keep & fails).sum())
        reason = f"{noun} has no value to compare for {rule.choice}"
        ledger.leave_out(reason, (keep & verdict.unreadable).sum())
        keep &= verdict.passes
    return keep


def report_choice(
    choices: Sequence[str], n_kept: int, n_rows: int, noun: str, file: str, ledger: Ledger
) -> None:
    """Say how many rows the `choices` left out, or refuse them if that is all."""
    if not choices:
        return
    flags = " and ".join(choices)
    if not n_kept:
        raise InputError(
            f"No {noun} of {file} is left after {flags}.",
            "Widen the choice. A row must meet every condition; for either of two values, write "
            "--where 'COL=A,B'.",
        )
    ledger.note(
        f"Kept {n_kept:,} of {counted(n_rows, noun)} and left out {n_rows - n_kept:,}, by {flags}."
    )
