"""No flipped bit makes a stored file give other numbers."""

import hashlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import afd_data as afd
from afd_data.core.errors import InputError
from afd_data.demand.files import load_demand_model, save_demand_model
from afd_data.files.store import checksum
from afd_data.files.store.archive import read_archive, write_archive
from afd_data.files.store.catalog_file import write_catalog
from afd_data.files.store.history_file import write_history
from afd_data.files.store.parquet import read_parquet, write_parquet
from afd_data.pricing.price_change import load_change, save_change
from tests.conftest import ROOT

STORED = ROOT / "tests/stored"


def flips(path, n=200, bits=None):
    """Give the file one flipped bit at a time: `n` at random, unless `bits` names them."""
    content = path.read_bytes()
    if bits is None:
        bits = np.random.default_rng(0).choice(8 * len(content), n, replace=False)
    for bit in bits:
        damaged = bytearray(content)
        damaged[bit // 8] ^= 1 << bit % 8
        path.write_bytes(damaged)
        yield


def catalog_content(path):
    catalog = afd.load(path)
    return catalog.price.to_dict(), catalog.attributes.to_dict(), catalog.settings, catalog.source


def market_content(path):
    with read_archive(path, "market") as (header, arrays):
        return header, {name: array.tolist() for name, array in arrays.items()}


def history_content(path):
    history = afd.load_history(path)
    return history.table.to_json(), history.attributes.to_json(), history.settings


def policy_content(path):
    return afd.load_policy(path).ask().tolist()


def assert_same_or_refused(path, content):
    whole = content(path)
    for _ in flips(path):
        try:
            assert content(path) == whole
        except InputError as error:
            assert path.name in error.cause


@pytest.mark.parametrize("block_bytes", [1, 7, 64, 1000])
def test_a_file_is_sealed_and_copied_in_blocks(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(checksum, "_BLOCK_BYTES", block_bytes)
    path = tmp_path / "file"
    before, after = b"afd-sha256: in a user's text, then afd-sha256:", b"the rest" * 9
    path.write_bytes(before + b"0" * 64 + after)
    checksum.seal(path)
    whole = before + hashlib.sha256(before + after).hexdigest().encode() + after
    copy = checksum.verified_copy(path)
    for _ in flips(path, bits=[0, 8 * len(before), 8 * len(whole) - 1]):
        with pytest.raises(ValueError, match="checksum"):
            checksum.verified_copy(path)
    assert copy.read() == whole


def test_a_catalogue(tmp_path):
    write_catalog(afd.load(STORED / "v2"), tmp_path / "catalog.parquet")
    assert_same_or_refused(tmp_path / "catalog.parquet", catalog_content)


def test_an_archive(tmp_path):
    afd.save(afd.load_market(STORED / "v1"), tmp_path / "market.npz")
    assert_same_or_refused(tmp_path / "market.npz", market_content)


def test_a_history(tmp_path):
    write_history(afd.load_history(STORED / "history-v1"), tmp_path / "history.parquet")
    assert_same_or_refused(tmp_path / "history.parquet", history_content)


def test_a_demand_model(tmp_path):
    path = tmp_path / "demand.npz"
    save_demand_model(load_demand_model(STORED / "pricing-v1"), path)
    assert_same_or_refused(path, lambda path: load_demand_model(path).elasticities().tolist())


def test_a_price_change(tmp_path):
    path = tmp_path / "change.npz"
    save_change(load_change(STORED / "pricing-v1/change.npz"), path)
    assert_same_or_refused(path, lambda path: load_change(path).series.to_json())


@pytest.mark.slow
def test_a_policys_state(tmp_path):
    afd.load_policy(STORED / "v2/probe.npz").save(tmp_path / "probe.npz")
    assert_same_or_refused(tmp_path / "probe.npz", policy_content)


@pytest.mark.slow
def test_damaged_parts_are_run_again(tmp_path):
    market = afd.synthetic_market()
    workers = afd.Workers(jobs=1, resume=tmp_path)

    def regret():
        result = afd.simulate(market, policies=["probe"], horizon=5, seeds=1, workers=workers)
        return result.regret.to_json()

    whole = regret()
    benchmarks_and_policy = list(tmp_path.iterdir())
    assert len(benchmarks_and_policy) == 2
    for part in benchmarks_and_policy:
        for _ in flips(part, 5):
            damaged = part.read_bytes()
            assert regret() == whole
            assert part.read_bytes() != damaged


@pytest.mark.parametrize(
    ("kind", "write", "load", "folder"),
    [
        ("catalog", write_catalog, afd.load, "v2"),
        ("history", write_history, afd.load_history, "history-v1"),
    ],
)
def test_damage_that_hides_a_files_kind_makes_it_no_users_table(
    tmp_path, kind, write, load, folder
):
    path = tmp_path / "renamed.parquet"
    write(load(STORED / folder), path)
    # The bytes before the first key say that a list of keys follows.
    key = path.read_bytes().index(f"afd_{kind}".encode())
    for _ in flips(path, bits=range(8 * (key - 5), 8 * (key + 1))):
        with pytest.raises(InputError, match=r"renamed\.parquet is .*damaged"):
            load(path)


def test_an_archive_from_before_checksums(tmp_path):
    path = tmp_path / "market.npz"
    path.write_bytes((STORED / "v1/market.npz").read_bytes())
    assert_same_or_refused(path, lambda path: afd.load_market(path).z.tolist())


def test_a_damaged_market_is_named(cli, tmp_path):
    afd.save(afd.synthetic_market(), tmp_path / "market.npz")
    next(flips(tmp_path / "market.npz"))
    outcome = cli("simulate", "--from", "market.npz")
    assert outcome.code == 2
    assert "market.npz is damaged" in outcome.err


def test_other_tools_read_the_files(tmp_path):
    write_archive(tmp_path / "a.npz", "market", {}, {"z": [1.5]})
    with np.load(tmp_path / "a.npz") as arrays:
        assert sorted(arrays) == ["format_version", "header", "z"]
    write_parquet(tmp_path / "a.parquet", "catalog", {}, pa.table({"z": [1.5]}))
    assert pd.read_parquet(tmp_path / "a.parquet")["z"].tolist() == [1.5]


def test_a_parquet_file_of_another_kind_is_refused(tmp_path):
    path = tmp_path / "a.parquet"
    write_parquet(path, "sums", {}, pa.table({"z": [1.5]}))
    with pytest.raises(InputError, match="not an afd catalog"), read_parquet(path, "catalog", ""):
        pass


def test_objects_are_never_pickled(tmp_path):
    with pytest.raises(ValueError, match="pickle"):
        write_archive(tmp_path / "a.npz", "market", {}, {"z": np.array([{}])})
    assert list(tmp_path.iterdir()) == []


def test_damaged_sums_are_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("AFD_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("afd_data.sources.lines.cache.SMALLEST", 0)
    rows = [f"p{i % 12},k{i % 3},{10 + i % 12},2" for i in range(120)]
    (tmp_path / "sales.csv").write_text("\n".join(["sku,kind,price,quantity", *rows]))

    def prices():
        options = {"id": "sku", "price": "price", "units": "quantity"}
        return sorted(afd.load(tmp_path / "sales.csv", **options).price)

    prices()
    (entry,) = (tmp_path / "cache/sums").iterdir()
    whole = entry.read_bytes()
    for _ in flips(entry, 5):
        assert prices() == list(range(10, 22))
        assert entry.read_bytes() == whole


def test_a_damaged_column_name_is_refused(tmp_path):
    path = tmp_path / "catalog.parquet"
    write_catalog(afd.load(STORED / "v2"), path)
    path.write_bytes(path.read_bytes().replace(b"attribute:", b"attribute\xba", 1))
    with pytest.raises(InputError, match="damaged"):
        afd.load(path)
