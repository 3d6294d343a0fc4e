from afd_data import policies
from afd_data.policies import registry
from afd_data.policies.adept import Adept
from afd_data.policies.registry import BUILT_IN, DEFAULT_RUN, origin, reference
from tests.markets import extra_module

RELEASED = {
    "hold": "baseline",
    "adept": "paper",
    "gdg": "paper",
    "opok": "paper",
    "explore-exploit": "paper",
    "adept-2pt": "paper",
    "flat": "afd",
    "adept-centred": "afd",
    "probe": "afd",
    "least-squares": "afd",
}


def test_the_released_policies_keep_their_order_origin_and_place_in_the_default_run():
    found = [(name, origin(policy)) for name, policy in BUILT_IN.items() if name in RELEASED]
    assert found == list(RELEASED.items())
    assert [name for name in RELEASED if name not in DEFAULT_RUN] == ["least-squares"]


def test_no_two_built_in_policies_share_a_name():
    assert list(BUILT_IN.values()) == list(registry._LISTINGS)


def test_a_subclass_of_a_built_in_policy_is_the_users():
    class Mine(Adept):
        pass

    assert origin(Mine) == "user"
    assert reference(Mine).endswith(".Mine")


def test_one_new_file_adds_a_policy(tmp_path):
    code = """
from afd_data.policies.hold import Hold
from afd_data.policies.contract import Listing

class Added(Hold):
    name = "added"
    _listing = Listing("afd", order=15)
"""
    with extra_module(policies, tmp_path, code):
        names = [policy.name for policy in registry._find_listings()]
    assert names[:3] == ["hold", "added", "adept"]
