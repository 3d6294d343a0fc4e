"""How large a file afd reads before it refuses. docs/your-data.md lists the same figures."""

MB = 1 << 20
GB = 1 << 30

COLUMNS = 2_000
LINE_BYTES = 16 * MB
HELD_BYTES = 2 * GB
"""Of a table that is held in memory, such as a workbook or a compressed Parquet file."""
STREAMED_BYTES = 100 * GB
PACKING_RATIO = 500
"""Real tables pack 3 to 30 times. The ratio counts only past `PACKING_FREE_BYTES`."""
PACKING_FREE_BYTES = 256 * MB
SHEET_CELLS = 50_000_000
LISTED_ROWS = 20_000
"""For each reason that rows are dropped. Rows past it are still counted."""


def size(n_bytes: float) -> str:
    """Show a size."""
    if n_bytes >= GB:
        return f"{n_bytes / GB:,.1f} GB"
    return f"{n_bytes / MB:,.1f} MB"
