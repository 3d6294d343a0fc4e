"""The time that a round takes."""

import time

import pandas as pd
from threadpoolctl import threadpool_limits

from afd_data.market.demand import DemandBatch
from afd_data.market.model import Market, demand_of
from afd_data.market.synthetic import synthetic_market
from afd_data.paper.findings import Claim, Section, judged
from afd_data.simulation.loop import start_policy
from afd_data.simulation.shop import Shop

PRINTED = {
    (60, 6): {"adept": 41, "opok": 86, "gdg": 54, "explore-exploit": 75},
    (100, 10): {"adept": 63, "opok": 92, "gdg": 72, "explore-exploit": 78},
    (1000, 100): {"adept": 59, "opok": 75, "gdg": 65, "explore-exploit": 559},
}
"""(products, attributes) → each policy's microseconds a round."""
_ROUNDS = 2_000
_REPEATS = 3
_PAPER = "paper, µs"
_OURS = "ours, µs"


def section() -> Section:
    """Time one seed of each policy, the market's answer included."""
    table = _timings()
    method = [
        f"The best of {_REPEATS} runs of {_ROUNDS:,} rounds, with one seed, on the machine that "
        "made this page; N is products and d attributes. The paper's machine and code were "
        "different. At these sizes nearly all the time is Python's overhead, so small differences "
        "mean little."
    ]
    tables = {"time_a_round": ("Microseconds", table)}
    return Section("Time a round", method, [_adept_is_fastest(table)], tables)


def _timings() -> pd.DataFrame:
    rows = []
    for (products, levels), printed in PRINTED.items():
        market = synthetic_market(products=products, levels=levels)
        for policy in printed:
            with threadpool_limits(1):
                measured = min(_microseconds(market, policy) for _ in range(_REPEATS))
            labels = {"N": products, "d": levels, "policy": policy}
            rows.append(labels | {_PAPER: printed[policy], _OURS: measured})
    return pd.DataFrame(rows)


def _microseconds(market: Market, policy: str) -> float:
    shop = Shop(market, start_policy(policy, market, horizon=_ROUNDS))
    batch = DemandBatch([demand_of(market)])
    start = time.perf_counter()
    for round_index in range(_ROUNDS):
        shop.trade(batch, round_index)
    return 1e6 * (time.perf_counter() - start) / _ROUNDS


def _adept_is_fastest(table: pd.DataFrame) -> Claim:
    fastest = table.loc[table.groupby("N")[_OURS].idxmin()]
    n_sizes = len(fastest)
    wins = fastest.policy.value_counts()
    winners = ", ".join(f"{name} at {count} of {n_sizes} sizes" for name, count in wins.items())
    adept = table[table.policy == "adept"]
    return Claim(
        claim="ADEPT is the fastest rule",
        paper=_span(adept[_PAPER]),
        ours=f"{_span(adept[_OURS])}. Fastest: {winners}",
        status=judged(int(wins.get("adept", 0)), n_sizes),
    )


def _span(microseconds: pd.Series) -> str:
    return f"{microseconds.min():.0f}–{microseconds.max():.0f} µs a round"
