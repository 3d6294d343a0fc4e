from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from afd_data.additive import validate
from afd_data.additive.lookup import search
from afd_data.core.errors import InputError
from tests.additive import planted


@pytest.fixture(scope="module")
def shop():
    attributes = {"brand": list("AAABBB"), "kind": ["tea", "tea", "coffee"] * 2}
    extras = {"name": ["Earl Grey", "Green", "Mocha", "Grey Label", None, "Java"]}
    catalog = planted.catalog(
        attributes, [2, 4, 8, 5, 7, 11], units=[1, 9, 1, 5, 1, 1], extras=extras
    )
    return validate(catalog)


def test_a_gap_splits_as_planted(shop):
    gap = shop.explain("p00005", "p00000")
    assert (gap.a.price, gap.a.fitted, gap.b.price, gap.b.fitted) == pytest.approx((11, 11, 2, 3))
    assert gap.parts[["level_a", "level_b"]].to_numpy().tolist() == [["B", "A"], ["coffee", "tea"]]
    assert_allclose(gap.parts["difference"], [3, 5])
    assert gap.unexplained == pytest.approx(1)
    assert_allclose(gap.steps()["end"], [5, 10, 11])
    assert gap.parts["estimable"].all()
    assert gap.notes == ()


@pytest.mark.parametrize("log", [False, True])
def test_parts_always_add_up_and_agree_with_shap(log):
    fit = validate(planted.tangled(), log=log)
    ids = fit.products.index
    for a, b in [*np.random.default_rng(0).choice(ids, (8, 2)), (ids[3], ids[3])]:
        gap, steps = fit.explain(a, b), fit.shap_values.loc[a] - fit.shap_values.loc[b]
        total = gap.parts["difference"].sum() + gap.unexplained
        assert total == pytest.approx(gap.a.price - gap.b.price, abs=1e-10)
        assert_allclose(gap.parts["difference"], -fit.explain(b, a).parts["difference"], atol=1e-10)
        shown = np.log1p(gap.parts["percent"] / 100) if log else gap.parts["difference"]
        assert_allclose(shown, steps, atol=1e-10)


def test_a_split_that_the_data_do_not_fix_says_so():
    fit = validate(planted.tangled())
    parent = fit.catalog.attributes["parent"]
    gap = fit.explain("p00000", parent.index[parent != parent.iloc[0]][0])
    assert gap.parts["estimable"].tolist() == [False, False, True, True]
    assert "total for parent and child" in gap.notes[0]
    assert "Only one product has maker = 11" in gap.notes[-1]


@pytest.mark.parametrize(
    ("wanted", "first"), [("P00003 ", "p00003"), ("p00004x", "p00004"), ("mocha", "p00002")]
)
def test_an_unknown_id_gets_near_matches(shop, wanted, first):
    with pytest.raises(InputError, match=f"Near matches: '{first}'.*afd products"):
        shop.explain(wanted, "p00000")


def test_an_id_without_its_leading_zero_is_pointed_to_the_real_one(shop):
    ids = [f"0{i}77" for i in range(1, 7)]
    catalog = planted.catalog(shop.catalog.attributes, shop.catalog.price)
    parts = {name: getattr(catalog, name).set_axis(ids) for name in ("attributes", "price")}
    with pytest.raises(InputError, match=r"Near matches: '0377'\."):
        validate(replace(catalog, **parts)).explain(377, "0177")


def test_search_needs_every_word_and_puts_best_sellers_first(shop):
    assert list(search(shop.catalog, "GREY tea")) == ["p00003", "p00000"]
    assert list(search(shop.catalog, "grey coffee")) == []
    assert list(search(shop.catalog, "(.*")) == []
    assert len(search(shop.catalog, "")) == 6


def test_gaps_are_ranked_by_money_at_stake(shop):
    gaps = shop.largest_gaps(2)
    assert gaps["at_stake"].to_dict() == pytest.approx({"p00001": 9, "p00003": 5})
