"""One report, made by hand, through the terminal, the page and the folder."""

import io
import json
import re
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from rich.console import Console

from afd_data.core.catalog import Source
from afd_data.report.chart import Chart
from afd_data.report.content import (
    FOLDER,
    Bar,
    Bullets,
    Figure,
    Interactive,
    Link,
    NextStep,
    Report,
    Section,
    Table,
)
from afd_data.report.folder import write_report
from afd_data.report.page import render_page
from afd_data.report.terminal import print_next_steps, print_report

HOSTILE = "</script><u a=\"1\" b='2'>{{ 7*7 }} [red]:smile:\x1b[2J\u202e"
AS_SHOWN = HOSTILE.replace("\x1b", r"\x1b").replace("\u202e", r"\u202e")


def blank_chart():
    return Chart(pd.DataFrame(), "made up", (1, 1))


def report_of(*sections, **fields):
    fields = {"title": "Why?", "headline": "Because.", "summary": {}} | fields
    return Report(source=Source("shop.csv", "made up"), sections=sections, **fields)


def printed(report, folder=None):
    console = Console(file=io.StringIO(), width=240)
    print_report(report, console)
    if folder:
        print_next_steps(report, folder, console)
    return console.file.getvalue()


def page_of(report):
    return render_page(report, {"plot": b"png"})


def words_in(page):
    body = page[page.index("<body>") :]
    return " ".join(unescape(re.sub("<[^>]*>", " ", body)).split())


def test_both_show_the_answer_and_the_sections_in_order():
    table = Table(["tea", "price"], [["Green", "4.50"], ["Black", "12.00"]], {1}, "Per box.")
    section = Section("Prices", ["First.", Bullets(["One.", "Two."]), table])
    report = report_of(section, scope="2 teas", details=["It rests on this."])
    order = "shop.csv (made up): 2 teas|Because.|It rests on this.|Prices|First.|One.|Two.|Green"
    order += "|4.50|Black|12.00|Per box."
    for text in (printed(report), words_in(page_of(report))):
        places = [text.index(words) for words in order.split("|")]
        assert places == sorted(places)
    assert "Green   4.50\nBlack  12.00" in printed(report)
    assert '<td>Green</td><td class="n">4.50</td>' in page_of(report)


def test_the_terminal_is_brief_and_the_page_has_everything():
    rows = [[f"row {number}"] for number in range(5)]
    report = report_of(
        Section("Long", [Table(["name"], rows, most_printed=2)]),
        Section("Drawn", [Figure("plot", pytest.fail, "A plot", "Its caption.")]),
        Section("Background", ["More."], "page"),
        Section("Method", ["How."], "folded"),
        notes=["Picked a column."],
    )
    text = printed(report)
    assert "row 1" in text and "3 more rows" in text
    page = page_of(report)
    for words in ("row 2", "Drawn", "Its caption.", "More.", "How.", "Picked a column."):
        assert words not in text and words in page
    assert re.findall("<summary>(.*)</summary>", page) == ["Method", "How the data was read"]


def test_a_section_with_nothing_to_show_is_left_out():
    nothing = [None, "", Bullets(()), Table(["a"], [], remark="Remark"), Section("Inner", [None])]
    report = report_of(Section("Outer", nothing))
    assert printed(report) == printed(report_of())
    assert page_of(report) == page_of(report_of())


def test_text_stays_text_wherever_it_stands():
    table = Table([HOSTILE] * 2, [[HOSTILE, Link(HOSTILE, HOSTILE)]], remark=HOSTILE, stacked=True)
    figure = Figure("plot", blank_chart, HOSTILE, HOSTILE)
    blocks = [HOSTILE, Bullets([HOSTILE]), table, figure, Section(HOSTILE, [HOSTILE], "folded")]
    report = report_of(
        Section(HOSTILE, blocks),
        title=HOSTILE,
        scope=HOSTILE,
        headline=HOSTILE,
        details=[HOSTILE],
        warnings=[HOSTILE],
        notes=[HOSTILE],
        next_steps=[NextStep(HOSTILE, [HOSTILE])],
    )
    text = printed(report, Path("out"))
    page = page_of(report)
    assert not re.search("[\x1b\u202e]", text + page)
    assert not re.search("<u |</script>|a=\"1\"|b='2'", page)
    assert text.count(AS_SHOWN) == 12
    assert words_in(page).count(AS_SHOWN) == 18


def test_a_script_gets_its_data_as_strict_json_that_cannot_end_it():
    data = {"name": HOSTILE, "prices": np.array([1.5, np.nan])}
    page = page_of(report_of(Section("", [Interactive("levels", data)])))
    (embedded,) = re.findall('id="levels-data">(.*?)</script>', page)
    assert "<" not in embedded
    assert json.loads(embedded) == {"name": HOSTILE, "prices": [1.5, None]}
    assert 'id="search"' in page


def test_a_bar_runs_from_its_start_to_its_end():
    bars = [Bar(0, 0.5, is_total=True), Bar(0.5, 0.75), Bar(0.75, 0.25), Bar(0.25, 0.25)]
    report = report_of(Section("", [Table(["", ""], [["|", bar] for bar in bars])]))
    drawn = [line[3:].rstrip(" ") for line in printed(report).splitlines() if "|" in line]
    assert drawn == ["=" * 12, "\xa0" * 12 + "+" * 6, "\xa0" * 6 + "-" * 12, "\xa0" * 6]
    assert 'bar down" style="margin-left: 25.0%; width: 50.0%' in page_of(report)


def test_a_next_step_names_the_folder_in_the_terminal_alone():
    report = report_of(next_steps=[NextStep("To go on", ["trial", "read", FOLDER, "FOLDER"])])
    assert printed(report, Path("my run")).endswith("run:\n  afd trial read 'my run' FOLDER\n")
    assert "afd trial read FOLDER FOLDER" in page_of(report)


def test_the_folder_holds_every_file_or_none(tmp_path):
    inner = Section("Inner", [Figure("plot", blank_chart, "A plot")], "folded")
    files = {
        "table.csv": pd.DataFrame({"price": [1.5]}),
        "own.txt": lambda path: path.write_text("mine"),
        "absent.csv": None,
    }
    report = report_of(Section("Outer", [inner]), summary={"gain": np.nan}, files=files)
    write_report(report, tmp_path / "out")
    written = {path.name: path for path in (tmp_path / "out").rglob("[!.]*.*")}
    assert set(written) == {"summary.json", "table.csv", "own.txt", "plot.png", "report.html"}
    assert json.loads(written["summary.json"].read_text()) == {"gain": None}
    assert written["table.csv"].read_text() == "price\n1.5\n"
    assert written["plot.png"].read_bytes().startswith(b"\x89PNG")

    with pytest.raises(ZeroDivisionError):
        write_report(replace(report, files={"bad": lambda path: 1 / 0}), tmp_path / "bad")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
