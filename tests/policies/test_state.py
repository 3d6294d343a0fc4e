"""The names in a policy's file are fixed by its tables, whatever the code calls its attributes."""

import json
from typing import ClassVar

import numpy as np
import pytest

import afd_data as afd
from afd_data.learning.market.measured import measured_market
from afd_data.policies.adept import Adept
from afd_data.policies.adept_centred import AdeptCentred
from afd_data.policies.contract import with_first_rule
from afd_data.policies.registry import BUILT_IN, NEED_A_FIT
from afd_data.policies.state import Stateful, stored_names
from tests.conftest import ROOT
from tests.markets import go_on, made_up_fit
from tests.policies.subclasses import SUBCLASSES

STORED = ROOT / "tests/stored/v1"
USERS_FILES = ROOT / "tests/policies/released"
PRICES = json.loads((STORED / "expected.json").read_text())["prices"]


@pytest.fixture(scope="module")
def market():
    return afd.load_market(STORED)


def keys(file):
    with np.load(file) as arrays:
        return set(arrays)


def keys_written(policy, folder):
    policy.save(folder / "written.npz")
    return keys(folder / "written.npz")


def unlisted(holder):
    """Return the attributes that the tables lack, and the entries that name no attribute."""
    listed = set(stored_names(holder))
    found = {name for name in vars(holder) if not name.startswith("_")} - listed
    found |= listed - set(vars(holder))
    for part in vars(holder).values():
        if isinstance(part, Stateful):
            found |= unlisted(part)
    return found


@pytest.mark.parametrize("name", PRICES)
def test_a_policy_writes_the_keys_of_format_1(tmp_path, market, name):
    first_rule = with_first_rule(BUILT_IN[name], {})
    policy = afd.start_policy(name, market, horizon=100, **first_rule)
    go_on(policy, market, 70)
    assert keys_written(policy, tmp_path) == keys(STORED / f"{name}.npz")


@pytest.mark.parametrize("name", BUILT_IN)
def test_all_of_a_built_in_policys_state_is_in_its_tables(market, name):
    if name in NEED_A_FIT:
        market = measured_market(made_up_fit())
    policy = afd.start_policy(name, market, horizon=100)
    go_on(policy, market, 70)
    assert unlisted(policy) == set()


def test_an_attribute_that_no_table_lists_is_noticed(market):
    policy = afd.start_policy("probe", market, horizon=100)
    policy.symmetry.forgotten = 0
    assert unlisted(policy) == {"forgotten"}


def rename(monkeypatch, cls, old, new):
    """Keep an attribute under a new name, as if the class's code and table had been edited."""
    table = dict(cls._stored_names)
    table[new] = table.pop(old)
    monkeypatch.setattr(cls, "_stored_names", table)
    alias = property(lambda self: getattr(self, new), lambda self, x: setattr(self, new, x))
    monkeypatch.setattr(cls, old, alias, raising=False)


@pytest.mark.parametrize(("cls", "attribute"), [(Adept, "size"), (AdeptCentred, "ascent")])
@pytest.mark.parametrize("new", ["renamed", "_renamed"])
def test_a_rename_changes_no_file(tmp_path, monkeypatch, market, cls, attribute, new):
    rename(monkeypatch, cls, attribute, new)
    file = STORED / f"{cls.name}.npz"
    policy = afd.load_policy(file)
    assert new in vars(policy) and attribute not in vars(policy)
    np.testing.assert_allclose(go_on(policy, market, 20), PRICES[cls.name], rtol=1e-6)
    assert keys_written(policy, tmp_path) == keys(file)


@pytest.mark.parametrize("cls", SUBCLASSES)
def test_a_users_subclass_that_the_release_saved_goes_on(tmp_path, market, cls):
    file = USERS_FILES / f"{cls.name}.npz"
    prices = json.loads((USERS_FILES / "prices.json").read_text())[cls.name]
    policy = cls.load(file)
    np.testing.assert_allclose(go_on(policy, market, 20), prices, rtol=1e-6)
    assert keys_written(policy, tmp_path) == keys(file)


def test_two_attributes_are_never_stored_under_one_name(tmp_path, market):
    class Clashes(Adept):
        _stored_names: ClassVar = {"size": "scale"}

    policy = afd.start_policy(Clashes, market, horizon=10)
    policy.scale = 1.0
    with pytest.raises(afd.InputError, match=r"Clashes\.scale has a name"):
        policy.save(tmp_path / "state.npz")
