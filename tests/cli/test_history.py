"""`afd history`, and its folder as a source."""

import json
import shlex
from pathlib import Path

import pandas as pd
import pytest

import afd_data as afd
from afd_data.files.store.history_file import write_history
from tests.sources.test_history import panel


def test_the_folder_holds_the_history_and_is_a_source(cli):
    rows = panel().replace({"Birch": "<script>$x^$</script>"})
    rows.assign(email="ann@example.com").to_csv("sales.csv", index=False)
    run = cli("history", "sales.csv", "--out", "first", "--json")
    summary = json.loads(run.out)
    sizes = [summary[key] for key in ("n_products", "n_stores", "n_periods", "period", "units")]
    assert sizes == [4, 2, 12, "week", rows["units"].sum()]
    assert summary["sales"] == pytest.approx((rows["units"] * rows["price"]).sum())
    assert "<script>" not in Path("first/report.html").read_text("utf-8")
    assert pd.read_parquet("first/history.parquet")["units"].tolist() == rows["units"].tolist()

    read = afd.load_history("sales.csv")
    stored = afd.load_history("first", period="week")
    for name in ("table", "promotions", "attributes"):
        pd.testing.assert_frame_equal(getattr(stored, name), getattr(read, name))
    pd.testing.assert_index_equal(stored.periods, read.periods)
    assert (stored.settings, stored.notes, stored.extras) == (read.settings, read.notes, None)
    assert afd.load("first").units.sum() == rows["units"].sum()
    assert len(afd.load_history("first", where="brand=Alder").table) == 48
    assert "pass the original source" in cli("history", "first", "--period", "month").err


@pytest.mark.slow
def test_validate_sends_sales_without_attributes_to_history(cli):
    panel().drop(columns=["brand", "unit_cost"]).to_csv("sales.csv", index=False)
    run = cli("validate", "sales.csv")
    assert (run.code, "nothing to test" in run.err) == (2, True)
    command = next(line for line in run.err.splitlines() if line.startswith("  afd history"))
    assert cli(*shlex.split(command)[1:], "--out", "first").code == 0
    assert "afd demand first" in cli("validate", "first").err


def test_a_damaged_history_is_refused(tmp_path):
    path = tmp_path / "history.parquet"
    write_history(afd.load_history(panel()), path)
    content = bytearray(path.read_bytes())
    content[30:60] = bytes(30)
    path.write_bytes(content)
    with pytest.raises(afd.InputError, match="damaged"):
        afd.load_history(tmp_path)


def test_several_files_and_their_dropped_rows(cli, tmp_path):
    rows = panel().astype({"price": str})
    rows.loc[3, "price"] = "ask"
    rows[:48].to_csv(tmp_path / "a.csv", index=False)
    rows[48:].to_csv(tmp_path / "b.csv", index=False)
    done = cli("history", tmp_path / "a.csv", tmp_path / "b.csv", "--out", tmp_path / "out")
    assert "4 products" in done.out
    assert '5,"price is not a number","ask"' in (tmp_path / "out/dropped_rows.csv").read_text()


def test_a_question_is_answered_with_the_command_that_was_run(cli, tmp_path):
    rows = panel()
    rows.assign(shop=rows["store"].iloc[::-1].to_numpy() + rows["brand"]).to_csv(tmp_path / "a.csv")
    done = cli("demand", tmp_path / "a.csv")
    assert done.code == 2
    assert " demand " in done.err and "--store shop" in done.err and " history " not in done.err
