import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import afd_data as afd
from afd_data.learning.market.model import demand_of
from afd_data.learning.paper import ball, data, findings, tables, timing
from afd_data.learning.simulation import tuning
from tests.conftest import layout_faults
from tests.markets import catalogue, quadratic


def test_the_tables_match_under_the_fitted_alpha_and_not_the_stated_one():
    table = tables.recomputed()
    ratio = table.filter(like="θ*, ").div(table["printed θ*"], axis=0)
    assert len(table) == 24
    assert ratio["θ*, fitted α"].between(0.98, 1.02).all()
    assert ratio["θ*, Eq. 4 α"].between(1.08, 1.12).all()
    assert ratio["θ*, stated α"].between(13, 18).all()
    # Without overlap, each product is alone: θ* = z / (2 α v).
    assert table["θ*, stated α"][:3].tolist() == pytest.approx([60 / 0.3] * 3, rel=1e-4)


def distance(market, theta):
    return np.sqrt(((theta - market.theta_base) @ market.U.T) ** 2 @ market.count)


@pytest.mark.parametrize("offset", [3, 0.2])
def test_the_best_in_the_ball_agrees_with_a_general_solver(offset):
    market = afd.synthetic_market(base_offset=offset)
    b, H = quadratic(demand_of(market))
    inside = {"type": "ineq", "fun": lambda x: 25 - distance(market, x) ** 2}
    other = minimize(
        lambda x: (x @ H @ x / 2 - b @ x) / 1e3, market.theta_base, constraints=inside, tol=1e-12
    )
    np.testing.assert_allclose(ball.best_in_ball(market, demand_of(market)), other.x, rtol=1e-4)


@pytest.mark.parametrize("cls", [ball.BallGdg, ball.BallOpok, ball.BallExploreExploit])
def test_the_rivals_use_the_ball_and_never_leave_it(cls):
    market = ball.around_ball(afd.synthetic_market())
    policy = afd.start_policy(cls, market, horizon=600, radius=1)
    reached = []
    for _ in range(600):
        theta = policy.ask()[0]
        reached.append(distance(market, theta))
        policy.tell(market.revenue(theta))
    assert 2 < max(reached) <= 5 + 1e-9


@pytest.mark.slow
def test_the_report_judges_every_claim_and_says_what_was_not_run(cli, monkeypatch, open_page):
    tiny = findings.Effort(horizon=150, seeds=2, markets=2, horizons=(50, 150), dimensions=(3, 6))
    monkeypatch.setattr(findings, "QUICK", tiny)
    monkeypatch.setattr(timing, "HORIZON", 100)
    monkeypatch.setattr(tuning, "WIDE_TRIALS", 2)
    monkeypatch.setattr(tuning, "NARROW_TRIALS", 1)
    run = cli("reproduce", "--quick", "--jobs", 1, "--out", "reproduce", "--json")
    claims = json.loads(run.out)["claims"]
    assert {claim["status"] for claim in claims if "H&M" in claim["claim"]} == {"not run"}
    assert [claim["status"] for claim in claims[:4]] == [*["does not hold"] * 2, "holds", "partly"]
    assert len({claim["section"] for claim in claims}) == 5
    about_adept = [claim for claim in claims if "ADEPT" in claim["claim"]]
    assert [claim["form"] for claim in about_adept] == ["adept", "adept-2pt"] * 8
    assert {claim["form"] for claim in claims if claim not in about_adept} == {None}
    of_theorem = [claim for claim in claims if claim["paper_form"] == "adept-2pt"]
    assert ["no faster than" in claim["claim"] for claim in of_theorem] == [True] * 6
    for table in ("regret_paper_set_up", "regret_shared_box", "time_a_round"):
        assert {"adept", "adept-2pt"} <= set(pd.read_csv(f"reproduce/{table}.csv").policy)
    assert {path.stem for path in Path("reproduce/figures").iterdir()} == {
        "coefficients_dunnhumby", "regret_paper_set_up", "regret_shared_box", "rates",
    }  # fmt: skip
    page, faults = open_page("reproduce/report.html")
    assert "R² 0.723" in page.inner_text("body") and "quick run" in page.inner_text("body")
    assert layout_faults(page) + faults == []


@pytest.mark.slow
def test_the_real_tables_have_the_papers_counts(real_data):
    folders = data.find_folders([real_data / "hm-week", real_data / "dunnhumby-3-weeks"])
    claims = {claim.claim: claim for claim in data.section(folders).claims}
    assert claims["Dunnhumby has these products and levels"].status == "holds"
    assert claims["H&M sold this many articles"].status == "not run"
    levels = claims["H&M's attributes have these levels"]
    assert levels.status == "partly" and "131, 21, 10, 56 levels" in levels.ours


def test_only_the_whole_sales_file_can_judge_the_articles_sold(monkeypatch):
    whole = catalogue()
    part = replace(whole, source=replace(whole.source, extent="a part"))
    assert data.hm_articles_sold(whole).status == "does not hold"
    assert data.hm_articles_sold(part).status == "not run"
    monkeypatch.setitem(data.PRINTED, "hm", (len(whole),))
    assert data.hm_articles_sold(whole).status == "holds"


def test_regret_counts_both_points_of_a_pair():
    market = afd.synthetic_market()
    still = {"radius": 0.1, "step": 1e-12}
    policy = afd.start_policy("adept-2pt", market, horizon=2, **still)
    posted = []
    for _ in range(2):
        posted.append(policy.ask()[0])
        policy.tell(market.revenue(posted[-1]))
    np.testing.assert_allclose(np.mean(posted, axis=0), market.theta_base)
    lost = [market.revenue(market.optimum()) - market.revenue(theta) for theta in posted]

    size = {"horizon": 2, "seeds": 1, "workers": afd.Workers(1)}
    result = afd.simulate(market, "S1", "adept-2pt", parameters={"adept-2pt": still}, **size)
    assert lost[0] != pytest.approx(lost[1], rel=1e-3)
    assert result.regret.static_regret.iloc[-1] == pytest.approx(sum(lost), rel=1e-6)


def test_a_folder_without_either_data_set_is_refused(cli):
    run = cli("reproduce", "--data-dir", ".")
    assert run.code == 2 and "neither Dunnhumby nor H&M" in run.err
