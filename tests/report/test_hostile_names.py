"""Every report keeps a shop's names as text, offline, at a laptop's width and at a phone's."""

import csv
import re
import warnings
from itertools import combinations
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.text import Text

import afd_data as afd
from afd_data.report import history as history_plots
from afd_data.report.chart import Chart
from tests.conftest import layout_faults
from tests.demand.planted import shop

NAMES = [
    "<script>alert(1)</script><img src=x>",
    "{{ 7*7 }} {% raw %}",
    r"$\frac{1$ \$5",
    '=HYPERLINK("x")',
    "[/bold] \x1b[31m\u202e",
    "W" * 200,
    "קפה שחור",
    "特选咖啡豆" * 9 + "☕",
]
BRAND = "<u>$brand$\x1b[1m" + "M" * 120
FILE = "{{ 7*7 }} $a$ [red]\u202e" + "W" * 120 + ".csv"
CONTROLS = re.compile("[\x1b\u202e]")


def hostile_sales():
    sales = shop(n_products=8, n_stores=8, n_weeks=26, spread=0.6).sales.drop(columns="size")
    for column in ("product", "store", "brand"):
        sales[column] = [NAMES[code] for code in pd.factorize(sales[column])[0]]
    return sales.rename(columns={"brand": BRAND, "period": "week"})


@pytest.mark.slow
def test_every_report_keeps_names_as_text_and_fits_the_window(cli, open_page, one_thread):
    sales = hostile_sales()
    sales[sales["week"] < 22].to_csv(FILE, index=False)
    sales.drop_duplicates("product")[["product", BRAND]].to_csv("new.csv", index=False)
    sales.to_csv(f"later {FILE}", index=False)
    brief = ["--policy", "hold", "--policy", "probe", "--horizon", 8, "--seeds", 2, "--jobs", 1]
    commands = {
        "history": ["history", FILE, "--id", "product", "--attribute", BRAND, "--cost", "cost"],
        "predict": ["predict", "history", "new.csv"],
        "explain": ["explain", "history", NAMES[0], NAMES[5]],
        "demand": ["demand", "history"],
        "advice": ["recommend", "demand"],
        "deals": ["deals", "demand"],
        "deal": ["whatif", "demand", "--change", "-20%", "--deal", 2],
        "plan": ["trial", "plan", "advice", "--periods", 4],
        "read": ["trial", "read", "plan", f"later {FILE}"],
        "sweep": ["simulate", "--from", "demand", "--regime", "S6", "--objective", "profit"],
    }
    commands["sweep"] += [*brief, "--assume", "box=0.1,0.2"]
    for folder, words in commands.items():
        run = cli(*words, "--out", folder)
        assert run.code == 0, run.err
        assert not CONTROLS.search(run.out + run.err), folder

    texts = {}
    for folder in [*commands, "sweep/scenario-1"]:
        page, faults = open_page(f"{folder}/report.html")
        assert layout_faults(page) + faults == [], folder
        assert page.locator("u, img[src=x]").count() == 0
        texts[folder] = page.inner_text("body")
        assert "{{ 7*7 }} $a$ [red]\\u202eWWW" in texts[folder], folder
        assert not CONTROLS.search(texts[folder] + page.title()), folder
        if folder == "predict":
            assert set(page.locator("bdi").all_inner_texts()) == {"קפה שחור"}
    assert all(name in texts["predict"] for name in NAMES[:4])
    assert "Regret is the profit" in texts["sweep"]
    # The later sales ignore the plan's prices.
    assert "This trial says nothing" in texts["read"]
    assert "of the new prices were charged." in texts["read"]

    cells = set()
    for file in Path().glob("*/**/*.csv"):
        for row in csv.reader(file.read_text("utf-8").splitlines()):
            cells.update(row)
    assert f"'{NAMES[3]}" in cells
    assert not [cell for cell in cells if cell.startswith("=")]


def misplaced_labels(chart):
    """List the titles and the footer that leave the figure or cover one another."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        chart.draw_without_rendering()
        titles = {axes.get_title("left") for axes in chart.axes} - {""}
        labels = [text for text in chart.findobj(Text) if text.get_text() in titles]
        boxes = [(text.get_text(), text.get_window_extent()) for text in labels + chart.texts]
    faults = [text for text, box in boxes if box.x0 < 0 or box.x1 > chart.bbox.x1]
    for (text, box), (_, other) in combinations(boxes, 2):
        if box.overlaps(other):
            faults.append(text)
    return faults


@pytest.mark.slow
def test_long_names_stay_inside_every_figure_and_apart(tmp_path, one_thread):
    sales = hostile_sales()
    sales["product"] = "W" * 200 + sales["product"]
    sales[BRAND] = "W" * 200 + sales[BRAND]
    sales.to_csv(tmp_path / FILE, index=False)
    history = afd.load_history(tmp_path / FILE, id="product", attributes=[BRAND])
    fit = afd.validate(afd.load(tmp_path / FILE, id="product", attributes=[BRAND]))
    demand = afd.estimate_demand(history)
    result = afd.simulate(afd.calibrate(fit), "S1", ["hold", "probe"], horizon=8, seeds=2)
    charts = [
        history_plots.best_sellers(history),
        afd.plots.coefficients(fit),
        afd.plots.waterfall(fit.explain(*fit.catalog.price.index[:2])),
        afd.plots.demand_levels(demand),
        afd.plots.demand_curves(demand),
        afd.plots.price_paths(result),
    ]
    assert [misplaced_labels(chart) for chart in charts] == [[]] * len(charts)
    assert "Simulated under assumptions" in charts[-1].get_supxlabel()


@pytest.mark.parametrize(("name", "is_whole"), [("shop.csv", True), ("W" * 200, False)])
def test_a_footer_keeps_its_ending(name, is_whole):
    footer = Chart(pd.DataFrame(), f"{name} (made up)").get_supxlabel()
    assert footer.startswith("Data: ") and footer.endswith("(made up)")
    assert (name in footer) == is_whole
