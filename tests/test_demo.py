"""The demo's page, its recipe and the recipe's copy for Windows agree."""

import re

import pytest

from tests.conftest import ROOT, layout_faults

MAKEFILE = (ROOT / "Makefile").read_text("utf-8").replace("\\\n\t\t", "")
COMMANDS = re.findall(r"\$\(BIN\)/afd (.*)", MAKEFILE)


def test_the_page_links_every_report():
    page = (ROOT / "docs/demo.html").read_text("utf-8")
    folders = [command.split("--out runs/demo/")[1] for command in COMMANDS]
    links = re.findall(r'href="(.*?)"', page)
    assert set(links) == {f"{folder}/report.html" for folder in folders}


@pytest.mark.slow
def test_the_page_works_offline_and_fits_a_phone(open_page):
    page, faults = open_page(ROOT / "docs/demo.html")
    assert layout_faults(page) + faults == []


def test_the_page_states_the_assumed_margin():
    page = (ROOT / "docs/demo.html").read_text("utf-8")
    (margin,) = set(re.findall(r"--margin (\S+)", MAKEFILE))
    assert f"The margin of {float(margin):.0%}" in page


def test_the_commands_without_make_are_the_same():
    page = (ROOT / "docs/install.md").read_text("utf-8")
    assert re.findall(r"Scripts\\afd (.*)", page) == COMMANDS
