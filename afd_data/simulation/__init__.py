"""Policies against a market: the loop, regret, tuning and sweeps."""
