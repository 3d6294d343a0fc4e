"""afd beside the libraries that its users have."""

import re

import pandas as pd
import pyarrow as pa
import pytest
from matplotlib import pyplot
from sklearn.utils.estimator_checks import check_estimator

import afd_data as afd
from afd_data.additive.estimator import INAPPLICABLE_CHECKS
from afd_data.sources.costs import read_costs
from tests.conftest import ROOT
from tests.sources.test_history import panel

COLUMNS = {
    "kind": ["tea", "coffee", None] * 10,
    "maker": ["a", "b"] * 15,
    "price": [2.0, 4.0, 4.0, 3.0, 3.0, 5.0] * 5,
}


@pytest.fixture(scope="module")
def fit():
    return afd.validate(afd.load(pd.DataFrame(COLUMNS)), effects="exact")


@pytest.fixture(params=["arrow", "polars", "lazy polars"])
def make_frame(request):
    if request.param == "arrow":
        return pa.table
    polars = pytest.importorskip("polars")
    if request.param == "polars":
        return polars.DataFrame
    return polars.LazyFrame


def test_other_frames_give_the_same_history(make_frame):
    history = afd.load_history(make_frame(panel().to_dict("list")))
    pd.testing.assert_frame_equal(history.table, afd.load_history(panel()).table)


def test_other_frames_give_costs(make_frame):
    frame = make_frame({"cost": [2.5, 1.5], "sku": ["K1", "K0"]})
    assert read_costs(frame, pd.Index(["K0", "K1"])).cost.tolist() == [1.5, 2.5]


def test_other_frames_are_taken_wherever_pandas_ones_are(fit, make_frame):
    frame = make_frame(COLUMNS)
    pd.testing.assert_frame_equal(afd.load(frame).attributes, fit.catalog.attributes)
    assert fit.predict(frame)["predicted"].tolist() == pytest.approx(COLUMNS["price"])
    model = afd.AdditivePriceModel().fit(frame.select(["maker", "kind"]), COLUMNS["price"])
    assert model.predict(frame) == pytest.approx(COLUMNS["price"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_checks():
    check_estimator(afd.AdditivePriceModel(), expected_failed_checks=INAPPLICABLE_CHECKS)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_shaps_plots(fit):
    import shap

    pyplot.switch_backend("agg")
    values = fit.to_shap()
    shap.plots.violin(values, show=False)
    pyplot.close()
    shap.plots.waterfall(values[0], show=False)
    labels = [label.get_text() for label in pyplot.gcf().axes[0].get_yticklabels()]
    pyplot.close()
    assert "tea = kind" in labels


def test_workers_can_be_a_number():
    market = afd.synthetic_market()
    assert len(afd.simulate(market, policies=["hold"], horizon=5, seeds=1, workers=1).summary) == 1
    with pytest.raises(afd.InputError, match="number of processes"):
        afd.simulate(market, workers="two")


@pytest.mark.parametrize(
    "pattern",
    [r'(dtype=|astype\(|pandas_dtype\()"str"', r"\.str\.fullmatch\("],
    ids=["use frames.TEXT", "use frames.fullmatch"],
)
def test_no_code_uses_what_pandas_2_silently_does_otherwise(pattern):
    sources = {*(ROOT / "afd_data").rglob("*.py"), *(ROOT / "cli").rglob("*.py")}
    sources.remove(ROOT / "afd_data/core/frames.py")
    assert [path for path in sources if re.search(pattern, path.read_text("utf-8"))] == []
