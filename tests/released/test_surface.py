"""A program written against a release keeps working."""

import importlib

import pytest

import afd_data as afd
from tests.released.surface import released, surface

# The manual of dcc77ed names these, as things to subclass or to add to.
NAMED_IN_THE_MANUAL = [
    "market.demand:Demand",
    "market.regimes:REGIMES",
    "market.settings:RegimeSettings",
    "policies.boxed:BoxedPolicy",
    "policies.registry:BUILT_IN",
    "report.plots:regret",
    "sources.assemble:assemble",
    "sources.loading:load",
    "sources.options:LoadOptions",
    "store.formats:VERSIONS",
]
POLICY_CLASSES = {
    "hold": "hold:Hold",
    "adept": "adept:Adept",
    "gdg": "gdg:Gdg",
    "opok": "opok:Opok",
    "explore-exploit": "explore_exploit:ExploreExploit",
    "adept-2pt": "adept_two_point:AdeptTwoPoint",
    "flat": "flat:Flat",
    "adept-centred": "adept_centred:AdeptCentred",
    "probe": "probe:Probe",
    "least-squares": "least_squares:LeastSquares",
}


@pytest.mark.usefixtures("blank_figures")
def test_all_that_was_released_is_still_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    today = surface()
    # The paper's own test checks the folder of `reproduce`.
    facts = {fact for fact in released() if not fact.startswith("reproduce/")}
    promises = {fact for fact in facts if not fact.endswith(" is required")}
    assert len(promises) > 2000
    assert sorted(promises - today) == []
    # A call that worked must not lack an argument now.
    functions = {fact.partition("(")[0] for fact in facts}
    demands = {fact for fact in today - facts if fact.endswith(" is required")}
    assert [fact for fact in demands if fact.partition("(")[0] in functions] == []


@pytest.mark.parametrize("path", NAMED_IN_THE_MANUAL)
def test_an_object_that_the_manual_named_can_be_imported(path):
    module, name = path.split(":")
    assert hasattr(importlib.import_module(f"afd_data.{module}"), name)


@pytest.mark.parametrize(("name", "path"), POLICY_CLASSES.items())
def test_a_built_in_policy_can_be_named_by_its_class(name, path):
    market = afd.synthetic_market()
    assert afd.start_policy(f"afd_data.policies.{path}", market, horizon=10).name == name
