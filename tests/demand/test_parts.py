"""A history that is fitted part by part, on any workers."""

import copy
import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest

import afd_data as afd
from afd_data.demand import layout, parts
from afd_data.demand.pooling import Evidence
from afd_data.demand.regression import Linearised
from tests.demand import shops
from tests.demand.planted import history_of

pytestmark = pytest.mark.usefixtures("one_thread")
ROWS_A_CATEGORY = 12 * 4 * 104


def chain(seed):
    """Five categories, whose products take turns among the ids."""
    world = shops.World(seed, products=60, stores=4)
    world.category = np.arange(60) % 5
    return world


@pytest.fixture(scope="module")
def shop():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(shops.TRAPS, "chain", chain)
        return shops.make("chain", 0)


def in_parts(history, workers=1, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "PART_ROWS", ROWS_A_CATEGORY)
        return afd.estimate_demand(history, within="category", workers=workers, **options)


@pytest.fixture(scope="module")
def fit(shop):
    return in_parts(shop.history)


@pytest.fixture(scope="module")
def undivided(shop):
    return afd.estimate_demand(shop.history, within="category")


@pytest.fixture(scope="module")
def review(fit):
    return afd.review_deals(fit, workers=1)


def assert_same(one, other):
    assert one.elasticity == other.elasticity
    assert vars(one.backtest) == vars(other.backtest)
    for name in ("elasticities", "today", "checks"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)


