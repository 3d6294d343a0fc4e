import nbformat
import pytest
from nbclient import NotebookClient

from tests.conftest import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_draws(path, request, tmp_path, monkeypatch):
    if path.stem.endswith("hm"):
        monkeypatch.setenv("AFD_DATA_DIR", str(request.getfixturevalue("real_data") / "hm-week"))
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output for output in outputs if output.get("name") == "stderr"]


def test_the_hm_notebook_is_stored_without_outputs():
    notebook = nbformat.read(ROOT / "notebooks/2-hm.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
