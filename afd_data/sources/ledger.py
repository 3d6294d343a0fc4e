"""The account of a reading: what was dropped, picked and doubted."""

from dataclasses import dataclass, field

import pandas as pd

from afd_data.sources import limits
from afd_data.sources.cells import as_text
from afd_data.wording import quoted


def few(count: int, total: int) -> bool:
    """Tell strays, which are dropped, from a pattern, which needs the user's word."""
    return count <= 0.05 * total or (count == 1 and total >= 10)


@dataclass
class Ledger:
    """It holds only what JSON can, so that it can be cached with the sums that it explains."""

    dropped: dict[str, int] = field(default_factory=dict)
    rejected: dict[str, list[tuple[str, int, str]]] = field(default_factory=dict)
    """Reason → `file, line, value`."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Say what was picked or assumed."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Say what looks wrong."""
        if text not in self.warnings:
            self.warnings.append(text)

    def count(self, reason: str, n: int) -> None:
        """Count what was left out on purpose."""
        if n:
            self.dropped[reason] = self.dropped.get(reason, 0) + int(n)

    def reject(self, file: str, reason: str, values: pd.Series, n: int | None = None) -> None:
        """Count and list rows; `values` is indexed by line. They stand for `n` rows if given."""
        if not len(values):
            return
        self.count(reason, len(values) if n is None else n)
        rows = self.rejected.setdefault(reason, [])
        if (room := limits.LISTED_ROWS - len(rows)) > 0:
            shown = as_text(values.iloc[:room])
            rows += [(file, int(line), value[:200]) for line, value in shown.items()]

    def absorb(self, other: "Ledger") -> None:
        """Add the account of another reading."""
        for reason, n in other.dropped.items():
            self.count(reason, n)
        for reason, rows in other.rejected.items():
            self.rejected.setdefault(reason, []).extend(rows)
        for text in other.notes:
            self.note(text)
        for text in other.warnings:
            self.warn(text)

    def table(self) -> pd.DataFrame | None:
        """Return the listed rows, in the order of their files."""
        rows = [(f, n, why, v) for why, found in self.rejected.items() for f, n, v in found]
        columns = ["file", "line", "reason", "value"]
        return pd.DataFrame(sorted(rows), columns=columns) if rows else None

    def summary(self) -> str:
        """Say what was dropped, with an example of each reason."""
        parts = []
        for reason, n in sorted(self.dropped.items(), key=lambda item: -item[1]):
            rows = self.rejected.get(reason)
            _, line, value = rows[0] if rows else ("", 0, "")
            example = f", such as {quoted(value)} on line {line}" if value else ""
            parts.append(f"{reason}: {n:,}{example}")
        return "; ".join(parts)
