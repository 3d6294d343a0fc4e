import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose

from afd_data.additive import solver, validate
from afd_data.core.catalog import Source
from afd_data.core.errors import InputError
from afd_data.files.store.catalog_file import read_catalog
from afd_data.report import plots
from afd_data.report.saving import save
from tests.additive import planted
from tests.conftest import layout_faults

HOSTILE = ["<script>alert(1)</script>", "$5 off $", "=SUM(A1)", r"$\frac{$", "</table><!--"]
OF_A_FIT = ["coefficients", "curves", "importance", "predicted", "residuals", "shap", "verdict"]
OF_A_FIT += ["waterfall"]


def write_validation(fit, folder):
    save(fit, folder)
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture(scope="module")
def fit():
    rng, n = np.random.default_rng(0), 600
    offer, maker = rng.integers(5, size=n), rng.integers(40, size=n)
    attributes = {
        "<i>$offer$": np.array(HOSTILE)[offer],
        "price": np.char.add("maker ", maker.astype(str)),
        "attribute_price": rng.integers(2, size=n),
        "base_value": rng.uniform(0, 4, n),
    }
    price = 20 + 3 * offer + planted.effect_of(rng, maker) + attributes["base_value"]
    catalog = planted.catalog(
        attributes,
        price + rng.standard_normal(n),
        units=rng.integers(50, size=n),
        extras={"<b>name": [f"<img src=x onerror=alert({i})>" for i in range(n)]},
        source=Source("<u>$shop$.csv", "made up", "$"),
        dropped={"no <price>": 1},
        rejected=pd.DataFrame({"file": ["a"], "line": [3], "reason": ["bad"], "value": ["=1+1"]}),
        notes=("Picked <price>.",),
        warnings=("Odd <prices>.",),
    )
    return validate(catalog)


@pytest.fixture(scope="module")
def folder(fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("validation") / "out"
    save(fit, folder)
    return folder


def test_the_summary_holds_the_fit(fit, folder):
    summary = json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)
    assert summary["format_version"] == 1
    assert summary["source"] == {"name": "<u>$shop$.csv", "edition": "made up"}
    assert summary["levels"] == {
        "<i>$offer$": 5,
        "price": 40,
        "attribute_price": 2,
        "base_value": 1,
    }
    assert (summary["n_products"], summary["rank"]) == (600, 46)
    assert (summary["r2"], summary["r2_heldout"]) == (fit.r2, fit.r2_heldout)
    assert summary["mean_price"] == pytest.approx(fit.catalog.price.mean())
    assert summary["verdict"]["label"] == "additive"
    assert summary["dropped"] == {"no <price>": 1}
    assert summary["warnings"] == ["Odd <prices>."]


def test_the_tables_agree_and_keep_colliding_names_apart(fit, folder):
    products, shap, levels = (
        pd.read_csv(folder / f"{name}.csv") for name in ("products", "shap", "coefficients")
    )
    names = ["<i>$offer$", "attribute_attribute_price", "attribute_price", "attribute_base_value"]
    assert list(products) == ["product", *names, "price", "fitted", "residual"]
    assert list(shap) == ["product", "base_value", *names]
    contract = "attribute level n_products effect std_error ci_low ci_high p_value identified"
    assert " ".join(levels.columns[:9]) == contract
    assert_allclose(shap.iloc[:, 1:].sum(axis=1), products["fitted"])
    assert_allclose(products["fitted"] + products["residual"], fit.catalog.price)
    assert read_catalog(folder / "catalog.parquet").attributes.equals(fit.catalog.attributes)


def test_formulas_stay_text_in_every_csv_file(folder):
    for name, text in [("products", "=SUM"), ("coefficients", "=SUM"), ("dropped_rows", "=1+1")]:
        content = (folder / f"{name}.csv").read_text("utf-8")
        assert content.count(text) == content.count(f"'{text}") > 0


def test_the_page_works_offline_and_its_search_finds_levels(folder, open_page):
    page, faults = open_page(folder / "report.html")
    rows = page.locator("#levels tbody tr")
    assert page.inner_text("#answer").startswith("Prices are additive.")
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 6
    assert rows.count() == 25
    page.click("#more")
    assert rows.count() == 48
    page.fill("#search", "MAKER 17")
    assert rows.locator("td:nth-child(2)").all_inner_texts() == ["maker 17"]
    for level in HOSTILE:
        page.fill("#search", level)
        assert rows.locator("td:nth-child(2)").all_inner_texts() == [level]
    page.fill("#search", "offer")
    page.select_option("#order", "lowest")
    assert rows.locator("td:nth-child(2)").all_inner_texts() == HOSTILE
    page.fill("#search", "no such level")
    assert (rows.count(), page.inner_text("#count")) == (0, "No level matches.")
    page.click("text=How the data was read")
    text = page.inner_text("body")
    for shown in ("<u>$shop$.csv", "<img src=x", "no <price>", "Picked <price>.", "Odd <prices>."):
        assert shown in text
    assert page.locator("i, u, b").count() == 0
    assert layout_faults(page) + faults == []


