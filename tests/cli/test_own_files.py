"""A user's file through the commands."""

import inspect
import json
import shlex

import pandas as pd
import pytest

from afd_cli.source_flags import with_source_flags
from afd_data.core.wording import flag
from afd_data.sources.options import LoadOptions
from tests.sources.made_up import HEADER, ROWS, sales_lines, save


def test_every_option_has_its_flag(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    command = with_source_flags(lambda source_options: None)
    assert set(inspect.signature(command).parameters) == {*LoadOptions.model_fields, "context"}
    shown = cli("validate", "--help").out.split()
    assert all(flag(name) in shown for name in LoadOptions.model_fields)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([], "is empty"),
        ([HEADER], "a header but no rows"),
        ([HEADER, ROWS[0]], "only one product"),
        ([HEADER, *([*row[:3], "9.99"] for row in ROWS)], "constant prices"),
    ],
)
def test_a_file_with_nothing_to_explain_exits_2(cli, tmp_path, rows, cause):
    outcome = cli("validate", save(tmp_path / "a.csv", rows))
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err
    assert not (tmp_path / "runs").exists()


def test_no_matching_ids_exits_2(cli, tmp_path):
    sales_lines().assign(sku="X1").to_csv("sales.csv")
    outcome = cli(
        "validate", save(tmp_path / "a.csv", [HEADER, *ROWS]), "--transactions", "sales.csv"
    )
    assert outcome.code == 2
    assert "No id in sales.csv matches" in outcome.err and "'X1'" in outcome.err


def test_hm_without_data_exits_2_with_the_ways_on(cli):
    outcome = cli("validate", "hm")
    assert (outcome.code, outcome.out) == (2, "")
    assert all(way in outcome.err for way in ("Set up Kaggle", "--data-dir", "dunnhumby"))


@pytest.mark.slow
def test_the_commands_that_errors_show_lead_to_a_result(cli, tmp_path):
    rows = [[*row[:3], f"{i + 5}.900", i + 1] for i, row in enumerate(ROWS)]
    header = [*HEADER[:3], "List price [€]", "Trade price"]
    save(tmp_path / "my list.csv", [header, *rows, ["0099", "NA", "None", "ask", 1]])
    outcome = cli("validate", "my list.csv")
    assert outcome.code == 2 and "may be the price" in outcome.err
    first = next(line for line in outcome.err.splitlines() if line.startswith("  afd "))
    words = shlex.split(first)[1:]
    outcome = cli(*words, "--out", "out", "--json")
    summary = json.loads(outcome.out)
    assert summary["mean_price"] == pytest.approx(17_400)
    assert summary["levels"] == {"brand": 4, "size": 3}
    assert "Picked as attributes" in outcome.err
    listed = pd.read_csv("out/dropped_rows.csv")
    assert listed.to_numpy().tolist() == [["my list.csv", 26, "price is not a number", "ask"]]
    gap = json.loads(cli("explain", "out", "0001", "0002", "--json").out)
    assert (gap["a"]["price"], gap["b"]["price"]) == (5900, 6900)
