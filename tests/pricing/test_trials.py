"""Trials on planted shops, and the whole path by the commands that each step prints."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import afd_data as afd
from afd_data.pricing.price_change import change_of
from tests.demand.planted import history_of, shop, trial_sales, true_response

pytestmark = pytest.mark.usefixtures("one_thread")


@pytest.fixture(scope="module")
def truth():
    return shop(n_products=12, n_stores=24, n_weeks=52, spread=0.5)


@pytest.fixture(scope="module")
def advice(truth):
    return afd.recommend(afd.estimate_demand(truth.history), max_change=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [0, 1])
def test_the_response_covers_its_truth(truth, advice, scale):
    predicted = change_of(advice).series["predicted"]
    predicted = predicted - predicted.groupby(change_of(advice).series["store"]).transform("mean")
    true = scale * (predicted @ true_response(truth, advice)) / (predicted @ predicted)
    results = []
    for seed in range(20):
        plan = afd.plan_trial(advice, seed=seed)
        later = history_of(trial_sales(truth, advice, plan, seed, scale))
        results.append(afd.read_trial(plan, later))
    assert np.mean([result.response.value for result in results]) == pytest.approx(true, abs=0.12)
    assert sum(result.response.ci_low < true < result.response.ci_high for result in results) >= 17
    assert results[0].compliance == 1
    margin = np.mean([result.response.ci_high - result.response.value for result in results])
    assert margin == pytest.approx(2.2 * plan.std_errors["response"], rel=0.6)


def test_a_step_that_was_skipped_is_named(truth, advice):
    with pytest.raises(afd.InputError, match="takes Advice or its folder, not DemandFit"):
        afd.plan_trial(advice.demand)
    with pytest.raises(afd.InputError, match="takes a TrialPlan or its folder first, not Advice"):
        afd.read_trial(advice, truth.history)


def test_stores_that_closed_or_ignored_the_plan_are_counted(truth, advice):
    plan = afd.plan_trial(advice)
    arms = plan.assignment.groupby("store")["arm"].first()
    assert arms.value_counts().tolist() == [12, 12]
    new = arms.index[arms == "new"]
    sales = trial_sales(truth, advice, plan, 0)
    old_price = advice.store_prices.set_index(["store", "product"])["price"]
    ignored = sales["store"].isin(new[:5])
    sales.loc[ignored, "price"] = old_price[
        pd.MultiIndex.from_frame(sales[["store", "product"]])
    ].to_numpy()[ignored]
    result = afd.read_trial(plan, history_of(sales[~sales["store"].isin(new[-2:])]))
    assert result.compliance == pytest.approx(0.5, abs=0.02)
    assert result.n_pairs == 10
    assert "2 pairs" in result.warnings[0]
    assert "as assigned" in result.warnings[1]
    with pytest.raises(afd.InputError, match="after the plan's history"):
        afd.read_trial(plan, truth.history)


def test_without_evidence_nothing_changes_and_a_trial_probes():
    sales = shop(n_products=12, n_stores=1, n_weeks=30).sales.assign(price=4.0)
    advice = afd.recommend(afd.estimate_demand(history_of(sales, ["brand"])), margin=0.3)
    assert (advice.n_changes, advice.cross_checked.value) == (0, 0)
    plan = afd.plan_trial(advice)
    assert plan.unit == "product"
    assert "substitutes blur" in plan.warnings[0]
    assert set(plan.assignment.query("arm == 'new'")["price"]) <= {3.8, 4.2}


@pytest.mark.usefixtures("blank_figures")
def test_the_printed_commands_lead_from_sales_to_a_trial_and_back(truth, cli):
    def follow(run):
        assert run.code == 0, run.err
        program, *words = shlex.split(run.out.splitlines()[-1])
        assert program == "afd"
        return words

    def export(sales, name):
        hostile = sales["brand"].replace("brand 0", "=<script>x</script>")
        sales.assign(brand=hostile).rename(columns={"period": "week", "cost": "unit_cost"}).to_csv(
            name, index=False
        )

    truth = shop(n_products=12, n_stores=8, n_weeks=40, spread=0.5)
    export(truth.sales, "sales.csv")
    recommend = follow(cli("demand", "sales.csv"))
    plan = follow(cli(*recommend, "--endings", "9"))
    read = follow(cli(*plan))
    advice = afd.recommend(afd.estimate_demand(afd.load_history("sales.csv")), endings=[9])
    drawn = afd.plan_trial(advice)
    assert pd.read_csv(Path(read[2]) / "assignment.csv")["price"].equals(drawn.assignment["price"])
    export(trial_sales(truth, advice, drawn, 0, response=3), "trial-sales.csv")
    again = follow(cli(*read))
    summary = json.loads(cli(*again, "--json").out)
    assert summary["settings"]["endings"] == [9]
    assert summary["settings"]["response"] == float(again[-1])
    assert "'=<script>" in (Path(plan[2]) / "prices.csv").read_text("utf-8")
    assert not any(
        "<script>x" in page.read_text("utf-8") for page in Path("runs").glob("*/report.html")
    )
