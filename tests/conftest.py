import io
import os
import re
import shutil
import socket
from collections import namedtuple
from pathlib import Path

import pytest
from hypothesis import settings

from afd_cli.main import run

# The tests run in several processes, whose BLAS threads would only get in each other's way.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("afd", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("afd")

ROOT = Path(__file__).resolve().parent.parent
REAL_DATA = Path(os.environ.get("AFD_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()
Outcome = namedtuple("Outcome", "code out err")


@pytest.fixture(scope="session", autouse=True)
def _sealed(tmp_path_factory):
    """Keep every test away from the real home folder, its credentials, and the network."""
    connect = socket.socket.connect

    def loopback_only(self, address):
        if isinstance(address, tuple) and address[0] not in ("127.0.0.1", "::1", "localhost"):
            raise OSError(f"Tests may not connect to {address[0]}")
        return connect(self, address)

    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("KAGGLE_", "XDG_", "AFD_")):
                patch.delenv(name)
        patch.setenv("HOME", str(home))
        patch.setenv("USERPROFILE", str(home))
        patch.setenv("COLUMNS", "120")
        patch.setattr(socket.socket, "connect", loopback_only)
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data sets, which are not ours to ship."""
    if not REAL_DATA.is_dir():
        pytest.skip("real data is absent; AFD_TEST_DATA names its folder")
    return REAL_DATA


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `afd` in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*args):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            run([str(arg) for arg in args])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return call


def printed_row(printed, first_cell):
    """Return the cells of the first row in the terminal that starts so."""
    rows = (re.split(" {2,}", line.strip()) for line in printed.splitlines())
    return next(cells for cells in rows if cells[0] == first_cell)


@pytest.fixture
def blank_figures(monkeypatch):
    """Build figures but skip their slow rendering, for tests that read only text and numbers."""
    from PIL import Image

    from afd_data.report.chart import Chart

    blank = io.BytesIO()
    Image.new("RGB", (1, 1)).save(blank, "png")
    monkeypatch.setattr(Chart, "png", lambda self, dpi=None: blank.getvalue())


@pytest.fixture
def open_page():
    """Open an HTML file in Chromium. Returns the page, and a list that collects its faults."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)

        def visit(path):
            page, faults = browser.new_page(offline=True), []
            page.on("console", lambda m: m.type == "error" and faults.append(m.text))
            page.on("pageerror", lambda error: faults.append(str(error)))
            page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
            page.on("requestfailed", lambda request: faults.append(request.url))
            page.goto(Path(path).resolve().as_uri())
            return page, faults

        yield visit
        browser.close()


def layout_faults(page):
    """Unfold a page, and list what is broken or too wide on a laptop and on a phone."""
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    faults = page.evaluate("[...document.images].filter(i => !i.naturalWidth).map(i => i.alt)")
    for width in (1100, 375):
        page.set_viewport_size({"width": width, "height": 800})
        if page.evaluate("document.documentElement.scrollWidth") > width:
            faults.append(f"the page scrolls sideways at {width} px")
        faults += page.evaluate(
            """[...document.querySelectorAll('th, td')]
            .filter(cell => cell.scrollWidth > Math.min(cell.clientWidth + 1, innerWidth))
            .map(cell => cell.textContent)"""
        )
    return faults


@pytest.fixture
def one_thread():
    """Small dense algebra is far slower when BLAS threads compete with other test workers."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield
