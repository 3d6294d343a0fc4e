from dataclasses import fields, replace

import pandas as pd
import pytest

from afd_data.additive import validate
from afd_data.core.catalog import Catalog, Source
from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT
from afd_data.files.store import formats
from afd_data.files.store.catalog_file import read_catalog, write_catalog
from afd_data.sources import load
from tests.additive import planted

IDS = pd.Index(["007", "7", "=A1"], dtype=TEXT, name="product")
BARE = Catalog(
    attributes=pd.DataFrame(
        {
            "price": pd.Categorical(["z", "NA", "a\nb"]),
            "product": pd.Categorical(["2", "10", "2"]),
            "extra:units": [0.1, 0.0, 1e300],
        },
        IDS,
    ),
    price=pd.Series([0.1 + 0.2, 1e-9, 3.0], IDS, name="price"),
    source=Source("é.csv", "your data"),
)
FULL = replace(
    BARE,
    source=Source("hm", "kaggle", "€", "Somebody's", "a part"),
    units=pd.Series([0.0, 1.5, 2.0], IDS, name="units"),
    days=7,
    groups=pd.Series(["a", "a", "b"], IDS, TEXT, name="family"),
    extras=pd.DataFrame({"attribute:price": ["x", "", "None"]}, IDS, dtype=TEXT),
    dropped={"price is blank": 2},
    rejected=pd.DataFrame({"file": ["a"], "line": [3], "reason": ["b"], "value": ["NaN"]}),
    notes=("one",),
    warnings=("two", "three"),
    settings={"attributes": ["price"], "decimal": ","},
)


@pytest.mark.parametrize("catalog", [BARE, FULL])
def test_every_field_comes_back_exactly(tmp_path, catalog):
    write_catalog(catalog, tmp_path / "catalog.parquet")
    for again in (read_catalog(tmp_path / "catalog.parquet"), load(tmp_path)):
        for field in fields(Catalog):
            before, after = getattr(catalog, field.name), getattr(again, field.name)
            if isinstance(before, pd.DataFrame):
                pd.testing.assert_frame_equal(after, before, check_exact=True)
            elif isinstance(before, pd.Series):
                pd.testing.assert_series_equal(after, before, check_exact=True)
            else:
                assert after == before


def test_newer_foreign_and_damaged_files_are_refused(tmp_path, monkeypatch):
    path = tmp_path / "catalog.parquet"
    with monkeypatch.context() as patch:
        patch.setitem(formats.VERSIONS, "catalog", 99)
        write_catalog(BARE, path)
    with pytest.raises(InputError, match="Upgrade afd"):
        read_catalog(path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="damaged"):
        read_catalog(path)
    pd.DataFrame({"price": [1]}).to_parquet(path)
    with pytest.raises(InputError, match="not an afd catalog"):
        read_catalog(path)


def test_a_catalogue_of_format_1_keeps_its_old_fit_when_it_is_chosen_from_and_saved(
    tmp_path, monkeypatch
):
    table, price, model = planted.four_sizes(n_models=100)
    catalog = planted.catalog(table, price, extras={"item": model.astype(str)})
    assert "variants" in validate(catalog).notes[0]
    with monkeypatch.context() as patch:
        patch.setitem(formats.VERSIONS, "catalog", 1)
        write_catalog(catalog, tmp_path / "old.parquet")
    write_catalog(load(tmp_path / "old.parquet", where="size=S,M,L"), tmp_path / "new.parquet")

    for name in ("old.parquet", "new.parquet"):
        fit = validate(load(tmp_path / name))
        assert fit.effects_asked == "exact"
        assert fit.catalog.groups is None
    assert validate(fit.catalog, effects="pooled").effects == "pooled"