def as_rows(shop):
    sales = shop.sales.rename(columns={"unit_cost": "cost"})
    return sales.assign(period=(sales["week"] - sales["week"].min()).dt.days // 7)


def test_the_parts_find_the_planted_elasticities(shop, fit):
    assert list(fit.measurement.layout.part) == list(np.arange(60) % 5)
    regular, table = fit.elasticity.regular, fit.elasticities
    truth = shop.elasticities[table.index]
    assert fit.verdict == "measured"
    assert regular.value == pytest.approx(shop.elasticity, abs=0.15)
    assert np.corrcoef(table["elasticity"], truth)[0, 1] > 0.8
    assert truth.between(table["ci_low"], table["ci_high"]).mean() > 0.85


def test_dividing_changes_little(fit, undivided):
    assert undivided.measurement.layout.n_parts == 1
    for name in ("regular", "deal"):
        divided, whole = getattr(fit.elasticity, name), getattr(undivided.elasticity, name)
        assert divided.value == pytest.approx(whole.value, abs=0.05)
        assert divided.ci_high - divided.ci_low == pytest.approx(whole.ci_high - whole.ci_low, 0.25)
    assert fit.backtest.explained["afd"] == pytest.approx(undivided.backtest.explained["afd"], 0.1)
    assert fit.backtest.calibration.value == pytest.approx(1, abs=0.1)
    labels = ["product", "store", "cost"]
    pd.testing.assert_frame_equal(fit.today[labels], undivided.today[labels])
    assert np.mean(fit.today["price"] == undivided.today["price"]) > 0.95
    assert np.median(np.abs(fit.today["units"] / undivided.today["units"] - 1)) < 0.01
    np.testing.assert_allclose(fit.measurement.totals.revenue, undivided.measurement.totals.revenue)
    shown = ["product", "period", "units"]
    pd.testing.assert_frame_equal(fit.best_sellers(6)[shown], undivided.best_sellers(6)[shown])


def test_evidence_on_different_products_joins_into_that_of_all_their_rows():
    rng = np.random.default_rng(0)
    product = rng.integers(6, size=200)
    rows = Linearised(product, 0 * product, rng.normal(size=(200, 4)), rng.normal(size=200), (2, 3))
    owners = [np.array([1, 3, 5]), np.array([0, 2, 4])]
    own = [np.isin(product, owner) for owner in owners]
    apart = [
        Linearised(product[x] // 2, product[x], rows.columns[x], rows.target[x], (2, 3)).evidence()
        for x in own
    ]
    for name, array in vars(Evidence.joined(apart, owners)).items():
        np.testing.assert_allclose(array, getattr(rows.evidence(), name), atol=1e-10)


def test_deals_are_the_same_by_part(review, undivided):
    whole = afd.review_deals(undivided)
    keys = ["product", "name", "first_period", "last_period", "n_stores", "promotions"]
    both = review.deals.merge(whole.deals, on=keys)
    assert review.deals["product"].is_monotonic_increasing
    assert len(both) > 0.97 * whole.n_deals
    assert np.corrcoef(both["profit_x"], both["profit_y"])[0, 1] > 0.95
    assert review.discount == pytest.approx(whole.discount, rel=0.01)
    assert whole.profit.ci_low < review.profit.value < whole.profit.ci_high
    assert review.split == review.demand.split


def test_costs_reach_their_own_products_and_a_part_without_any_adds_no_profit(shop, fit, review):
    is_first = fit.history.attributes["category"] == "cat0"
    given = afd.review_deals(fit, costs=shop.cost[~is_first], workers=1)
    lacks_cost = is_first[given.deals["product"]].to_numpy()
    assert given.deals["profit"][lacks_cost].isna().all()
    np.testing.assert_allclose(*(x.deals["profit"][~lacks_cost] for x in (given, review)))
    assert given.parts.sum() == pytest.approx(given.profit.value)
    assert "no cost for 12 products" in given.warnings[-1]


def test_all_the_parts_together_have_each_part_s_own_rows(fit):
    own = fit.measurement.layout
    products = own.products_of(3)
    part = parts.Part(fit.history.part(products), own.of_part(3), (), fit.readings[3])
    rows = np.isin(fit.panel.product, products)
    for name in ("regular", "deal", "blip", "promoted_depth"):
        np.testing.assert_allclose(getattr(fit.panel, name)[rows], getattr(part.panel, name))
    np.testing.assert_array_equal(fit.whole.reading.baseline[rows], part.reading.baseline)
    assert afd.whatif(fit, change="product=P07:-20%", deal=1).units > 0


def test_a_thin_part_takes_the_pooled_response_and_a_delisted_one_has_no_today(shop, undivided):
    sales = as_rows(shop)
    is_thin = (sales["category"] == "cat1") & (np.random.default_rng(0).random(len(sales)) < 0.6)
    is_thin &= (sales["period"] > 0) & (sales["period"] < 91)
    sales.loc[is_thin, "units"] = 0
    sales = sales[(sales["category"] != "cat2") | (sales["period"] < 70)]
    fit = in_parts(history_of(sales, ["category", "brand"], ["display"]))
    category = fit.history.attributes["category"]
    assert set(fit.elasticities["basis"][category == "cat1"]) == {"attributes"}
    assert "cat2" not in set(category[fit.today["product"]])
    both = fit.today.merge(undivided.today, on=["product", "store"])
    thin = both[(category[both["product"]] == "cat1").to_numpy()]
    assert thin["units_x"].sum() == pytest.approx(thin["units_y"].sum(), rel=0.03)


def test_between_stores_joins_the_parts_slopes(shop):
    sales = as_rows(shop)
    rng = np.random.default_rng(0)
    local_cut = np.where(rng.random(len(sales)) < 0.1, 0.8, 1.0)
    sales["price"] *= local_cut
    sales["units"] = rng.poisson(sales["units"] * local_cut**-1.5)
    stores = in_parts(
        history_of(sales, ["category", "brand"], ["display"])
    ).elasticity.between_stores
    assert stores.ci_low < 1.5 < stores.ci_high < stores.ci_low + 0.3


@pytest.mark.usefixtures("blank_figures")
def test_a_fit_in_parts_is_stored_whole(fit, review, tmp_path):
    afd.save(fit, tmp_path / "fit")
    for opened in (afd.load_demand(tmp_path / "fit"), copy.deepcopy(fit)):
        assert_same(opened, fit)
        pd.testing.assert_frame_equal(afd.review_deals(opened, workers=1).deals, review.deals)
    readings = tmp_path / "fit" / "fit.parquet"
    readings.write_bytes(readings.read_bytes().replace(b"PAR1", b"PAR2", 1))
    with pytest.raises(afd.InputError, match=r"fit\.parquet is missing or damaged"):
        afd.load_demand(tmp_path / "fit")


def test_an_interrupted_fit_resumes_without_repeating_a_part(shop, fit, tmp_path, monkeypatch):
    seen = []

    def interrupt(done, total):
        seen.append((done, total))
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        in_parts(shop.history, afd.Workers(1, resume=tmp_path, progress=interrupt))
    assert seen == [(done, 5) for done in range(4)]
    cut_short = next(tmp_path.iterdir())
    cut_short.write_bytes(cut_short.read_bytes()[:-200])

    fitted = []
    fit_response = parts.fit_response
    monkeypatch.setattr(parts, "fit_response", lambda x: fitted.append(1) or fit_response(x))
    assert_same(in_parts(shop.history, afd.Workers(1, resume=tmp_path)), fit)
    assert len(fitted) == 3

    # A part whose sales have changed is fitted again.
    rows = shop.history.rows
    units = rows.read("units").copy()
    units[0] += 1
    changed = replace(shop.history, rows=replace(rows, columns={**rows.columns, "units": units}))
    in_parts(changed, afd.Workers(1, resume=tmp_path))
    assert len(fitted) == 4


def killing(find_worker):
    """Return a `progress` that kills a worker when the first part is done, and those it killed."""
    killed = []

    def progress(done, total):
        if done == 1 and not killed:
            killed.append(find_worker())
            killed[0].kill()

    return progress, killed


def test_a_short_run_takes_threads_and_gives_the_same_answer(shop, fit, review, monkeypatch):
    threads = set()

    def noted(*arguments):
        threads.add(threading.current_thread())
        return parts.fit_part(*arguments)

    monkeypatch.setattr("afd_data.demand.measuring.fit_part", noted)
    monkeypatch.setattr("joblib.cpu_count", lambda: 3)
    assert_same(in_parts(shop.history, workers=None), fit)
    assert len(threads) > 1
    pd.testing.assert_frame_equal(afd.review_deals(fit).deals, review.deals, rtol=0)


def test_a_lone_parts_backtest_is_the_same_beside_its_fit_as_after_it(shop, undivided):
    assert_same(afd.estimate_demand(shop.history, within="category", workers=1), undivided)


def test_two_processes_give_the_same_answer_also_when_one_is_killed(shop, fit, review):
    def a_worker():
        return next(x for x in psutil.Process().children() if "LokyProcess" in str(x.cmdline()))

    progress, killed = killing(a_worker)
    assert_same(in_parts(shop.history, afd.Workers(2, progress=progress)), fit)
    assert not killed[0].is_running()
    pd.testing.assert_frame_equal(afd.review_deals(fit, workers=2).deals, review.deals, rtol=0)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_answer_also_when_a_worker_is_killed(
    shop, fit, review, monkeypatch
):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster:
        progress, killed = killing(lambda: psutil.Process(cluster.workers[0].pid))
        workers = afd.Workers(scheduler=cluster.scheduler_address, progress=progress)
        assert_same(in_parts(shop.history, workers), fit)
        assert not killed[0].is_running()
        deals = afd.review_deals(fit, workers=workers).deals
        assert cluster.scheduler.n_tasks >= 10
        monkeypatch.setattr("afd_data.pricing.advice._SMALL_SHOP", 0)
        n_before = cluster.scheduler.n_tasks
        advice = afd.recommend(fit, workers=workers)
        assert cluster.scheduler.n_tasks >= n_before + 3
    pd.testing.assert_frame_equal(deals, review.deals, rtol=0)
    assert advice.store_prices.equals(afd.recommend(fit, workers=1).store_prices)


def test_a_group_that_is_too_large_is_refused_with_the_attributes_that_would_do(shop, monkeypatch):
    monkeypatch.setattr(parts, "fit_response", None)
    monkeypatch.setattr(layout, "MOST_ROWS_HELD", ROWS_A_CATEGORY)
    with pytest.raises(
        afd.InputError, match=r"(?s)one group of 24,9.*--within.*here: 'category'\."
    ):
        afd.estimate_demand(shop.history, within="none")
    with pytest.raises(afd.InputError, match=r"group 'brand=\w+' has 8,3"):
        afd.estimate_demand(shop.history, within="brand")
    memory = SimpleNamespace(total=1000 * layout.BYTES_A_ROW)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    with pytest.raises(afd.InputError, match="at most 1,000 rows fit in this machine's memory"):
        afd.estimate_demand(shop.history, within="category")


def test_what_needs_all_the_rows_at_once_is_refused_for_a_large_history(fit, monkeypatch):
    monkeypatch.setattr(layout, "MOST_ROWS_HELD", ROWS_A_CATEGORY)
    fit = replace(fit)
    assert afd.recommend(fit).n_changes > 0
    for ask in (afd.plan_trial, lambda x: afd.whatif(x, change="product=P07:-20%", deal=1)):
        with pytest.raises(afd.InputError, match="--where"):
            ask(fit)


def test_stores_that_must_be_fitted_apart_are_refused_if_only_their_sums_fit(shop, monkeypatch):
    sales = as_rows(shop).query("category == 'cat0'")
    spell = sales.groupby(["product", "store", sales["period"] // 20]).ngroup()
    local = sales["price"] * np.random.default_rng(0).lognormal(0, 0.2, len(sales))[spell]
    memory = SimpleNamespace(total=ROWS_A_CATEGORY * layout.BYTES_A_ROW)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    assert afd.estimate_demand(history_of(sales)).elasticity.regular
    with pytest.raises(afd.InputError, match="each store is fitted apart"):
        afd.estimate_demand(history_of(sales.assign(price=local, regular_price=local)))


def test_a_chains_worth_of_evidence_claims_no_more_than_the_models_shape_can_give():
    # Semi-log demand with hardly any noise. afd's curve comes close to it, but is not it.
    rng = np.random.default_rng(0)
    product, period = np.indices((200, 104)).reshape(2, -1)
    regular = rng.lognormal(0, 0.06, (200, 4))[product, period // 26]
    price = regular * (1 - (rng.random(len(period)) < 0.15) * rng.choice([0.2, 0.3], len(period)))
    units = rng.poisson(20_000 * np.exp(-2 * (price - 1)))
    columns = {"product": product, "period": period, "units": units, "price": price}
    sales = pd.DataFrame(columns | {"regular_price": regular, "store": "0"})
    found = afd.estimate_demand(history_of(sales.astype({"product": str}))).elasticity.regular
    assert found.ci_low < 2 * regular.mean() < found.ci_high < found.ci_low + 0.25
