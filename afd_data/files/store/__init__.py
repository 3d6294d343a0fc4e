"""Whole-or-nothing writes, and the versions of stored formats."""
