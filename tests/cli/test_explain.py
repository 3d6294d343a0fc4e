import json

import pytest

from afd_data.additive import validate
from afd_data.report.saving import save
from tests.additive import planted

A, B = "p00003", "p00000"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A validation in logs, of prices that the offer triples and the size doubles."""
    attributes = {
        "offer": ["[red]<script>", "=SUM(A1)"] * 2,
        "size": ["\x1b[2J"] * 2 + ["$5 off $"] * 2,
    }
    extras = {"name": ["Earl Grey", "Green", "Mocha", "Grey Label"]}
    catalog = planted.catalog(attributes, [10, 30, 20, 60], units=[1, 2, 3, 4], extras=extras)
    folder = tmp_path_factory.mktemp("explain") / "out"
    save(validate(catalog, log=True), folder)
    return folder


def test_json_splits_the_gap(cli, folder, tmp_path):
    found = json.loads(cli("explain", folder, A, B, "--no-log", "--json").out)
    assert found["a"] == {"product": A, "price": 60, "fitted": pytest.approx(55)}
    assert found["b"] == {"product": B, "price": 10, "fitted": pytest.approx(5)}
    assert [part["difference"] for part in found["parts"]] == pytest.approx([30, 20])
    assert [found["parts"][0][key] for key in ("attribute", "level_a", "level_b")] == [
        "offer",
        "=SUM(A1)",
        "[red]<script>",
    ]
    assert found["unexplained"] == pytest.approx(0)
    assert not list(tmp_path.iterdir())


def test_a_folder_written_with_log_is_explained_in_percentages(cli, folder):
    result = cli("explain", folder, A, B, "--json")
    parts = json.loads(result.out)["parts"]
    assert [part["percent"] for part in parts] == pytest.approx([200, 100])
    assert sum(part["difference"] for part in parts) == pytest.approx(50)
    assert "--no-log" in result.err


def test_the_table_has_a_waterfall_and_keeps_levels_as_text(cli, folder):
    out = cli("explain", folder, B, A, "--no-log").out
    assert "p00000 (10.00) is priced 50.00 below p00003 (60.00)" in out
    assert "=SUM(A1) → [red]<script>" in out
    assert r"$5 off $ → \x1b[2J" in out
    assert "\x1b" not in out
    offer = next(line for line in out.splitlines() if "offer" in line)
    assert offer.split()[-2:] == ["−30.00", "-" * 10]


def test_out_saves_the_figure_but_never_over_a_report(cli, folder, tmp_path):
    assert cli("explain", folder, A, B, "--out", "gap").code == 0
    assert (tmp_path / "gap" / "figures" / "waterfall.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((tmp_path / "gap" / "summary.json").read_text())["a"]["product"] == A
    assert cli("explain", folder, B, A, "--out", "gap").code == 0
    assert cli("explain", folder, A, B, "--out", folder).code == 2
    assert (folder / "report.html").exists()


def test_an_unknown_id_exits_2_with_near_matches(cli, folder):
    result = cli("explain", folder, "p0003", B)
    assert (result.code, result.out) == (2, "")
    assert "Near matches: 'p00003'" in result.err
    assert "afd products" in result.err


def test_products_finds_ids_by_any_column(cli, folder):
    found = json.loads(cli("products", folder, "grey", "--limit", 1, "--json").out)
    assert (found["n_matches"], [row["product"] for row in found["products"]]) == (2, [A])
    out = cli("products", folder, "earl", "grey").out
    assert B in out
    assert A not in out
    assert "[red]<script>" in out
    assert "No product" in cli("products", folder, "oolong").out
