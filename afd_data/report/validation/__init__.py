"""The reports of a price fit: its validation, an explanation, and new products' prices."""
