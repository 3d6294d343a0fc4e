"""Advice for many products and stores, which takes short cuts and may go to workers."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog

import afd_data as afd
from afd_data.pricing import advice as advising
from afd_data.pricing import ladders, limits, optimiser, program
from tests.demand.planted import history_of, shop
from tests.pricing.checker import broken_rules, shelf_of
from tests.pricing.fits import ALDER, CEDAR, chain, zones
from tests.pricing.teas import TEAS

pytestmark = pytest.mark.usefixtures("one_thread")

GAP = {"gap": 0.1, "cheaper": "brand=Cedar", "dearer": "brand=Alder", "within": "kind"}
ACROSS_GROUPS = [
    {"most_changes": 11},
    {"family": "brand", "where": ["brand=Alder", "kind=mint,chai"]},
    {"floor": 3.6},
]


@cache
def undivided():
    return afd.recommend(zones(), rules={"rule": ACROSS_GROUPS})


def assert_same(advice, expected):
    assert advice.n_changes > 0
    pd.testing.assert_frame_equal(advice.store_prices, expected.store_prices, check_exact=True)
    pd.testing.assert_frame_equal(advice.rules, expected.rules)
    assert advice.cross_checked.ci_low == pytest.approx(expected.cross_checked.ci_low)


def test_series_taken_a_few_at_a_time_give_the_same_advice(monkeypatch):
    expected = undivided()
    assert expected.rules["broken_today"].sum() > 0
    monkeypatch.setattr(ladders, "_SERIES_AT_ONCE", 7)
    assert_same(afd.recommend(zones(), rules={"rule": ACROSS_GROUPS}), expected)


@pytest.mark.slow
def test_two_processes_give_the_same_advice_and_keep_rules_across_groups(monkeypatch):
    expected = undivided()
    assert len(expected.rules) == 4
    monkeypatch.setattr(advising, "_SMALL_SHOP", 0)
    advice = afd.recommend(zones(), rules={"rule": ACROSS_GROUPS}, workers=2)
    assert_same(advice, expected)
    assert advice.cross_checked == expected.cross_checked
    assert advice.rules.equals(expected.rules)
    assert broken_rules(shelf_of(advice), ACROSS_GROUPS, "kind") == []


def test_an_interrupted_run_chooses_only_the_lists_that_it_lacks(monkeypatch, tmp_path):
    def interrupt(n_done, _):
        if n_done == 2:
            raise KeyboardInterrupt

    expected = afd.recommend(zones(), workers=afd.Workers(resume=tmp_path, progress=interrupt))
    assert len(expected.rules) == 1 and not list(tmp_path.iterdir())
    monkeypatch.setattr(advising, "_SMALL_SHOP", 0)
    with pytest.raises(KeyboardInterrupt):
        afd.recommend(zones(), workers=afd.Workers(1, resume=tmp_path, progress=interrupt))

    made = []
    real = advising.Optimiser
    monkeypatch.setattr(advising, "Optimiser", lambda *given: made.append(1) or real(*given))
    advice = afd.recommend(zones(), workers=afd.Workers(1, resume=tmp_path))
    # One is the advice's own, and the other chooses the last list.
    assert len(made) == 2
    assert_same(advice, expected)


def test_stores_that_share_prices_make_one_pair_and_are_each_counted(monkeypatch):
    monkeypatch.setattr(limits, "MOST_PAIRS", 10)
    rules = {"rule": [GAP | {"name": "gap", "gap": 0.14}]}
    # Cedar is 12% cheaper. Two teas become cheap enough, one of them in one store of eight.
    cuts = pd.DataFrame({"product": ["Cedar mint", "Cedar chai"], "store": ["", "3"]})
    cuts["new_price"] = (0.9 * TEAS["price"][cuts["product"]]).round(2).to_numpy()
    counts = afd.whatif(chain(), cuts, rules=rules).rules.set_index("rule").loc["gap"]
    assert (counts["broken_today"], counts["broken_after"]) == (64, 64 - 8 - 1)
    with pytest.raises(afd.InputError, match="24 pairs"):
        afd.whatif(zones(), change="+1%", rules=rules)


def test_a_gap_that_may_bind_holds_in_every_zone():
    advice = afd.recommend(zones(), rules={"rule": [GAP]})
    assert broken_rules(shelf_of(advice), [GAP], "kind") == []
    free = afd.recommend(zones()).prices["new_price"]
    assert (free[CEDAR].to_numpy() > 0.9 * free[ALDER].to_numpy()).any()


@pytest.mark.parametrize("rules", [[], [{"most_changes": 20}], [{"least_revenue": 1.0}]])
def test_thinning_by_relaxed_programs_is_as_good_as_by_whole_ones(monkeypatch, rules):
    demand = many_products()
    found = {}
    for name, most in (("whole", 1000), ("relaxed", 0)):
        monkeypatch.setattr(optimiser, "_MANY_LADDERS", most)
        shop = advising.open_shop(demand, {"rules": {"rule": rules}}, "recommend")
        chooser = optimiser.Optimiser(shop.choices, shop.objective)
        found[name] = afd.PriceList(shop, shop.choices.ladders.at(chooser.sparing))
        if name == "whole":
            best = chooser.gain(chooser.best)
    assert broken_rules(shelf_of(found["relaxed"]), rules) == []
    assert found["relaxed"].rules["broken_after"].sum() == 0
    assert found["relaxed"].gain.value >= 0.89 * best > 0
    assert found["relaxed"].n_changes <= found["whole"].n_changes + 2


@cache
def many_products():
    sales = shop(n_products=48, n_stores=2, spread=0.5).sales
    return afd.estimate_demand(history_of(sales, ["brand"], ["feature"]), within="none")


@pytest.mark.parametrize("seed", range(4))
def test_sifting_the_rungs_finds_the_bound_of_the_whole_program(monkeypatch, seed):
    monkeypatch.setattr(program, "_MOST_RUNGS", 0)
    monkeypatch.setattr(program, "_SIFTED_IN", 3)
    monkeypatch.delattr(program._Part, "_relaxed")
    rng = np.random.default_rng(seed)
    is_new = np.arange(5) != 2
    value = rng.normal(size=(60, 5)) * is_new
    A = (rng.normal(0.5, 1, (12, 60, 5)) * is_new).reshape(12, -1)
    bound = rng.uniform(0, 3, 12)
    # A helper buys room in the first row.
    A = np.column_stack([A, -np.eye(12)[0]])
    problem = program.Program(
        value, value < np.inf, sparse.csr_array(A), bound, np.array([[-0.05, 0, 4, 0]])
    )
    one_rung = np.column_stack([np.kron(np.eye(60), np.ones(5)), np.zeros(60)])
    ranges = [(0, 1)] * value.size + [(0, 4)]
    plain = linprog(np.append(-value, 0.05), A, bound, one_rung, np.ones(60), ranges)
    solution = program.solve(problem, np.full(60, 2), whole=False)
    assert solution.best_possible == pytest.approx(-plain.fun)
