import re

import nbformat
import pytest
from nbclient import NotebookClient

from tests.conftest import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
@pytest.mark.slow
def test_a_notebook_runs_and_draws(path, request, tmp_path, monkeypatch):
    # The other cores are busy with other tests.
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    if path.stem.endswith("hm"):
        monkeypatch.setenv("AFD_DATA_DIR", str(request.getfixturevalue("real_data") / "hm-week"))
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output for output in outputs if output.get("name") == "stderr"]


def stored_text(path):
    """Return what a notebook's outputs say, without their images."""
    texts = []
    for cell in nbformat.read(path, as_version=4).cells:
        for output in cell.get("outputs", []):
            texts.append(output.get("text", ""))
            texts.append(output.get("data", {}).get("text/plain", ""))
            texts.append(output.get("data", {}).get("text/html", ""))
    return "\n".join(texts)


def test_the_hm_notebook_stores_no_article():
    text = stored_text(ROOT / "notebooks/2-hm.ipynb")
    assert "verdict" in text
    assert re.findall(r"(?<![\d.])0?\d{9}(?!\d)", text) == []


def test_fits_advice_and_trials_are_stored_as_small_tables():
    text = stored_text(ROOT / "notebooks/5-sales-to-trial.ipynb")
    for fact in ("verdict", "changes", "arms", "compliance"):
        assert f"<th>{fact}</th>" in text
