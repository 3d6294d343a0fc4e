"""The AFDLD market: its demand, how it is built, how it moves, and its optimum."""
