"""Choosing rows: --where, --since, --until and --min-units."""
