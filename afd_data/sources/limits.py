"""How large a catalogue may be. docs/your-data.md lists the same figures."""

PRODUCTS = 2_000_000
ATTRIBUTES = 100
LEVELS = 100_000
