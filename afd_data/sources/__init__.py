"""Catalogues from the named data sets and from users' tables."""

from afd_data.sources.loading import fetch, load

__all__ = ["fetch", "load"]
