"""The time that a round takes."""

import time

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.preprocessing import PolynomialFeatures
from threadpoolctl import threadpool_limits

from afd_data.learning.market.demand import DemandBatch
from afd_data.learning.market.model import Market, demand_of
from afd_data.learning.market.synthetic import synthetic_market
from afd_data.learning.paper.findings import FORMS, FULL, ONE_POINT, Claim, Section, Status, judged
from afd_data.learning.paper.regimes import RIVALS
from afd_data.learning.simulation.loop import Shop, start_policy
from afd_data.policies.boxed import TINY
from afd_data.policies.explore_exploit import ExploreExploit

PRINTED = {
    (60, 6): {"adept": 41, "opok": 86, "gdg": 54, "explore-exploit": 75},
    (100, 10): {"adept": 63, "opok": 92, "gdg": 72, "explore-exploit": 78},
    (1000, 100): {"adept": 59, "opok": 75, "gdg": 65, "explore-exploit": 559},
}
"""(products, attributes) → each policy's microseconds a round."""
HORIZON = FULL.horizon
"""The rules plan for the paper's horizon even in a quick run, since it sets the size of a fit."""
_ROUNDS = 2_000
_REPEATS = 5
_CLEAR_FACTOR = 3
"""A lead must be this many times. On a busy machine, noise alone can double a time."""
_PAPER = "paper, µs"
_OURS = "ours, µs"
_WORST = "our worst run, µs"


class FullExploreExploit(ExploreExploit):
    """Explore–exploit that fits all d (d + 3) / 2 terms, where the built-in one keeps a diagonal.

    It keeps a phase's trials and fits them once. `Ridge` solves for the terms or for the trials,
    whichever are fewer.
    """

    name = "explore-exploit, full quadratic"

    def start(self) -> None:
        super().start()
        n_seeds, n_levels = self.x.shape
        self._pairs = np.triu_indices(n_levels)
        self.trial_points = np.zeros((n_seeds, self._n_trials, n_levels))
        self.trial_revenues = np.zeros((n_seeds, self._n_trials))

    @property
    def phase_length(self) -> int:
        """The rounds from the start of one exploration to the start of the next."""
        return self._phase_length

    def propose(self) -> np.ndarray:
        trial = self.round % self._phase_length
        if trial >= self._n_trials:
            return self.x
        point = self._points[self.round]
        self.trial_points[:, trial] = point
        return self._in_box_coordinates(point)

    def learn(self, outcome: np.ndarray) -> None:
        trial = self.round % self._phase_length
        if trial >= self._n_trials:
            return
        self.trial_revenues[:, trial] = outcome
        if trial == self._n_trials - 1:
            for row in range(len(self.seeds)):
                self.x[row] = self._in_box_coordinates(self._fitted_peak(row))

    def _fitted_peak(self, row: int) -> np.ndarray:
        points = self.trial_points[row]
        # The linear terms come first, then the products in the order of `_pairs`.
        terms = PolynomialFeatures(degree=2, include_bias=False).fit_transform(points)
        ridge = Ridge(alpha=self.parameters["ridge"], copy_X=False)
        coefficients = ridge.fit(terms, self.trial_revenues[row]).coef_
        coefficients /= np.abs(coefficients).max() + TINY
        linear, quadratic = np.split(coefficients, [points.shape[1]])
        return self._concave_peak(linear, quadratic)


def section() -> Section:
    """Time one seed of each policy, the market's answer included."""
    table = _timings()
    method = [
        "These verdicts rest on timings, so another machine or other code may give others. Each "
        f"figure is processor time, the best of {_REPEATS} runs with one seed on one core of the "
        "machine that made this page; N is products and d attributes. Most of the time is "
        f"Python's overhead, so a rule counts as faster only if its worst run is "
        f"{_CLEAR_FACTOR} times as fast as the other's best. Anything closer is undecided.",
        "Explore–exploit fits the full quadratic here, as in the paper. It is timed over one whole "
        f"phase of a run of {HORIZON:,} rounds, fit included, with our default phases. The other "
        f"rules work alike throughout, and are timed over {_ROUNDS:,} rounds. A round is one "
        "posting of prices, so a step of adept-2pt takes two.",
    ]
    claims = [is_fastest(form, table) for form in FORMS]
    return Section("Time a round", method, claims, {"time_a_round": ("Microseconds", table)})


def _timings() -> pd.DataFrame:
    policies = (*FORMS, *RIVALS)
    rows = []
    for (products, levels), printed in PRINTED.items():
        market = synthetic_market(products=products, levels=levels)
        times: dict[str, list[float]] = {policy: [] for policy in policies}
        # The rules take turns, so that a busy spell does not fall on one of them alone.
        with threadpool_limits(1):
            for _ in range(_REPEATS):
                for policy in policies:
                    times[policy].append(_microseconds(market, policy))
        for policy in policies:
            labels = {"N": products, "d": levels, "policy": policy}
            measured = {_OURS: min(times[policy]), _WORST: max(times[policy])}
            rows.append({**labels, _PAPER: printed.get(policy), **measured})
    return pd.DataFrame(rows)


def _microseconds(market: Market, name: str) -> float:
    wanted = FullExploreExploit if name == "explore-exploit" else name
    policy = start_policy(wanted, market, horizon=HORIZON)
    n_rounds = min(_ROUNDS, HORIZON)
    if isinstance(policy, FullExploreExploit):
        n_rounds = policy.phase_length
    shop = Shop(market, policy)
    batch = DemandBatch([demand_of(market)])
    start = time.process_time()
    for round_index in range(n_rounds):
        shop.trade(batch, round_index)
    return 1e6 * (time.process_time() - start) / n_rounds


def is_fastest(form: str, table: pd.DataFrame) -> Claim:
    """Compare the form with its fastest rival at each size. Close sizes decide nothing."""
    best = table.pivot_table(index="d", columns="policy", values=_OURS)
    worst = table.pivot_table(index="d", columns="policy", values=_WORST)
    rivals_best = best[list(RIVALS)].min(axis=1)
    rivals_worst = worst[list(RIVALS)].min(axis=1)
    n_faster = int((_CLEAR_FACTOR * worst[form] <= rivals_best).sum())
    n_slower = int((_CLEAR_FACTOR * rivals_worst <= best[form]).sum())
    status: Status = "undecided"
    if n_faster or n_slower:
        status = judged(n_faster, len(best))

    ratios = best[form] / rivals_best
    largest = best.iloc[-1]
    ours = (
        f"timed on this machine: {_span(best[form])}, or {ratios.min():.1f} to "
        f"{ratios.max():.1f} times the fastest rival. At d = {largest.name}, explore–exploit "
        f"takes {largest['explore-exploit'] / largest[form]:.1f} times as long"
    )
    paper = _span(table.loc[table.policy == ONE_POINT, _PAPER])
    return Claim("ADEPT is the fastest rule", paper, ours, status, form, ONE_POINT)


def _span(microseconds: pd.Series) -> str:
    return f"{microseconds.min():.0f}–{microseconds.max():.0f} µs a round"
