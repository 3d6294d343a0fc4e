import subprocess
import sys

import numpy as np
import pytest

import afd_data as afd
from afd_data.learning.market.regimes import sample_path
from afd_data.policies.registry import BUILT_IN, NEED_A_FIT
from tests.markets import catalogue


class Jiggle(afd.Policy):
    def start(self):
        self.theta = np.tile(self.problem.theta_base, (len(self.seeds), 1))

    def ask(self):
        self.noise = 0.1 * self.normal(self.theta.shape[1])
        return np.clip(self.theta + self.noise, self.problem.theta_min, self.problem.theta_max)

    def tell(self, outcome):
        self.theta = self.theta + 1e-5 * outcome[:, None] * self.noise


class PostsNaN(Jiggle):
    def ask(self):
        return super().ask() * np.nan


class LeavesTheBox(Jiggle):
    def ask(self):
        return super().ask() + 100


class RecommendsTooMuch(Jiggle):
    def recommend(self):
        return self.theta + 100


class ForgetsTheSeeds(Jiggle):
    def ask(self):
        return super().ask()[0]


class Unseeded(Jiggle):
    def normal(self, size):
        return np.random.default_rng().normal(size=(len(self.seeds), size))


class Pools(Jiggle):
    def tell(self, outcome):
        super().tell(np.full_like(outcome, outcome.mean()))


class HidesState(Jiggle):
    _rounds = 0

    def tell(self, outcome):
        self._rounds += 1
        super().tell(outcome / self._rounds)


class KeepsAList(Jiggle):
    def tell(self, outcome):
        self.history = [outcome]


class Crashes(Jiggle):
    def tell(self, outcome):
        raise RuntimeError("boom")


class WidensTheBox(Jiggle):
    def start(self):
        self.problem.theta_max[:] = 1e9


@pytest.mark.parametrize("policy", [*BUILT_IN, Jiggle])
def test_a_sound_policy_passes_the_checker(policy):
    assert afd.check_policy(policy) is None


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (PostsNaN, "posted NaN for A1"),
        (LeavesTheBox, "outside the box"),
        (RecommendsTooMuch, "recommended .* outside the box"),
        (ForgetsTheSeeds, "shape"),
        (Unseeded, "run again"),
        (Pools, "one seed affect another"),
        (HidesState, "saved and loaded"),
        (KeepsAList, "history, a list"),
        (Crashes, r"test_contract.py, line \d+: RuntimeError: boom"),
        (WidensTheBox, "read-only"),
    ],
)
def test_the_checker_names_the_policy_and_its_fault(policy, cause):
    with pytest.raises(afd.InputError, match=cause) as caught:
        afd.check_policy(policy)
    assert policy.__name__ in str(caught.value)


def answer(policy, demand, theta):
    return demand.units(theta) if policy.feedback == "demand" else demand.revenue(theta)


@pytest.mark.parametrize("name", [name for name in BUILT_IN if name not in NEED_A_FIT])
def test_a_policy_saved_between_ask_and_tell_goes_on_exactly(tmp_path, name):
    # The asymmetry makes the probe fall back, so that state is saved too.
    market = afd.calibrate(catalogue(), asymmetry=2)
    ((_, demand),) = sample_path(market, "S5", 1, 0)
    steady, resumed = (afd.start_policy(name, market, horizon=400, seeds=[3]) for _ in range(2))
    for t in range(420):
        theta = steady.ask()
        np.testing.assert_array_equal(resumed.ask(), theta)
        if t % 83 == 1:
            resumed.save(tmp_path / "state.npz")
            resumed = afd.load_policy(tmp_path / "state.npz")
        for policy in (steady, resumed):
            policy.tell(answer(policy, demand, theta[0]))
    assert name != "probe" or resumed.n_asymmetric


@pytest.mark.slow
def test_a_policy_goes_on_in_another_process(tmp_path):
    market = afd.calibrate(catalogue())
    policy = afd.start_policy("probe", market, horizon=52)
    for _ in range(11):
        policy.tell(market.demand(policy.ask()[0]))
    policy.save(tmp_path / "state.npz")
    code = "import afd_data as afd; print(afd.load_policy('state.npz').ask().tobytes().hex())"
    other = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert other.stdout.strip() == policy.ask().tobytes().hex()


@pytest.mark.parametrize("outcome", [np.nan, [1.0, 2.0]])
def test_a_bad_outcome_is_refused_and_the_round_can_be_told_again(outcome):
    policy = afd.start_policy("adept", afd.synthetic_market(), horizon=10)
    policy.ask()
    with pytest.raises(afd.InputError, match="finite numbers of the shape"):
        policy.tell(outcome)
    policy.tell(1.0)
    with pytest.raises(afd.InputError, match="before it was asked"):
        policy.tell(1.0)


def test_a_misspelt_parameter_gets_a_suggestion():
    with pytest.raises(afd.InputError, match="Did you mean 'radius'"):
        afd.start_policy("adept", afd.synthetic_market(), horizon=10, radious=1)
