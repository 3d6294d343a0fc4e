"""The plots of demand, markets and simulations draw on a caller's axes."""

import pytest
from matplotlib.figure import Figure

import afd_data as afd
from tests.additive import planted
from tests.elasticity.planted import shop


@pytest.fixture(scope="module")
def subjects():
    demand = afd.estimate_demand(shop(n_products=6, n_stores=1, n_weeks=20).history)
    market = afd.calibrate(planted.additive(n=60, sizes=(2, 3)))
    result = afd.simulate(market, "S1", ["hold", "probe"], horizon=20, seeds=2)
    return (
        dict.fromkeys(["backtest", "demand_curves", "demand_levels"], demand)
        | dict.fromkeys(["calibration", "elasticities"], market)
        | dict.fromkeys(["first_year", "league", "regret", "revenue", "price_paths"], result)
    )


def test_each_plot_draws_on_the_figure_that_it_is_given(subjects, tmp_path):
    for name, subject in subjects.items():
        figure = Figure()
        assert getattr(afd.plots, name)(subject, ax=figure.subplots()) is figure, name
        assert any(axes.has_data() for axes in figure.axes), name
        assert figure.get_suptitle() == ""
        figure.savefig(tmp_path / "plot.png", dpi=20)
