"""From a history to everything that is measured of it, which is also what is stored.

The parts are fitted apart, and their evidence is pooled. A second pass over them then finds where
each series stands today, by the pooled response.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.history import History
from afd_data.core.statistics import Estimate
from afd_data.core.workers import Task, Workers
from afd_data.demand.assortment import Assortment, Totals, joint_totals
from afd_data.demand.backtest import Backtest, Scores, joint_backtest
from afd_data.demand.checks import Check, added_by_checks, added_for_shape, run_checks
from afd_data.demand.elasticities import Elasticities
from afd_data.demand.layout import Layout, lay_out
from afd_data.demand.panel import STEADY_SHARE
from afd_data.demand.parts import Findings, Part, PartFit, fit_part
from afd_data.demand.poisson import joint_estimate
from afd_data.demand.pooling import Evidence, Posterior, Prior, level_numbers
from afd_data.demand.readings import Reading, Readings
from afd_data.demand.regression import added_by_clustering
from afd_data.demand.response import DEAL, REGULAR, Response, common_blocks, usable
from afd_data.demand.today import today_table
from afd_data.demand.trials import Trial
from afd_data.files.store.resuming import results_in_order

_POOLING_STEPS = 8
_MOST_THREADS = 2
"""More would add memory to this process, and little speed."""


@dataclass(frozen=True)
class Noise:
    """A series' units in a period have the variance a μ + b μ²."""

    a: float
    b: float
    design_effect: float
    """How many times the variance of a regular slope exceeds what the baselines allow for."""


@dataclass(frozen=True, eq=False)
class Measurement:
    """All that takes a pass over the sales. Every answer follows from it by a little algebra."""

    layout: Layout
    totals: Totals
    prior: Prior
    early: Evidence
    """From the first half of the periods. The two halves' errors are independent."""
    late: Evidence
    added_variance: np.ndarray
    """What the posterior leaves out: for the two mean slopes, then for each common coefficient."""
    today: pd.DataFrame
    noise: Noise
    between_stores: Estimate | None
    checks: tuple[Check, ...]
    backtest: Backtest | None
    converged: bool


def measure(
    history: History, within: str | None, trials: tuple[Trial, ...], workers: Workers
) -> tuple[Measurement, Readings]:
    """Fit each part on the workers, and pool what they find."""
    layout = lay_out(history, within, is_here=not workers.scheduler)
    totals: list[Totals] = []
    found: dict[int, Findings] = {}
    scores: list[Scores] = []
    n_threads = 1 if workers.jobs == 1 else min(_MOST_THREADS, layout.affordable_jobs(history))

    def fitting(part: int) -> Task:
        rows = history.part(layout.products_of(part))
        # A lone part has the cores to itself, so its backtest can run beside its fit.
        own_threads = n_threads if layout.n_parts == 1 else 1
        return partial(fit_part, rows, layout.of_part(part), trials, own_threads)

    def each_reading() -> Iterator[Reading]:
        for part, fit in enumerate(layout.by_part(history, fitting, PartFit, workers)):
            totals.append(fit.totals)
            if fit.findings:
                found[part] = fit.findings
            if fit.backtest:
                scores.append(fit.backtest)
            yield fit.reading

    readings = Readings.of(each_reading())
    if not found:
        raise InputError(
            f"Too few products of {history.source} sold in {STEADY_SHARE:.0%} of their "
            f"{history.period}s. A period without sales has no price, so it shows no response.",
            "Choose a longer --period, or leave out --store to add the stores together.",
        )
    assortment = Assortment(history, layout, joint_totals(totals, layout))
    measurement = _pooled(assortment, found, joint_backtest(scores))
    posterior = Posterior(measurement.prior, measurement.early + measurement.late)
    response = Response.of(posterior.slopes, posterior.common, common_blocks(history, layout))

    def placing(part: int) -> Task:
        products = layout.products_of(part)
        rows = Part(history.part(products), layout.of_part(part), trials, readings[part])
        of_part = usable(response).of_products(products)
        return lambda: today_table(rows.panel, rows.reading.prices, of_part)

    # This pass is over in the time that sending its rows to another process would take.
    today = results_in_order(
        placing, layout.n_parts, pd.DataFrame, Workers(), n_threads, is_short=True
    )
    return replace(measurement, today=layout.joined(list(today))), readings


def _pooled(
    assortment: Assortment, found: dict[int, Findings], backtest: Backtest | None
) -> Measurement:
    """Return all of the measurement but `today`."""
    parts = list(found.values())
    products = [assortment.layout.products_of(part) for part in found]
    joint = partial(Evidence.joined, products=products)
    early, late = joint([x.early for x in parts]), joint([x.late for x in parts])
    posterior = _posterior(assortment, parts, early + late)

    # A part to which a check does not apply says what it said before.
    names = dict.fromkeys(name for x in parts for name in x.others)
    others = {name: joint([x.others.get(name, x.early + x.late) for x in parts]) for name in names}
    stores = joint_estimate([x.between_stores for x in parts if x.between_stores])
    checks = run_checks(assortment, posterior, others, stores)

    n_rows = [x.n_rows for x in parts]
    design_effects = np.average([x.design_effects for x in parts], axis=0, weights=n_rows)
    by_block = [joint(blocks) for blocks in zip(*(x.by_block for x in parts), strict=True)]
    added_variance = added_by_clustering(by_block, posterior, design_effects)
    added_variance[REGULAR] += added_by_checks(checks)
    so_far = Elasticities(assortment, posterior, added_variance.copy())
    for kind in (REGULAR, DEAL):
        added_variance[kind] += added_for_shape(so_far, kind)
    a, b = np.average([x.noise for x in parts], axis=0, weights=n_rows).tolist()
    return Measurement(
        layout=assortment.layout,
        totals=assortment.totals,
        prior=posterior.prior,
        early=early,
        late=late,
        added_variance=added_variance,
        today=pd.DataFrame(),
        noise=Noise(a, b, float(design_effects[REGULAR])),
        between_stores=stores,
        checks=checks,
        backtest=backtest,
        converged=all(x.converged for x in parts) and (backtest is None or backtest.converged),
    )


def _posterior(assortment: Assortment, parts: Sequence[Findings], evidence: Evidence) -> Posterior:
    """Learn how far slopes differ in the whole shop, starting from what its parts have learned."""
    is_fitted = np.isin(np.arange(assortment.n_products), evidence.products)
    prior = replace(
        parts[0].prior,
        level=level_numbers(assortment.history.attributes, is_fitted),
        components=np.mean([part.prior.components for part in parts], axis=0),
        common_spread=np.min([part.prior.common_spread for part in parts], axis=0),
    )
    for _ in range(_POOLING_STEPS if len(parts) > 1 else 0):
        prior = Posterior(prior, evidence).better_prior()
    return Posterior(prior, evidence)
