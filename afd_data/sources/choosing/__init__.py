"""Choosing rows: --where, --since and --until."""
