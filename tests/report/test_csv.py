import csv

import pandas as pd
import pytest

from afd_data.report.folder import write_csv


def written(table, tmp_path):
    write_csv(table, tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("dtype", ["str", "category", object])
@pytest.mark.parametrize("text", ["=SUM(A1)", "+1", "-1+1", "@A1", " =1", "\t=1", "\r=1", "＝1"])
def test_text_that_a_spreadsheet_would_run_is_escaped(text, dtype, tmp_path):
    table = pd.DataFrame({text: pd.Series([text], dtype=dtype)})
    assert written(table, tmp_path) == [[f"'{text}"], [f"'{text}"]]
    assert table.iloc[0, 0] == text


def test_numbers_and_ordinary_text_are_written_as_they_are(tmp_path):
    texts = ['a, "b"', "x\r=1", "Größe\n=1", "$5 off $"]
    table = pd.DataFrame({"text": texts, "effect": [-0.1, 1e-300, 1 / 3, None]})
    rows = written(table, tmp_path)[1:]
    assert [row[0] for row in rows] == texts
    assert [row[1] for row in rows] == ["-0.1", "1e-300", repr(1 / 3), ""]


@pytest.mark.parametrize("dtype", ["str", "category", object])
@pytest.mark.parametrize(
    ("text", "spelled"),
    [
        ("tea\x1b[2J", r"tea\x1b[2J"),
        ("\x9b31m\x07\x00", r"\x9b31m\x07\x00"),
        ("a\u202eb", r"a\u202eb"),
        ("=1\x1b", r"'=1\x1b"),
    ],
)
def test_control_characters_are_spelled_out(text, spelled, dtype, tmp_path):
    table = pd.DataFrame({text: pd.Series([text, "a\tb", None], dtype=dtype), "n": 1})
    assert [row[0] for row in written(table, tmp_path)] == [spelled, spelled, "a\tb", ""]
