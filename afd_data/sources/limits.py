"""How large a catalogue may be. docs/your-data.md lists the same figures."""

PRODUCTS = 2_000_000
ATTRIBUTES = 100
LEVELS = 100_000
HISTORY_ROWS = 25_000_000
"""One for each product, store and period. docs/history.md gives this one."""