def test_users_text_is_never_read_as_a_formula_in_a_figure(fit):
    by_offer = fit.catalog.attributes.reset_index().groupby("<i>$offer$", observed=True)
    ids = by_offer["product"].first()
    gap = fit.explain(ids[HOSTILE[1]], ids[HOSTILE[3]])
    for name in set(OF_A_FIT) - {"curves"}:
        chart = getattr(plots, name)(gap if name == "waterfall" else fit)
        texts = [text.get_text() for text in chart.findobj(Text)]
        assert not [text for text in texts if re.search(r"(?<!\\)\$", text)]
        assert r"Data: <u>\$shop\$.csv (made up)" in texts
        assert len(chart.table) > 0
        if name in ("coefficients", "waterfall"):
            assert any(r"\$5 off \$" in text for text in texts)


@pytest.mark.parametrize("name", OF_A_FIT)
def test_a_plot_draws_in_the_callers_axes(fit, name):
    subject = fit.explain(*fit.catalog.price.index[:2]) if name == "waterfall" else fit
    figure = Figure(figsize=(12, 7))
    other, ax = figure.subplots(1, 2)
    place = other.get_position().bounds
    assert getattr(plots, name)(subject, ax=ax) is figure
    assert len(figure.table) > 0 or name == "curves"
    assert any(axes.has_data() or axes.texts for axes in figure.axes)
    assert all(axes.get_position().x0 > 0.5 for axes in figure.axes[1:])
    assert (other.has_data(), other.get_position().bounds, figure.texts) == (False, place, [])


def test_a_plot_takes_an_axes_for_each_panel(fit):
    axes = Figure().subplots(3)
    with pytest.raises(InputError, match="has 2 panels"):
        plots.importance(fit, ax=axes)
    plots.importance(fit, ax=axes[1:])
    assert [panel.has_data() for panel in axes] == [False, True, True]


def test_levels_with_a_handful_of_products_stay_out_of_the_coefficient_plot():
    maker = np.concatenate([np.arange(800) % 20, 20 + np.arange(60) // 2])
    price = 10 + maker + 100 * (maker >= 20) + np.random.default_rng(0).random(860)
    table = plots.coefficients(validate(planted.catalog({"maker": maker}, price)), top=2).table
    assert table["level"].tolist() == ["19", "18", "1", "0"]


def scaled(factor):
    catalog = planted.tangled()
    return replace(catalog, price=catalog.price * factor)


AWKWARD = {
    "two products": lambda: planted.catalog({"a": ["x", "y"]}, [1, 2]),
    "three products": lambda: planted.catalog({"a": list("xxy"), "b": list("uvv")}, [1, 2, 4]),
    "one level": lambda: planted.catalog({"a": ["x"] * 9}, range(1, 10), units=[0] * 9),
    "one quantity": lambda: planted.catalog({"q": np.arange(80.0)}, 3 + np.arange(80)),
    "twelve attributes": lambda: planted.additive(sizes=(3,) * 12),
    "millions": lambda: scaled(1e6),
    "millionths": lambda: scaled(1e-6),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    ["two products", *(pytest.param(name, marks=pytest.mark.slow) for name in [*AWKWARD][1:])],
)
def test_awkward_catalogues_get_a_whole_report(name, tmp_path):
    catalog = AWKWARD[name]()
    summary = write_validation(validate(catalog), tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    words = re.sub(r'src="[^"]*"|<script>.*</script>', "", page, flags=re.S)
    assert not re.search(r"\b(nan|inf|None)\b|&lt;NA&gt;", words)
    assert summary["n_products"] == len(catalog)
    assert len(list((tmp_path / "out" / "figures").glob("*.png"))) == 6
    assert not (tmp_path / "out" / "dropped_rows.csv").exists()


@pytest.mark.usefixtures("blank_figures")
def test_what_is_skipped_at_size_is_null_and_said(tmp_path, monkeypatch):
    monkeypatch.setattr(solver, "EXACT_LIMIT", 3)
    summary = write_validation(validate(planted.tangled(), log=True), tmp_path / "out")
    assert summary["rank"] is None
    assert summary["identification"]["convention"] == "minimum-norm"
    assert "were skipped" in (tmp_path / "out" / "report.html").read_text("utf-8")
    levels = pd.read_csv(tmp_path / "out" / "coefficients.csv")
    assert levels[["identified", "std_error"]].isna().all(axis=None)
