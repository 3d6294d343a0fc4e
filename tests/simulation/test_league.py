"""What a league concludes, from regrets that are small enough to check by hand."""

import numpy as np
import pytest
from scipy import stats

import afd_data as afd
from afd_data.learning.simulation.league import Entry, League
from afd_data.learning.simulation.records import Benchmarks, PolicyRecord
from afd_data.learning.simulation.timeline import Case
from afd_data.policies.registry import BUILT_IN
from afd_data.report.simulation.text import finding

NO_PRICES = {"theta": None, "level_prices": None, "mean_prices": None}


def league_of(hold=(10, 10, 10), **regrets):
    """Return a league of one round, in which the best prices earn 100 on each of three seeds."""

    def revenue(regret):
        return 100 - np.array(regret, dtype=float)[:, None]

    best = revenue([0, 0, 0])
    benchmarks = Benchmarks(
        best_revenue=best,
        fixed_revenue=best,
        hold_revenue=revenue(hold),
        best_cost=0 * best,
        fixed_cost=0 * best,
        hold_cost=0 * best,
        certificate=np.zeros(3),
        **NO_PRICES,
    )
    entries = []
    for name, regret in regrets.items():
        record = PolicyRecord(
            revenue=revenue(regret), cost=0 * best, negative_demand_share=np.zeros(3), **NO_PRICES
        )
        entries.append(Entry(BUILT_IN[name], record, benchmarks))
    return League(Case(afd.synthetic_market(), "S1", 1), range(3), benchmarks, entries)


def test_ratios_to_holding_have_t_intervals():
    row = league_of(adept=[1, 2, 6]).winner
    interval = stats.ttest_1samp([0.1, 0.2, 0.6], 0).confidence_interval()
    assert row.regret_vs_hold == pytest.approx(0.3)
    assert row.regret_vs_hold + row.regret_vs_hold_margin == pytest.approx(interval.high)
    assert row.revenue_vs_hold == pytest.approx(97 / 90 - 1)


def test_luck_that_holding_shares_does_not_widen_the_interval():
    row = league_of(hold=[2, 10, 40], adept=[1, 5, 20]).winner
    assert (row.regret_vs_hold, row.regret_vs_hold_margin) == pytest.approx((0.5, 0))


def test_a_small_lead_on_every_seed_is_clear():
    league = league_of(gdg=[1.1, 5.1, 9.1], adept=[1, 5, 9])
    assert league.clear_wins() == {("adept", "gdg")}
    assert "The lead over gdg, 0.010, is clear." in finding(league)


def test_a_large_lead_on_one_seed_is_within_chance():
    league = league_of(gdg=[1, 5, 18], adept=[1, 5, 9])
    assert league.clear_wins() == set()
    assert "is within chance." in finding(league)


def test_only_an_interval_wholly_above_holding_counts_as_harm():
    league = league_of(probe=[1, 1, 1], adept=[5, 10, 30], gdg=[11, 11.1, 11.2], flat=[10, 10, 10])
    assert finding(league).endswith(
        "Of those that see only total revenue, flat did best (1.000). "
        "Clearly worse than holding: gdg."
    )


def test_earning_more_than_the_optimum_is_an_error():
    with pytest.raises(afd.AfdError, match="more than the certified optimum"):
        finding(league_of(adept=[1, 1, -1]))
