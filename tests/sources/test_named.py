"""Dunnhumby and H&M, and the real catalogues."""

import gzip
import zipfile

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import lsmr

from afd_data.core.catalog import MISSING
from afd_data.core.errors import InputError
from afd_data.sources import load
from tests.sources.made_up import KAGGLE_FILES, KAGGLE_PRICES, kaggle_folder, save


def assert_figures(catalog, products, levels, r2, mean):
    codes = [column.cat.codes.to_numpy() for _, column in catalog.attributes.items()]
    rows, y = np.arange(len(catalog)), catalog.price.to_numpy()
    U = sparse.hstack([sparse.csr_array((np.bincount(c)[c] ** -0.5, (rows, c))) for c in codes])
    residual = y - U @ lsmr(U, y, atol=1e-11, btol=1e-11, maxiter=20_000)[0]
    assert len(catalog) == products
    assert [len(column.cat.categories) for _, column in catalog.attributes.items()] == levels
    assert 1 - residual.var() / y.var() == pytest.approx(r2, abs=5e-7)
    assert y.mean() == pytest.approx(mean, rel=1e-6, abs=5e-7)


@pytest.mark.slow
def test_the_bundled_edition():
    catalog = load("dunnhumby")
    assert_figures(catalog, 29_528, [94, 709, 1347], 0.723241, 2.878454)
    assert (str(catalog.source), catalog.days) == ("dunnhumby (bundled)", 365)
    assert "simulated" in catalog.source.credit
    assert any("net of discounts: 58% of the sales lines" in note for note in catalog.notes)


@pytest.mark.parametrize(
    ("name", "folder", "days", "figures"),
    [
        ("dunnhumby", "dunnhumby-3-weeks", 21, (11_746, [94, 614, 755], 0.728066, 2.700984)),
        ("hm", "hm-week", 7, (17_986, [113, 21, 10, 53], 0.567024, 0.030751)),
        ("hm", "hm-saved-by-pandas", 1, (4_903, [78, 21, 10, 54], 0.637563, 0.028659)),
    ],
)
@pytest.mark.slow
def test_slices_of_the_kaggle_files(real_data, name, folder, days, figures):
    catalog = load(name, data_dir=real_data / folder)
    assert_figures(catalog, *figures)
    assert catalog.days == days
    assert f"a part, from {folder}" in str(catalog.source)


@pytest.mark.parametrize(
    ("name", "attributes", "figures"),
    [
        ("laptops", "Company TypeName Ram OpSys", (1303, [19, 6, 9, 9], 0.732286, 1123.687)),
        ("apparel", "terms section", (252, [5, 2], 0.186385, 86.2525)),
        ("used-cars-india", "company fuel_type", (857, [41, 4], 0.405502, 404_688.5)),
    ],
)
@pytest.mark.slow
def test_real_catalogues(real_data, name, attributes, figures):
    path = real_data / "catalogues" / f"{name}.csv"
    assert_figures(load(path, attributes=attributes.split()), *figures)
    assert len(load(path)) == figures[0]


@pytest.mark.parametrize(
    ("name", "decimal", "products", "mean", "warning"),
    [
        ("used-cars-spain", ",", 320, 31_844.74, "8 prices are below 10,"),
        ("phones", ".", 691, 31_675.87, "329 of the 1,020 rows"),
    ],
)
@pytest.mark.slow
def test_real_ambiguous_catalogues(real_data, name, decimal, products, mean, warning):
    path = real_data / "catalogues" / f"{name}.csv"
    with pytest.raises(InputError, match=f"(?s)ambiguous.*csv --decimal [{decimal}](\n|$)"):
        load(path)
    catalog = load(path, decimal=decimal)
    assert (len(catalog), round(catalog.price.mean(), 2)) == (products, mean)
    assert warning in catalog.warnings[0]


@pytest.fixture
def folder(tmp_path):
    return kaggle_folder(tmp_path / "data")


def test_dunnhumbys_rules(folder):
    catalog = load("dunnhumby", data_dir=folder)
    assert catalog.price.to_dict() == KAGGLE_PRICES["dunnhumby"]
    assert (list(catalog.units), catalog.days) == ([4, 2, 1], 5)
    assert catalog.attributes.to_numpy().tolist() == [
        ["SOUP", "CANNED", "69"],
        ["SOUP", "Canned", "7"],
        [MISSING, MISSING, "7"],
    ]
    assert catalog.dropped == {
        "unit count is zero or negative": 1,
        "sales value is zero or negative": 1,
        "product is in another department": 2,
        "product has no sales": 1,
    }
    everything = load("dunnhumby", data_dir=folder, department="all", attributes="brand")
    assert list(everything.price.index) == ["1", "2", "3", "5"]
    assert list(everything.attributes) == ["BRAND"]


def test_hm_ids_get_their_zero_back_and_variants_share_a_group(folder):
    save(folder / "articles.csv", KAGGLE_FILES["articles.csv"].replace("\n01", "\n1"))
    catalog = load("H&M", data_dir=folder)
    assert catalog.price.to_dict() == pytest.approx(KAGGLE_PRICES["hm"])
    assert list(catalog.groups) == ["100001", "100001", "100002"]
    assert (list(catalog.units), catalog.days, catalog.source.currency) == ([2, 1, 1], 4, "")
    assert catalog.source.extent == "a part, from data: 4 sales lines, 2020-01-01 to 2020-01-04"


@pytest.mark.parametrize("packing", ["gz", "zip", "one archive"])
def test_packed_files(tmp_path, packing):
    for name in ("product.csv", "transaction_data.csv"):
        if packing == "gz":
            save(tmp_path / f"{name}.gz", gzip.compress(KAGGLE_FILES[name].encode()))
            continue
        stem = name if packing == "zip" else "dunnhumby-the-complete-journey"
        with zipfile.ZipFile(tmp_path / f"{stem}.zip", "a") as archive:
            archive.writestr(name, KAGGLE_FILES[name])
    assert load("dunnhumby", data_dir=tmp_path).price.to_dict() == KAGGLE_PRICES["dunnhumby"]


def test_the_environment_names_the_data_folder(folder, monkeypatch):
    monkeypatch.setenv("AFD_DATA_DIR", str(folder))
    assert load("dunnhumby").source.edition == "kaggle"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("hm", {}, "(?s)Set up Kaggle.*--data-dir.*`dunnhumby`"),
        ("hm", {"edition": "bundled"}, "no bundled edition"),
        ("hm", {"department": "DELI"}, "--department does not apply"),
        ("dunnhumby", {"price": "x"}, "--price does not apply"),
        ("dunnhumby", {"data_dir": "data", "edition": "bundled"}, "--data-dir does not apply"),
        ("dunnhumby", {"data_dir": "nowhere"}, "does not exist"),
        ("dunnhumby", {"data_dir": "."}, "does not hold product.csv"),
        ("hm", {"data_dir": "data"}, "but not articles.csv"),
        ("dunnhumby", {"data_dir": "data", "department": "GROCERI"}, "Did you mean 'GROCERY'"),
        ("dunnhumby", {"data_dir": "data", "attributes": "PRODUCT_ID"}, "is an id"),
        ("dunhumby", {}, "Did you mean 'dunnhumby'"),
        ("data", {}, "afd validate dunnhumby --data-dir data"),
    ],
)
def test_refusals(folder, monkeypatch, name, options, message):
    monkeypatch.chdir(folder.parent)
    (folder / "articles.csv").unlink()
    with pytest.raises(InputError, match=message):
        load(name, **options)
