"""The loop: one policy against one regime, round by round, with its seeds side by side.

In round t the policy posts attribute prices θ_t, (seeds, levels). Products cost p_t = Uθ_t and sell
q_t + ε_t. The policy sees that noisy outcome; it is judged by the mean of (p_t − c)ᵀq_t.
"""

from collections.abc import Sequence

import numpy as np

from afd_data.learning.market.demand import DemandBatch
from afd_data.learning.market.kernel import COST, N_TOTALS, NEGATIVE, REVENUE
from afd_data.learning.market.model import Market, objective_of
from afd_data.learning.market.regimes import REGIMES
from afd_data.learning.simulation.records import PolicyRecord
from afd_data.learning.simulation.shop import Shop
from afd_data.learning.simulation.timeline import Case, stretches
from afd_data.learning.simulation.tracking import PriceTracker
from afd_data.learning.simulation.user_code import explaining_crashes
from afd_data.policies.belief import Belief
from afd_data.policies.contract import Policy, Problem
from afd_data.policies.registry import find_policy


def play(
    case: Case, seeds: Sequence[int], policy_class: type[Policy], parameters: dict[str, float]
) -> PolicyRecord:
    """Run the policy through the whole horizon."""
    market = case.market
    tracker = PriceTracker(case, len(seeds))
    # All rows of `batch.totals` are summed, since that takes a single addition a round.
    totals = np.zeros((len(case.logged_rounds), N_TOTALS, len(seeds)))

    with explaining_crashes(policy_class):
        policy = start_policy(policy_class, market, horizon=case.horizon, seeds=seeds, **parameters)
        shop = Shop(market, policy, REGIMES[case.regime].noise)
        for stretch in stretches(case, seeds):
            if stretch.starts_epoch:
                batch = DemandBatch(stretch.demands)
            running_totals = totals[stretch.log_index]
            for round_index in stretch.rounds:
                shop.trade(batch, round_index)
                running_totals += batch.totals
            recommended = shop.recommended(round_index)
            learned = batch.theta() if recommended is None else recommended
            tracker.record(stretch.log_index, learned)

    product_rounds = case.horizon * market.count.sum()
    return PolicyRecord(
        theta=learned.copy(),
        level_prices=tracker.level_prices,
        mean_prices=tracker.mean_prices,
        revenue=totals[:, REVENUE].T,
        cost=totals[:, COST].T,
        negative_demand_share=totals[:, NEGATIVE].sum(axis=0) / product_rounds,
    )


def start_policy(
    policy: str | type[Policy],
    market: Market,
    *,
    horizon: int,
    seeds: Sequence[int] = (0,),
    **parameters: float,
) -> Policy:
    """Start a policy on a market's products and box, for you to ask and tell.

    Parameters
    ----------
    policy : str or subclass of Policy
        A built-in policy's name, "module:Class", or the class itself.
    market : Market
        Gives the products, the base prices, the box and any costs or demand fit, but not its
        own demand.
    horizon : int
        The number of rounds to plan for.
    seeds : sequence of int, default (0,)
        The policy plays these side by side, with one row each in every array.
    **parameters : float
        Changes to the policy's `defaults`, such as `step=0.1`.

    Returns
    -------
    Policy
        Ready for its first `ask`.
    """
    objective = objective_of(market)
    problem = Problem(
        U=market.U,
        count=market.count,
        theta_base=market.theta_base,
        theta_min=market.theta_min,
        theta_max=market.theta_max,
        horizon=horizon,
        costs=objective.costs if objective.name == "profit" else None,
        belief=_belief_of(market),
    )
    policy_class = find_policy(policy)
    return policy_class(problem, seeds, **parameters)


def _belief_of(market: Market) -> Belief | None:
    if market.fitted is None:
        return None
    return Belief(units=market.w, slopes=market.fitted.slopes, v=market.fitted.v)
