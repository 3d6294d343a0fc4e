"""The time that a round takes."""

import time

import pandas as pd
from threadpoolctl import threadpool_limits

from afd_data.market.demand import DemandBatch
from afd_data.market.model import Market, demand_of
from afd_data.market.synthetic import synthetic_market
from afd_data.paper.findings import Claim, Section, judged
from afd_data.simulation.loop import Shop, start_policy

POLICIES = ("adept", "opok", "gdg", "explore-exploit")
# Microseconds a round, in the order above.
PRINTED = {(60, 6): (41, 86, 54, 75), (100, 10): (63, 92, 72, 78), (1000, 100): (59, 75, 65, 559)}
_ROUNDS, _REPEATS = 2_000, 3


def _microseconds(market: Market, name: str) -> float:
    shop = Shop(market, start_policy(name, market, horizon=_ROUNDS))
    batch, start = DemandBatch([demand_of(market)]), time.perf_counter()
    for round in range(_ROUNDS):
        shop.trade(batch, round)
    return 1e6 * (time.perf_counter() - start) / _ROUNDS


def section() -> Section:
    """Time one seed of each policy, the market's answer included."""
    rows = []
    for (n, d), printed in PRINTED.items():
        market = synthetic_market(products=n, levels=d)
        for name, theirs in zip(POLICIES, printed, strict=True):
            with threadpool_limits(1):
                ours = min(_microseconds(market, name) for _ in range(_REPEATS))
            rows.append({"N": n, "d": d, "policy": name, "paper, µs": theirs, "ours, µs": ours})
    table = pd.DataFrame(rows)
    fastest = table.loc[table.groupby("N")["ours, µs"].idxmin()]
    adept = table[table.policy == "adept"]

    def span(column: str) -> str:
        return f"{adept[column].min():.0f}–{adept[column].max():.0f} µs a round"

    wins = fastest.policy.value_counts().items()
    winners = ", ".join(f"{name} at {n} of {len(fastest)} sizes" for name, n in wins)
    claim = Claim(
        "ADEPT is the fastest rule",
        span("paper, µs"),
        f"{span('ours, µs')}. Fastest: {winners}",
        judged(int((fastest.policy == "adept").sum()), len(fastest)),
    )
    method = [
        f"The best of {_REPEATS} runs of {_ROUNDS:,} rounds, with one seed, on the machine that "
        "made this page; N is products and d attributes. The paper's machine and code were "
        "different. At these sizes nearly all the time is Python's overhead, so small differences "
        "mean little."
    ]
    return Section("Time a round", method, [claim], {"time_a_round": ("Microseconds", table)})
