"""Reading a trial, and learning from it, against made-up stores whose truth is known."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import afd_data as afd
from afd_data.demand.updating import without_shared
from tests.pricing.store import BRANDS, WEEKS, Store, as_history, weeks_of

pytestmark = pytest.mark.usefixtures("one_thread")

LIST = ["brand=Alder:+5%", "brand=Damson:-5%"]


def exported(sales):
    return sales.rename(columns={"period": "week", "cost": "unit_cost"})


def run(store, plan, **options):
    return afd.read_trial(plan, as_history(store.sell(weeks_of(plan.assignment), **options)))


def width(estimate):
    return estimate.ci_high - estimate.ci_low


@pytest.fixture(scope="module")
def store():
    return Store(0)


@pytest.fixture(scope="module")
def past(store):
    return store.past_sales()


@pytest.fixture(scope="module")
def plan(past):
    return afd.plan_trial(afd.estimate_demand(as_history(past)), max_change=0.1)


@pytest.fixture(scope="module")
def sales(store, plan):
    return store.sell(weeks_of(plan.assignment))


@pytest.fixture(scope="module")
def result(plan, sales):
    return afd.read_trial(plan, as_history(sales))


@pytest.fixture(scope="module")
def chain():
    """Eight stores, the plan of a list, its sales, and what they show."""
    store = Store(1, stores=8)
    history = afd.load_history(exported(store.past_sales(moves=0.08)))
    plan = afd.plan_trial(afd.whatif(afd.estimate_demand(history), change=LIST))
    sales = store.sell(weeks_of(plan.assignment))
    return store, plan, sales, afd.read_trial(plan, exported(sales))


def test_one_trial_teaches_a_store_whose_prices_never_moved(store, plan, result):
    fit = result.demand
    assert (plan.demand.verdict, fit.verdict) == ("no-evidence", "measured")
    for estimate in (result.response, fit.elasticity.regular):
        assert estimate.ci_low < store.mean_elasticity() < estimate.ci_high
    brands = result.levels.query("attribute == 'brand'").set_index("level")
    np.testing.assert_allclose(
        brands["elasticity"][list(BRANDS)], np.add([*BRANDS.values()], 0.4), atol=0.6
    )
    assert brands["before"].isna().all()

    advice = afd.recommend(fit)
    assert advice.cross_checked.value == pytest.approx(advice.gain.value)
    assert store.gain(advice.prices["new_price"]) > 0.55 * store.attainable()
    assert advice.n_unseen == 0


def test_a_trial_teaches_attributes_that_differ_far_more_than_the_prior_allows(plan):
    store = Store(0)
    store.products["elasticity"] = np.where(store.products["brand"] == "Alder", 7.0, 1.0)
    brands = run(store, plan).levels.query("attribute == 'brand'").set_index("level")
    assert brands["ci_low"]["Alder"] < 7 < brands["ci_high"]["Alder"]
    assert brands["elasticity"].drop("Alder").max() < 1.6


def test_evidence_adds_up_and_the_next_trial_starts_after_the_last(store, sales, result):
    plan = afd.plan_trial(result, max_change=0.1)
    assert plan.calendar["start"][0] == WEEKS + 12
    later = store.sell(weeks_of(plan.assignment))
    second = afd.read_trial(plan, as_history(pd.concat([sales, later])))
    assert second.response == afd.read_trial(plan, as_history(later)).response
    ratio = width(second.demand.elasticity.regular) / width(result.demand.elasticity.regular)
    assert ratio == pytest.approx(0.5**0.5, abs=0.1)


def test_a_refit_keeps_a_trial_by_id_and_counts_its_weeks_once(store, past, sales, result):
    newer = pd.concat([past, sales, store.sell(store.shelf(WEEKS + 12, 1))])
    # Ids without their zeros sort differently, and a product has gone.
    newer = newer[newer["product"] != "0002"].assign(product=lambda t: t["product"].str.lstrip("0"))
    fit = afd.estimate_demand(as_history(newer), trials=[result, result.demand])
    assert len(fit.trials) == 1
    assert fit.past_figures.mean(fit.past_figures.of_products(0)) is None
    before = result.demand.elasticities.rename(index=lambda id: id.lstrip("0")).drop("2")
    np.testing.assert_allclose(
        fit.elasticities["elasticity"][before.index], before["elasticity"], atol=0.2
    )
    assert width(fit.elasticity.regular) == pytest.approx(
        width(result.demand.elasticity.regular), rel=0.05
    )

    at_its_end = afd.estimate_demand(as_history(pd.concat([past, sales])), trials=[result]).today
    np.testing.assert_allclose(at_its_end["price"], store.products["price"])
    assert at_its_end["units"].sum() == pytest.approx(store.products["units"].sum(), rel=0.04)
    with pytest.raises(afd.InputError, match="None of the products that were tried"):
        afd.estimate_demand(as_history(past.assign(product="x" + past["product"])), trials=[result])
    with pytest.raises(afd.InputError, match="holds no trial's result"):
        afd.estimate_demand(as_history(past), trials=[result.plan])


@pytest.mark.parametrize("seeming", [1, 3])
def test_a_trial_narrows_a_history_that_is_right_and_overrules_one_that_is_not(seeming):
    store = Store(2, response=1 / seeming)
    fit = afd.estimate_demand(as_history(store.past_sales(moves=0.08, seeming=seeming)))
    result = run(store, afd.plan_trial(fit, max_change=0.1))
    before, after = fit.elasticity.regular, result.demand.elasticity.regular
    assert after.ci_low < store.mean_elasticity() < after.ci_high
    assert result.response.ci_low < store.mean_elasticity() / before.value < result.response.ci_high
    if seeming == 1:
        assert width(after) < 0.85 * width(before)
    else:
        assert before.ci_low > after.ci_high
        dearer = 1.01 * store.products["price"].iloc[:1]
        lost = [
            1 - one.predict(dearer)["units"][0] / one.today["units"][0]
            for one in (fit, result.demand)
        ]
        assert lost[1] < 0.6 * lost[0]


def test_a_trial_finds_that_units_only_move_about(past, plan):
    store = Store(0, diversion=1.0)
    fit = run(store, plan).demand
    assert fit.model.diversion.sum() > 0.75
    assert fit.elasticity.range.ci_low < 0.1 < 1.5 < fit.elasticity.regular.value

    # The arms differ by as much as if every unit were new, but the list loses money.
    cut = afd.whatif(fit, change="brand=Damson:-10%")
    result = run(store, afd.plan_trial(cut))
    assert result.response.ci_low > 0
    assert result.gain.value == pytest.approx(store.gain(cut.prices["new_price"]), abs=0.015)
    assert result.gain.ci_high < 0


def test_stores_totals_are_checked_against_the_prediction(chain):
    _, plan, _, _ = chain
    plan = afd.plan_trial(afd.whatif(plan.demand, change="brand=Damson:-20%"))
    result = run(Store(1, stores=8, diversion=1.0), plan)
    assert result.response.ci_low > 0
    assert result.units.ci_low < 0 < result.units.ci_high < result.predicted_units
    assert result.gain.ci_high < 0


@pytest.mark.parametrize("price", ["price", "new_price"])
def test_a_trial_that_was_never_run_or_run_in_both_arms_says_nothing(chain, price):
    store, plan, _, _ = chain
    everywhere = afd.whatif(plan.demand, change=LIST).prices[price]
    shelf = store.shelf(WEEKS, 13).assign(price=lambda rows: rows["product"].map(everywhere))
    result = afd.read_trial(plan, as_history(store.sell(shelf)))
    assert (result.response, result.gain, result.demand.trials) == (None, None, ())
    assert (result.compliance, result.control_compliance) == (
        (0, 1) if price == "price" else (1, 0)
    )


def test_a_late_start_is_noticed_and_read_by_its_dates(store, plan, sales, result, chain):
    for shop, planned, sold, whole in ((store, plan, sales, result), chain):
        waiting = shop.sell(shop.shelf(WEEKS, 6))
        late = as_history(pd.concat([waiting, sold.assign(period=sold["period"] + 6)]))
        unaware = afd.read_trial(planned, late)
        assert unaware.compliance < 0.6
        assert f"--start {WEEKS + 6}." in unaware.warnings[-1]
        told = afd.read_trial(planned, late, start=WEEKS + 6)
        assert (told.response, told.compliance, told.warnings) == (whole.response, 1, ())
    with pytest.raises(afd.InputError, match="no whole week of the trial"):
        afd.read_trial(plan, plan.history)


def spoil(sales, plan, fault):
    arm = plan.assignment.groupby("store")["arm"].first()
    is_new = sales["store"].map(arm) == "new"
    is_hit = is_new & sales["period"].isin([WEEKS + 3, WEEKS + 4])
    is_dearer = sales["brand"] == "Alder"
    if fault == "absent":
        return sales[~(is_hit & is_dearer)]
    if fault == "absent at the end":
        return sales[~(is_new & is_dearer & (sales["period"] > WEEKS + 10))]
    if fault == "no price":
        return sales.assign(price=sales["price"].mask(is_hit & is_dearer))
    if fault == "repeated":
        return pd.concat([sales, sales[is_hit]])
    if fault == "ids":
        return sales.assign(product=sales["product"].astype(int), store=sales["store"].str.lower())
    is_hit &= sales["brand"] == "Damson"
    units = sales["units"] * np.where(is_hit, 3, 1)
    return sales.assign(units=units, price=(sales["price"] * np.where(is_hit, 0.75, 1)).round(2))


@pytest.mark.parametrize(
    "fault", ["absent", "absent at the end", "no price", "repeated", "ids", "deal"]
)
def test_a_faulty_export_reads_as_the_clean_one(chain, fault):
    _, plan, sales, clean = chain
    result = afd.read_trial(plan, exported(spoil(sales, plan, fault)))
    assert result.response.value == pytest.approx(clean.response.value, abs=0.08)
    assert result.gain.value == pytest.approx(clean.gain.value, abs=0.005)
    assert result.compliance == 1


def test_a_promotion_in_one_arm_and_the_dip_after_a_deal_are_left_out(plan, sales, result):
    planned = weeks_of(plan.assignment)
    is_lower = planned["price"] < planned.groupby("product")["price"].transform("mean")
    is_shown = is_lower & (planned["period"] == WEEKS + 4)
    is_cut = is_lower & (planned["period"] == WEEKS + 8)
    is_dip = is_lower & (planned["period"] == WEEKS + 9)
    spoilt = sales.assign(
        deal=is_shown.astype(int),
        price=sales["price"] * np.where(is_cut, 0.7, 1),
        units=(sales["units"] * np.select([is_shown | is_cut, is_dip], [3, 0.3], 1)).round(),
    )
    response = afd.read_trial(plan, as_history(spoilt)).response
    assert response.value == pytest.approx(result.response.value, abs=0.12)


def test_stores_that_closed_or_ignored_the_plan_are_counted(chain):
    store, plan, _, clean = chain
    new = plan.assignment.query("arm == 'new'")["store"].unique()
    shelf = weeks_of(plan.assignment).query("store != @new[0]")
    today = shelf["product"].map(store.products["price"])
    shelf = shelf.assign(price=shelf["price"].mask(shelf["store"] == new[1], today))
    result = afd.read_trial(plan, as_history(store.sell(shelf)))
    assert (result.n_pairs, result.compliance) == (3, pytest.approx(2 / 3))
    assert "Left out 1 pair" in result.warnings[0]
    assert result.response.value == pytest.approx(clean.response.value, abs=0.35)


def test_thin_sales_keep_their_zeros():
    store = Store(3, units=1.2)
    fit = afd.estimate_demand(as_history(store.past_sales()))
    plan = afd.plan_trial(fit, max_change=0.2, periods=48)
    sales = store.sell(weeks_of(plan.assignment))
    response = afd.read_trial(plan, as_history(sales[sales["units"] > 0])).response
    assert response.value == pytest.approx(store.mean_elasticity(), abs=0.35)
    assert width(response) < 0.6


def test_taking_out_what_sets_share_is_generalised_least_squares():
    rng = np.random.default_rng(0)
    sets, loading, columns = rng.integers(3, size=12), rng.random(12), rng.normal(size=(12, 2))
    covariance = np.eye(12) + 0.7 * np.outer(loading, loading) * (sets[:, None] == sets)
    whitened = without_shared(columns, loading, sets, 0.7)
    np.testing.assert_allclose(
        whitened.T @ whitened, columns.T @ np.linalg.solve(covariance, columns)
    )


@pytest.mark.slow
def test_few_trials_raise_a_false_alarm_and_the_stated_power_is_real(plan):
    store = Store(0, traffic=0.05)
    store.products["elasticity"] = 1.0
    alarms, finds = [], []
    for seed in range(100):
        drawn = afd.plan_trial(plan.demand, seed=seed)
        null = run(store, drawn, response=0).response
        alarms.append(not null.ci_low < 0 < null.ci_high)
        finds.append(run(store, drawn, response=drawn.detectable["response"]).response.ci_low > 0)
    assert np.mean(alarms) <= 0.1
    assert np.mean(finds) == pytest.approx(0.8, abs=0.1)


@pytest.mark.usefixtures("blank_figures")
def test_the_printed_commands_lead_twice_round_the_loop(cli):
    store = Store(4)
    monday = pd.Timestamp("2024-01-01")

    def export(sales, name):
        week = monday + pd.to_timedelta(7 * sales["period"], "D")
        exported(sales.drop(columns="store").assign(period=week)).to_csv(name, index=False)

    def follow(*words):
        outcome = cli(*words)
        assert outcome.code == 0, outcome.err
        return shlex.split(outcome.out.splitlines()[-1])[1:]

    def run_plan(folder):
        """Load each block's file, as the shop would."""
        calendar = pd.read_csv(f"{folder}/assignment.csv", parse_dates=["start"])
        shelves = []
        for number, start in enumerate(calendar["start"].unique(), start=1):
            loaded = pd.read_csv(f"{folder}/upload-{number}.csv", dtype={"SKU": str})
            assert loaded["Note"].eq("keep").all()
            shelf = store.shelf((start - monday).days // 7, 2)
            shelves.append(
                shelf.assign(price=shelf["product"].map(loaded.set_index("SKU")["price"]))
            )
        sales.append(store.sell(pd.concat(shelves, ignore_index=True)))
        export(pd.concat(sales[1:]), "trial-sales.csv")

    def summary_in(folder):
        return json.loads(Path(folder, "summary.json").read_text("utf-8"))

    sales = [store.past_sales()]
    export(sales[0], "sales.csv")
    store.products["price"].rename_axis("SKU").to_frame().assign(Note="keep").to_csv("products.csv")
    Path("rules.toml").write_text(
        '[[rule]]\nname = "Stays"\nwhere = "product=0001"\nlocked = true\n'
    )
    step = [*follow("demand", "sales.csv"), "--current", "products.csv", "--rules", "rules.toml"]
    for turn in (1, 2):
        read = follow(*step, "--out", f"plan-{turn}")
        run_plan(read[2])
        recommend = follow(*read, "--out", f"result-{turn}")
        assert summary_in(f"result-{turn}")["compliance"] == 1
        if turn == 1:
            step = follow(*recommend, "--out", "advice")
    assert summary_in("advice")["settings"]["max_change"] == 0.05
    assert "Stays" in [rule["rule"] for rule in summary_in("advice")["rules"]]
    assert Path("plan-2/upload-after.csv").read_bytes() == Path("products.csv").read_bytes()
    assert summary_in("plan-2")["start"] == "2025-03-24"
    assert cli("trial", "read", "plan-2", "trial-sales.csv", "--out", "plan-2").code == 2

    export(pd.concat(sales), "sales.csv")
    refit = json.loads(cli("demand", "sales.csv", "--trial", "result-2", "--json").out)
    assert refit["n_trials"] == 2
    after = summary_in("result-2")["elasticity"]["after"]
    assert refit["elasticity"]["regular"] == pytest.approx(after, abs=0.03)

    export(store.sell(store.shelf(WEEKS, 12)), "never.csv")
    never = cli("trial", "read", "plan-1", "never.csv", "--out", "never")
    assert "says nothing" in never.out
    assert "run:" not in never.out
    assert summary_in("never")["response"] is None
