import io
import json
import sys

import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.usefixtures("blank_figures")
FLAGS = ["--price", "cost", "--attribute", "[bold]offer", "--numeric", "size"]


@pytest.fixture
def shop(tmp_path):
    rng = np.random.default_rng(0)
    offer, size = rng.integers(3, size=200), rng.integers(1, 9, size=200)
    table = {
        "[bold]offer": np.array(["<script>", "$5 off $", "=SUM(A1)"])[offer],
        "size": size,
        "cost": (5 + 3 * offer + 2 * size + rng.random(200)).round(2),
    }
    pd.DataFrame(table).to_csv(tmp_path / "shop.csv", index=False)
    return "shop.csv"


def test_it_prints_the_verdict_and_writes_a_new_run_folder(cli, shop, tmp_path):
    result = cli("validate", shop, *FLAGS)
    (folder,) = (tmp_path / "runs").iterdir()
    assert result.code == 0
    assert "Prices are additive." in result.out
    assert "[bold]offer" in result.out
    assert f"{folder.name}/report.html" in result.out
    names = (
        "report.html figures summary.json coefficients.csv products.csv shap.csv catalog.parquet"
    )
    assert {path.name for path in folder.glob("[!.]*")} == {*names.split(), "outliers.csv"}


def test_json_is_the_summary_alone_and_a_folder_repeats_its_own_fit(cli, shop, tmp_path):
    first = json.loads(cli("validate", shop, *FLAGS, "--log", "--json", "--out", "out").out)
    assert first == json.loads((tmp_path / "out" / "summary.json").read_text())
    assert first["settings"]["log"] is True
    again = cli("validate", "out", "--json", "--out", "out")
    assert "Fitting log prices" in again.err
    for key in ("r2", "r2_heldout", "verdict", "source"):
        assert json.loads(again.out)[key] == first[key]


def test_a_folder_of_other_files_is_refused_before_any_work(cli, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "notes.txt").write_text("keep")
    result = cli("validate", "absent.csv", "--out", "mine")
    assert (result.code, result.out) == (2, "")
    assert "afd did not write it" in result.err
    assert (tmp_path / "mine" / "notes.txt").read_text() == "keep"


def test_a_bad_seed_exits_2_and_writes_nothing(cli, shop, tmp_path):
    result = cli("validate", shop, *FLAGS, "--seed", -1)
    assert result.code == 2
    assert "seed cannot be -1" in result.err
    assert not (tmp_path / "runs").exists()


def test_a_terminal_without_unicode_gets_plain_signs(cli, shop, monkeypatch):
    screen = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", screen)
    assert cli("validate", shop, *FLAGS).code == 0
    assert b"held-out R2" in screen.buffer.getvalue()


def test_a_file_name_may_start_with_a_tilde(cli, shop, tmp_path):
    (tmp_path / shop).rename(tmp_path / "~shop 2.csv")
    run = cli("validate", "~shop 2.csv", *FLAGS)
    assert run.code == 0, run.err
