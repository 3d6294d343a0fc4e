"""The report of a simulation, and of a sweep."""
