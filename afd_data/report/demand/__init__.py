"""The report of a demand fit."""
