import numpy as np
import pandas as pd
import pytest

import afd_data as afd
from afd_data.learning.paper import timing
from afd_data.learning.paper.timing import FullExploreExploit


def test_the_timed_rival_fits_cross_terms_where_the_built_in_one_does_not():
    market = afd.synthetic_market(products=340, levels=34)
    rng = np.random.default_rng(0)
    half_width = (market.theta_max - market.theta_min) / 2
    peak = market.theta_base + half_width * rng.uniform(0, 0.3, 34)
    curvature = np.eye(34) + 0.5

    misses = []
    for rule in (FullExploreExploit, "explore-exploit"):
        policy = afd.start_policy(rule, market, horizon=1600, phases=1, share=0.5, ridge=1e-8)
        for _ in range(800):
            gap = (policy.ask()[0] - peak) / half_width
            policy.tell(-gap @ curvature @ gap)
        misses.append(np.abs((policy.ask()[0] - peak) / half_width).max())
    assert misses[0] < 1e-3 and misses[1] > 0.1


@pytest.mark.parametrize(
    ("adepts_times", "noise", "status"),
    [
        ((10, 10), 1, "holds"),
        ((10, 10), 2, "undecided"),
        ((10, 40), 1, "partly"),
        ((20, 80), 1, "undecided"),
        ((40, 160), 1, "does not hold"),
        ((40, 160), 2, "undecided"),
    ],
)
def test_only_a_wide_lead_in_every_run_decides_who_is_fastest(adepts_times, noise, status):
    rows = []
    for d, adepts_time in zip((6, 100), adepts_times, strict=True):
        times = {"adept": adepts_time, "gdg": 40, "opok": 50, "explore-exploit": 500}
        rows += [(d, policy, 1, time, noise * time) for policy, time in times.items()]
    columns = ["d", "policy", "paper, µs", "ours, µs", "our worst run, µs"]
    claim = timing.is_fastest("adept", pd.DataFrame(rows, columns=columns))
    assert claim.status == status and "timed on this machine" in claim.ours
