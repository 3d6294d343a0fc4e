"""From sales to a trial's result: what each command prints agrees with the files that it writes."""

import json
from pathlib import Path

import pandas as pd
import pytest

from tests.conftest import printed_row
from tests.demand.planted import shop

pytestmark = pytest.mark.usefixtures("blank_figures", "one_thread")


@pytest.fixture
def history(cli):
    sales = shop(n_products=6, n_stores=8, n_weeks=40, spread=0.6).sales
    sales = sales.rename(columns={"period": "week"})
    sales[sales["week"] < 36].to_csv("sales.csv", index=False)
    sales.to_csv("later.csv", index=False)
    columns = ["--id", "product", "--attribute", "brand", "--attribute", "size", "--cost", "cost"]
    assert cli("history", "sales.csv", *columns, "--out", "history").code == 0
    return "history"


def summary_in(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def test_demand_prints_its_estimate_and_a_folder_keeps_its_rivals(cli, history):
    run = cli("demand", history, "--within", "size", "--out", "demand")
    regular = summary_in("demand")["elasticity"]["regular"]
    value, low, high = (regular[key] for key in ("value", "ci_low", "ci_high"))
    assert low < value < high
    assert printed_row(run.out, "Regular price")[-2:] == [
        f"{value:.2f}",
        f"{low:.2f} to {high:.2f}",
    ]
    assert run.out.endswith("  afd recommend demand\n")

    settings = json.loads(cli("demand", "demand", "--json").out)["settings"]
    assert settings["within"] == "size"
    assert json.loads(cli("demand", history, "--json").out)["settings"]["within"] != "size"


def test_a_price_list_is_printed_and_its_trial_is_planned_and_read(cli, history):
    flags = ["--max-change", 0.02, "--margin", 0.4, "--change", "+2%"]
    run = cli("whatif", history, *flags, "--out", "advice")
    settings = summary_in("advice")["settings"]
    assert (settings["max_change"], settings["margin"]) == (0.02, 0.4)
    assert run.err.count("Warning: Costs are assumed") == 1
    changes = pd.read_csv("advice/prices.csv").query("change != 0")
    assert len(changes) > 1
    for row in changes.itertuples():
        assert printed_row(run.out, row.product)[2:4] == [
            f"{row.price:.2f}",
            f"{row.new_price:.2f}",
        ]

    assert "for 4 weeks" in cli("trial", "plan", "advice", "--periods", 4, "--out", "plan").out
    refused = cli("trial", "read", "plan", "later.csv", "--out", "plan")
    assert (refused.code, summary_in("plan")["command"]) == (2, "trial plan")
    # The later sales ignore the plan's prices.
    read = cli("trial", "read", "plan", "later.csv", "--out", "read")
    assert "This trial says nothing" in read.out
    assert summary_in("read")["compliance"] < 0.5
