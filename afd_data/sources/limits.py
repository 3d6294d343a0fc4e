"""How large a catalogue and a history may be. The manual lists the same figures."""

from afd_data.core.errors import InputError

PRODUCTS = 2_000_000
ATTRIBUTES = 100
LEVELS = 100_000
HISTORY_ROWS = 1_000_000_000
"""One for each product, store and period. A history is also made from at most so many lines."""
STORE_PERIODS = 25_000_000
"""The number of stores times that of periods."""


def check_lines(n_lines: int, file: str) -> None:
    """Refuse to make a history from at least `n_lines` lines, if that is too many."""
    if n_lines > HISTORY_ROWS:
        raise InputError(
            f"{file} has too many sales lines for one history: at least {n_lines:,}. The limit is "
            f"{HISTORY_ROWS:,}.",
            "Keep fewer with --since or --where, or export the sales summed by product, store and "
            "week.",
        )


def check_history_size(n_rows: int, file: str) -> None:
    """Refuse a history that has at least `n_rows` rows, if that is too many."""
    if n_rows > HISTORY_ROWS:
        raise InputError(
            f"The history of {file} would have at least {n_rows:,} rows, one for each product, "
            f"store and period. The limit is {HISTORY_ROWS:,}.",
            "Pass a longer --period, add up the stores with --store none, or keep less with "
            "--since, --where or --min-units.",
        )
