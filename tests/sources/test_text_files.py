"""One catalogue, saved in the ways that people and programs save it."""

import bz2
import gzip
import io
import lzma
import tarfile
import unicodedata
import zipfile

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from afd_data.core.errors import InputError
from afd_data.files.tables import delimited, limits
from afd_data.sources import limits as catalogue_limits
from afd_data.sources import load
from tests.sources.made_up import HEADER, ROWS, assert_clean, save, text

TABLE = [HEADER, *ROWS]
CLEAN = text(TABLE)
SEMICOLONS = text([HEADER, *([*r[:3], r[3].replace(".", ",")] for r in ROWS)], delimiter=";")


def zipped(**members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return out.getvalue()


def tarred(content):
    out, entry = io.BytesIO(), tarfile.TarInfo("prices.csv")
    entry.size = len(content)
    with tarfile.open(fileobj=out, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(content))
    return out.getvalue()


SAVED = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "tabs": text(TABLE, delimiter="\t"),
    "pipes": text(TABLE, delimiter="|"),
    "spaces": text(TABLE, delimiter=" "),
    "semicolons": SEMICOLONS,
    "semicolons under a title with a comma": "Prices, spring\n\n" + SEMICOLONS,
    "sep line": "sep=;\n" + SEMICOLONS,
    "all quoted": text(TABLE, quoting=1),
    "space after separator": text(TABLE, delimiter="|", quoting=1).replace("|", ", "),
    "title": "Price list,,,\n,,,\n" + CLEAN,
    "export details": "Exported,2024-01-31\nRows,24\n\n" + CLEAN,
    "two header rows": "Product,,,Money\n" + CLEAN,
    "units row": text([HEADER, ["", "-", "-", "(EUR)"], *ROWS]),
    "empty rows": text([HEADER, [], *ROWS[:9], [""] * 4, ["  "], *ROWS[9:], [""] * 4]),
    "pandas index": text([["", *HEADER], *([i, *row] for i, row in enumerate(ROWS))]),
    "r row names": text([HEADER, *([i + 1, *row] for i, row in enumerate(ROWS))], quoting=1),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator on rows only": text([HEADER, *([*row, ""] for row in ROWS)]),
    "blank last cells left off": text([[*HEADER, "blurb"], [*ROWS[0], "new"], *ROWS[1:]]),
    "header case": text([["SKU ", " Brand", "SIZE", "Price"], *ROWS]),
    "quoted line breaks": CLEAN.replace("Café Noir", '"Café\nNoir"'),
    "no-break spaces": CLEAN.replace("Café Noir", "\xa0Café\xa0Noir"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "protected ids": text([HEADER, *([f'="{row[0]}"', *row[1:]] for row in ROWS)]),
    "code fence": f"```csv\n{CLEAN}```\n",
    "markdown": "".join(f"| {' | '.join(row)} |\n" for row in [HEADER, ["---"] * 4, *ROWS]),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("utf-16-le", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped(prices_csv=CLEAN, README_txt="Hello", **{"__MACOSX/_prices_csv": "x"}),
    "tar": tarred(CLEAN.encode()),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_clean_result(tmp_path, way):
    assert_clean(load(save(tmp_path / "prices.csv", SAVED[way])))


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize("above", ["", "Prices, spring\n", "Made by;Shop\nOn;Monday\n\n"])
@pytest.mark.parametrize("n_rows", [3, 9, 60])
def test_the_separator_is_not_a_sign_that_the_cells_hold(tmp_path, separator, above, n_rows):
    kinds = ["'s Gravenhage; O'Neil", 'Tea, "green", loose']
    rows = [[f"A{i}", kinds[i % 2], "a|b", f"{i + 1},50"] for i in range(n_rows)]
    content = above + text([["sku", "kind", "tags", "price"], *rows], delimiter=separator)
    catalog = load(save(tmp_path / "a.csv", content), attributes="kind")
    assert list(catalog.price) == [i + 1.5 for i in range(n_rows)]
    assert set(catalog.attributes["kind"]) == set(kinds)


def test_an_unknown_separator_is_asked_for(tmp_path):
    path = save(tmp_path / "a.csv", text([row[::2] for row in TABLE], delimiter="~"))
    with pytest.raises(InputError, match="--separator"):
        load(path)


@pytest.mark.parametrize("way", ["crlf", "gzip", "zstd", "zip", "tar", "cp1252"])
@pytest.mark.parametrize("options", [{}, {"id": "sku"}])
def test_a_file_is_opened_once(tmp_path, monkeypatch, way, options):
    path = save(tmp_path / "prices.csv", SAVED[way])
    opened, real_open = [], io.open

    def counting_open(file, *args, **how):
        opened.append(str(file))
        return real_open(file, *args, **how)

    monkeypatch.setattr("io.open", counting_open)
    monkeypatch.setattr("builtins.open", counting_open)
    assert_clean(load(path, **options))
    assert opened.count(str(path)) == 1


@given(
    notes=st.lists(st.text('ab",;\n\r é', max_size=8), min_size=24, max_size=24),
    block=st.integers(16, 300),
    end=st.sampled_from(["\n", "\r\n"]),
)
@pytest.mark.slow
def test_no_cell_and_no_block_size_changes_the_rows(tmp_path_factory, notes, block, end):
    rows = [[*HEADER, "blurb"], *([*row, note] for row, note in zip(ROWS, notes, strict=True))]
    content = "".join(text([row], lineterminator="\r\n")[:-2] + end for row in rows)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BLOCK_BYTES", block)
        path = save(tmp_path_factory.mktemp("blocks") / "a.csv", content)
        catalog = load(path, attributes=["brand", "size"])
    assert_clean(catalog)
    assert list(catalog.extras["blurb"]) == [" ".join(n.split()) or "(missing)" for n in notes]


@pytest.mark.parametrize("block", [50, 1 << 20])
def test_bad_rows_are_listed_with_their_true_lines(tmp_path, monkeypatch, block):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", block)
    faults = '\n9001,"two\nlines",Small,ask\n9002,a,b,1,299\n9003,a\n9004,a,b,0\n9005,a,b,-\n'
    catalog = load(save(tmp_path / "a.csv", "Title\n" + CLEAN + faults))
    assert catalog.rejected[["line", "reason", "value"]].to_numpy().tolist() == [
        [28, "price is not a number", "ask"],
        [30, "row has more cells than the header", "9002,a,b,1,299"],
        [31, "row has fewer cells than the header", "9003,a"],
        [32, "price is zero or negative", "0"],
        [33, "price is not a number", "-"],
    ]
    assert_clean(catalog, catalog.rejected["reason"].value_counts().to_dict())


@pytest.mark.parametrize("later", ["plain", '15"', '"x, y"'])
def test_a_stray_quote_swallows_no_row(tmp_path, later):
    names = ["a", '"open', "b", later, '"Big" box', "c"]
    lines = [f"{name},{'xy'[i % 2]},{i + 1}\n" for i, name in enumerate(names)]
    catalog = load(save(tmp_path / "a.csv", "label,kind,price\n" + "".join(lines)))
    assert list(catalog.price) == [1, 2, 3, 4, 5, 6]


def test_unquoted_decimal_commas_are_not_taken_for_row_names(tmp_path):
    content = "sku,kind,price\n" + "".join(f"{i},{'ab'[i % 2]},{i},50\n" for i in range(1, 9))
    with pytest.raises(InputError, match="more cells than the header"):
        load(save(tmp_path / "a.csv", content))


def test_two_columns_of_one_name_are_told_apart(tmp_path):
    path = save(
        tmp_path / "a.csv", [[*HEADER, "price"], *([*r, i + 1] for i, r in enumerate(ROWS))]
    )
    with pytest.raises(InputError, match=r"'price', 'price \(2\)'"):
        load(path)
    assert load(path, price="price (2)").price.sum() == 300


def test_a_header_of_years_needs_only_the_price_named(tmp_path):
    path = save(
        tmp_path / "a.csv", [["kind", 2023, 2024], *(["ab"[i % 2], i, i + 5] for i in range(9))]
    )
    assert list(load(path, price="2024", attributes="kind").price) == list(range(5, 14))


def test_details_as_wide_as_the_table_are_not_its_header(tmp_path):
    path = save(tmp_path / "a.csv", "Report,Spring\nOwner,Shop\n\nkind,fare\n" + "a,1\nb,2\n" * 5)
    assert list(load(path).price) == [1, 2] * 5


def test_header_row_and_separator_can_be_named(tmp_path):
    path = save(tmp_path / "a.csv", "id~name~type~price~date\n" + text(TABLE, delimiter="~"))
    assert_clean(load(path, separator="~", header_row=2))


def test_an_archive_of_several_tables_needs_one_named(tmp_path):
    path = save(tmp_path / "a.zip", zipped(old_csv="kind,price\na,1\n", new_csv=CLEAN))
    with pytest.raises(InputError, match=r"(?s)'old\.csv', 'new\.csv'.*--sheet new\.csv"):
        load(path)
    assert_clean(load(path, sheet="new"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text(ROWS), "no header"),
        ("price\n1\n2\n", "only one column"),
        ("<!DOCTYPE html><p>a,b</p>", "web page"),
        ('[{"price": 1}]', "JSON"),
        (bytes(range(256)) * 9, "binary"),
        (gzip.compress(CLEAN.encode())[:-30], "cut short"),
        (zipped(a_csv=CLEAN)[:-30], "cut short"),
        (zipped(), "empty archive"),
        (b"PAR1 and no more", "Parquet"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook"),
        (CLEAN.encode("utf-16")[:-1], "utf-16"),
    ],
    ids=range(11),
)
def test_what_is_no_table_is_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        load(save(tmp_path / "a.csv", content))


@pytest.mark.parametrize(
    ("limit", "value"),
    [
        ("COLUMNS", 3),
        ("ATTRIBUTES", 1),
        ("LEVELS", 6),
        ("PRODUCTS", 23),
        ("HELD_BYTES", 100),
        ("STREAMED_BYTES", 100),
    ],
)
def test_each_limit_refuses_and_says_so(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(limits if hasattr(limits, limit) else catalogue_limits, limit, value)
    with pytest.raises(InputError, match="limit"):
        load(save(tmp_path / "a.csv", CLEAN))


def test_an_endless_line_and_an_archive_that_swells_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="line longer than"):
        load(save(tmp_path / "a.gz", gzip.compress(b"a" * (18 << 20), 1)))
    monkeypatch.setattr(limits, "PACKING_FREE_BYTES", 1000)
    with pytest.raises(InputError, match="500 times its size"):
        load(save(tmp_path / "a.zip", zipped(a_csv="a,1\n" * 1_000_000)))
