"""The account of a reading: what was dropped, what was picked, and what looks wrong."""

import re
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

import pandas as pd

from afd_data.core.wording import quoted
from afd_data.files.tables import limits
from afd_data.files.tables.text import EMAIL, by_cell


def are_strays(count: float, total: float) -> bool:
    """Tell strays, which are dropped, from a pattern, which needs the user's word."""
    return count <= 0.05 * total or (count == 1 and total >= 10)


def _shown(cell: str) -> str:
    # In a row whose cells have slipped, any column may hold a customer's address.
    return (re.sub(EMAIL, "(e-mail address)", cell[:500]) if "@" in cell else cell)[:200]


@dataclass
class Ledger:
    """It holds only what JSON can, so that it can be cached with the results that it explains."""

    dropped: dict[str, int] = field(default_factory=dict)
    """Reason → count."""
    rejected: dict[str, list[tuple[str, int, str]]] = field(default_factory=dict)
    """Reason → the file, the line and the value of the first rows that were dropped for it."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unwanted: list[str] = field(default_factory=list)
    """The reasons in `dropped` that are no fault of the file, such as the user's choice."""
    left_out: dict[str, dict[str, float]] = field(default_factory=dict)
    """Reason → the `lines`, `units` and `sales` that could be read, but do not count."""

    def note(self, text: str) -> None:
        """Say what was picked or assumed."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Say what looks wrong."""
        if text not in self.warnings:
            self.warnings.append(text)

    def count(self, reason: str, n: float) -> None:
        """Count what was left out on purpose."""
        if n:
            self.dropped[reason] = self.dropped.get(reason, 0) + int(n)

    def leave_out(self, reason: str, n: float) -> None:
        """Count what was left out for no fault of the file."""
        self.count(reason, n)
        if n and reason not in self.unwanted:
            self.unwanted.append(reason)

    def weigh(self, reason: str, lines: float, units: float, sales: float) -> None:
        """Add up what the lines that were left out for this reason had sold."""
        if lines or units or sales:
            sums = self.left_out.setdefault(reason, {"lines": 0, "units": 0.0, "sales": 0.0})
            sums["lines"] += int(lines)
            sums["units"] += float(units)
            sums["sales"] += float(sales)

    def faults(self) -> "Ledger":
        """Return the account of what was dropped without the user's asking."""
        dropped = {reason: n for reason, n in self.dropped.items() if reason not in self.unwanted}
        return Ledger(dropped, self.rejected)

    def reject(self, file: str, reason: str, values: pd.Series, n: int | None = None) -> None:
        """Count and list rows; `values` is indexed by line. They stand for `n` rows if given."""
        if values.empty:
            return
        self.count(reason, len(values) if n is None else n)
        rows = self.rejected.setdefault(reason, [])
        room = limits.LISTED_ROWS - len(rows)
        if room <= 0:
            return
        listed = values.iloc[:room]
        rows += zip(repeat(file), listed.index.tolist(), by_cell(listed, _shown).tolist())

    def absorb(self, other: "Ledger") -> None:
        """Add the account of another reading, which may have come back from JSON."""
        for reason, n in other.dropped.items():
            self.count(reason, n)
        for reason, rows in other.rejected.items():
            self.rejected.setdefault(reason, []).extend(rows)
        for reason, sums in other.left_out.items():
            self.weigh(reason, **sums)
        self.unwanted += [reason for reason in other.unwanted if reason not in self.unwanted]
        for text in other.notes:
            self.note(text)
        for text in other.warnings:
            self.warn(text)

    def account(self) -> dict[str, Any]:
        """Return the fields in which a catalogue or a history tells of its reading."""
        records = []
        for reason, rows in self.rejected.items():
            records += [(file, line, reason, value) for file, line, value in rows]
            if len(rows) >= limits.LISTED_ROWS:
                most = f"{limits.LISTED_ROWS:,}"
                self.note(f"Only the first {most} dropped rows of each kind are listed.")
        table = pd.DataFrame(sorted(records), columns=["file", "line", "reason", "value"])
        return {
            "dropped": dict(self.dropped),
            "rejected": table if records else None,
            "notes": tuple(self.notes),
            "warnings": tuple(self.warnings),
        }

    def warn_of_losses(self, n_rows: int, file: str) -> None:
        """Warn if so many of a file's rows were at fault that the rest may not stand for it."""
        faults = self.faults()
        n_lost = sum(faults.dropped.values())
        n_wanted = n_rows - sum(self.dropped.values()) + n_lost
        if not are_strays(n_lost, n_wanted):
            rows = "chosen rows" if n_wanted < n_rows else "rows"
            self.warn(
                f"Dropped {n_lost:,} of the {n_wanted:,} {rows} of {file} ({faults.summary()})."
            )

    def summary(self) -> str:
        """Say what was dropped, with an example of each reason."""
        parts = []
        for reason in sorted(self.dropped, key=self.dropped.__getitem__, reverse=True):
            part = f"{reason}: {self.dropped[reason]:,}"
            for _, line, value in self.rejected.get(reason, [])[:1]:
                part += f", such as {quoted(value)} on line {line}" if value else ""
            parts.append(part)
        return "; ".join(parts)
