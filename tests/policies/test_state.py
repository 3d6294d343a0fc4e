"""The names in a policy's file never change, whatever the code calls its attributes."""

import json

import numpy as np
import pytest

import afd_data as afd
from afd_data.policies.probe import Probe
from afd_data.policies.registry import BUILT_IN
from tests.conftest import ROOT
from tests.markets import go_on
from tests.policies.subclasses import SUBCLASSES

STORED = ROOT / "tests/stored/v1"
USERS_FILES = ROOT / "tests/policies/released"
SAMPLES = [file for file in sorted(ROOT.glob("tests/stored/v*/*.npz")) if file.stem in BUILT_IN]
ADDED_SINCE = {"state.prior_variance"}


@pytest.fixture(scope="module")
def market():
    return afd.load_market(STORED)


def keys(file):
    with np.load(file) as arrays:
        return set(arrays)


def keys_written(policy, folder):
    policy.save(folder / "written.npz")
    return keys(folder / "written.npz")


@pytest.mark.parametrize("file", SAMPLES, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_a_policy_writes_the_names_that_it_was_released_with(tmp_path, file):
    policy = afd.load_policy(file)
    go_on(policy, afd.load_market(file.parent), 20)
    assert keys_written(policy, tmp_path) - ADDED_SINCE == keys(file) - ADDED_SINCE


@pytest.mark.parametrize("cls", SUBCLASSES)
def test_a_users_subclass_that_the_release_saved_goes_on(tmp_path, market, cls):
    file = USERS_FILES / f"{cls.name}.npz"
    prices = json.loads((USERS_FILES / "prices.json").read_text())[cls.name]
    policy = cls.load(file)
    np.testing.assert_allclose(go_on(policy, market, 20), prices, rtol=1e-6)
    assert keys_written(policy, tmp_path) - ADDED_SINCE == keys(file)


def test_two_attributes_are_never_stored_under_one_name(tmp_path, market):
    class Clashes(Probe):
        pass

    policy = afd.start_policy(Clashes, market, horizon=10)
    policy.doubt = 1.0
    with pytest.raises(afd.InputError, match=r"Clashes\.doubt has a name"):
        policy.save(tmp_path / "state.npz")


def test_a_users_class_keeps_its_own_names_whatever_it_is_called(tmp_path, market):
    class Probe(afd.Policy):
        def start(self):
            self.posterior_variance = 1.0
            self.doubt = 2.0

    policy = Probe(afd.start_policy("hold", market, horizon=10).problem)
    assert {"state.posterior_variance", "state.doubt"} <= keys_written(policy, tmp_path)


def test_a_file_that_lacks_part_of_the_state_is_refused(tmp_path):
    arrays = dict(np.load(ROOT / "tests/stored/v2/probe.npz"))
    del arrays["state.prior_variance"]
    np.savez(tmp_path / "probe.npz", **arrays)
    with pytest.raises(afd.InputError, match=r"lacks 'state\.prior_variance'"):
        afd.load_policy(tmp_path / "probe.npz")
