"""Made-up shops with one ordinary trait each. `benchmarks/demand_shops.py` runs more seeds."""

import numpy as np
import pandas as pd
import pytest

import afd_data as afd
from tests.demand import shops

pytestmark = pytest.mark.usefixtures("one_thread")
QUICK = ["clean", "seasons", "fashion", "reactive", "long_deals", "placebo_seasons", "store_prices"]
MISLEADING = ["clean", "frequent_deals", "multibuy", "hidden_displays", "stockpiling", "logit"]


@pytest.mark.parametrize("trap", QUICK)
def test_the_elasticity_is_found(trap):
    scores = shops.score(trap, seed=0, with_advice=False)
    assert scores["estimate"] == pytest.approx(scores["truth"], abs=0.3)
    assert scores["covered"] >= 0.7
    assert scores["measured"] == (scores["truth"] > 0)


@pytest.mark.slow
@pytest.mark.parametrize("trap", MISLEADING)
def test_advice_as_loaded_earns_about_what_it_claims(trap):
    scores = pd.DataFrame([shops.score(trap, seed) for seed in range(3)]).mean()
    assert scores["earned"] > 0
    assert scores["claimed"] < 1.3 * scores["earned"] + 0.3


@pytest.mark.parametrize("seed", [0, 17])
def test_a_multibuy_does_not_pass_for_the_price_on_the_label(seed):
    shop = shops.make("multibuy", seed)
    fit = afd.estimate_demand(shop.history)
    sure = fit.today[fit.model.today["is_sure"]]
    assert len(sure) > 0.8 * len(fit.today)
    np.testing.assert_allclose(sure["price"], shop.today[sure["product"]], rtol=0.01)
    np.testing.assert_allclose(
        fit.model.product_means(fit.model.today["kept"].to_numpy()),
        shop.world.paid_share,
        atol=0.05,
    )


def test_displays_that_the_file_lacks_do_not_pass_for_a_brands_elasticity():
    shop = shops.make("hidden_displays", 0)
    table = afd.estimate_demand(shop.history).elasticities
    is_displayed = shop.world.brand == 0
    error = table["elasticity"] - shop.elasticities
    assert abs(error[is_displayed].mean() - error[~is_displayed].mean()) < 0.4
    assert table["deal_elasticity"][is_displayed].mean() > 1.5 + table["deal_elasticity"].min()


def test_a_dip_is_found_where_shoppers_stock_up_and_nowhere_else():
    stocked, clean = (
        afd.estimate_demand(shops.make(x, 0).history) for x in ("stockpiling", "clean")
    )
    assert (stocked.dips["ci_low"] > 0).all()
    assert clean.dips["value"].abs().max() < 0.06


def test_what_a_cheaper_product_wins_is_taken_from_its_rivals():
    shop = shops.make("logit", 0)
    fit = afd.estimate_demand(shop.history)
    is_sensitive = shop.elasticities > shop.elasticities.median()
    prices = shop.today * np.where(is_sensitive, 0.95, 1.05)
    predicted = fit.predict(prices)["units"].sum() / fit.today["units"].sum()
    assert predicted == pytest.approx(
        shop.units(prices).sum() / shop.units(shop.today).sum(), abs=0.01
    )


def test_a_busy_shop_with_little_noise_gets_a_narrow_interval(monkeypatch):
    monkeypatch.setitem(shops.TRAPS, "busy", lambda seed: shops.World(seed, stores=30, units=300))
    scores = shops.score("busy", 0, with_advice=False)
    assert scores["margin"] < 0.2
