"""What the figures of demand and of simulations show."""

from dataclasses import replace

import numpy as np
import pytest

import afd_data as afd
from afd_data.learning.market.regimes import REGIMES
from tests.demand.planted import history_of, shop


@pytest.mark.parametrize("regime", ["S2", "S9"])
def test_the_optimum_jumps_at_the_marks_of_the_shocks(regime, monkeypatch):
    monkeypatch.setitem(REGIMES, "S9", replace(REGIMES["S2"], title="a variant"))
    market = afd.synthetic_market()
    result = afd.simulate(market, regime, ["hold"], horizon=700, seeds=1, workers=1)
    assert not {233, 466} & set(result.price_paths["round"])

    axes = afd.plots.price_paths(result).axes[1]
    (optimum,) = [line for line in axes.lines if line.get_label() == "optimum"]
    rounds, prices = optimum.get_path().vertices.T
    assert rounds[1:][np.diff(prices) != 0].tolist() == [233, 466]
    assert [text.get_position()[0] for text in axes.texts] == [233, 466]


def test_a_product_without_a_name_is_titled_once():
    sales = shop(n_products=6, n_stores=1, n_weeks=20).sales
    chart = afd.plots.demand_curves(afd.estimate_demand(history_of(sales)))
    assert {axes.get_title("left") for axes in chart.axes} == set(sales["product"])
