"""Figures, HTML pages and exported tables. Nothing is computed here."""
