"""The tables and figures of "Learning to Price", recomputed. Only its own numbers are typed in."""
