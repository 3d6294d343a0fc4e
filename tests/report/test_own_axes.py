"""Every plot draws on a caller's axes. Those of a price fit are in `test_validation.py`."""

import pytest
from matplotlib.figure import Figure

import afd_data as afd
from afd_data.report import history as history_plots
from tests.additive import planted
from tests.demand.planted import shop
from tests.pricing.store import Store, as_history, weeks_of
from tests.report.test_validation import OF_A_FIT


@pytest.fixture(scope="module")
def subjects():
    demand = afd.estimate_demand(shop(n_products=6, n_stores=1, n_weeks=20).history)
    market = afd.calibrate(planted.additive(n=60, sizes=(2, 3)))
    result = afd.simulate(market, "S1", ["hold", "probe"], horizon=20, seeds=2)
    sweep = afd.sweep("synthetic", {"alpha_cross": [0.5, 1]}, "S1", ["hold"], horizon=5, seeds=2)
    store = Store(0)
    plan = afd.plan_trial(afd.estimate_demand(as_history(store.past_sales())), max_change=0.1)
    trial = afd.read_trial(plan, as_history(store.sell(weeks_of(plan.assignment))))
    return (
        dict.fromkeys(["backtest", "baselines", "demand_curves", "demand_levels"], demand)
        | dict.fromkeys(["calibration", "elasticities"], market)
        | dict.fromkeys(["first_year", "league", "regret", "revenue", "price_paths"], result)
        | {"ranking": sweep, "deal_calendar": afd.review_deals(demand), "trial_levels": trial}
    )


@pytest.mark.slow
def test_each_plot_draws_on_the_figure_that_it_is_given(subjects, tmp_path):
    assert {*subjects, *OF_A_FIT} == set(afd.plots.__all__)
    for name, subject in subjects.items():
        figure = Figure()
        assert getattr(afd.plots, name)(subject, ax=figure.subplots()) is figure, name
        assert any(axes.has_data() for axes in figure.axes), name
        assert figure.get_suptitle() == ""
        figure.savefig(tmp_path / "plot.png", dpi=20)


@pytest.mark.parametrize("plot", [history_plots.totals, history_plots.best_sellers])
def test_a_historys_plot_draws_on_the_figure_that_it_is_given(plot):
    history = shop(n_products=2, n_stores=2, n_weeks=20).history
    figure = Figure()
    assert plot(history, ax=figure.subplots()) is figure
    assert len(figure.axes) > 1 and all(axes.has_data() for axes in figure.axes)
