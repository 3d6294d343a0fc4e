"""Policies against a market: the loop, regret, tuning and workers. Start reading at `loop.py`."""
