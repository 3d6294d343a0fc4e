"""What each past deal did: its lift, and how much of that came from rivals and later periods.

A deal is set against the same periods without it, in which all other deals still ran. Its own lift
is what it sold beyond its baseline. What it took from others is the model's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from afd_data.core.groupings import group_means, renumbered, summing_matrix
from afd_data.core.history import PERIODS_A_YEAR
from afd_data.core.statistics import NORMAL_QUANTILE, Estimate
from afd_data.demand.competition import after_substitution
from afd_data.demand.elasticities import Elasticities
from afd_data.demand.measuring import Noise
from afd_data.demand.panel import Panel, dip_lags
from afd_data.demand.parts import Part
from afd_data.demand.regular_prices import LONGEST_DEAL, MOSTLY_ON
from afd_data.demand.response import DEAL, Response, usable

_LEAST_QUIET_PERIODS = 4
_DEEPER = 0.1
_LARGEST_SURPRISE = 4
_DRAWN_ROWS = 10_000_000
"""A history gets as many draws as keep the work within this many rows, from 24 to 100."""


@dataclass(frozen=True, eq=False)
class Lifts:
    """What some deals moved, valued at regular prices."""

    totals: np.ndarray
    """(responses, 3) the lift and the two losses, by the fit's response and then by each draw."""
    variance: float = 0.0
    """The lift's own."""


@dataclass(frozen=True)
class Split:
    """Where the deals' extra sales came from, valued at regular prices. The shares add up to 1."""

    rivals: Estimate
    later: Estimate
    new: Estimate

    @classmethod
    def of_parts(cls, parts: Sequence[Lifts]) -> "Split | None":
        """Share out the lift of some deals, unless it may be zero."""
        totals = np.sum([part.totals for part in parts], axis=0)
        variance = sum(part.variance for part in parts)
        lift, rivals, later = totals.T
        if _estimate(lift, variance).ci_low <= 0:
            return None
        from_rivals = _estimate(rivals / lift)
        return cls(
            rivals=replace(from_rivals, ci_low=min(from_rivals.value, max(from_rivals.ci_low, 0))),
            later=_estimate(later / lift),
            new=_estimate(1 - (rivals + later) / lift),
        )


@dataclass(frozen=True, eq=False)
class Effects:
    """What the deals did, by one response."""

    units: np.ndarray
    """(the deals' rows,)"""
    without: np.ndarray
    """The units that each would have sold without its deal."""
    rivals: np.ndarray
    """(deals, worths) the worth of the units that other products lost to each."""
    later: np.ndarray
    """(deals, worths) the same for its own product, after it ended."""


@dataclass(frozen=True, eq=False)
class DealModel:
    """The shop's response to deals, with its doubts."""

    responses: list[Response]
    """The fit's, and then draws of it. All parts share the draws."""
    noise: Noise
    tells_cuts: bool
    """False if cuts in price cannot be told from the season."""
    products: np.ndarray
    """Their positions in the whole history."""

    @classmethod
    def of(cls, figures: Elasticities, noise: Noise) -> "DealModel":
        totals = figures.assortment.totals
        n_draws = int(np.clip(_DRAWN_ROWS // max(totals.n_deal_rows, 1), 24, 100))
        return cls(
            responses=[usable(figures.response), *figures.deal_draws(n_draws)],
            noise=noise,
            tells_cuts=totals.cuts.empty or figures.mean(figures.of_products(DEAL)) is not None,
            products=np.arange(len(totals.revenue)),
        )

    def of_products(self, products: np.ndarray) -> "DealModel":
        """Return the model of a part, which numbers these products from zero."""
        responses = [response.of_products(products) for response in self.responses]
        return replace(self, responses=responses, products=products)


@dataclass(frozen=True, eq=False)
class PastDeals:
    """A history's deals, and what the model needs to take each one away."""

    part: Part
    model: DealModel
    is_promoted: np.ndarray
    """(rows, promotions)"""
    number: np.ndarray
    """(rows,) each row's deal, or -1."""
    is_standing: np.ndarray
    """(rows,) whether its price stayed cut for longer than a deal lasts, as a card price does."""
    fitted: np.ndarray
    """(rows,) the model's units."""
    is_measured: np.ndarray
    """(rows,) whether its series has a baseline of its own.

    A thin series shows a deal only when it sells, so its deals would seem to sell wonderfully. Of
    the units that it did sell, the model says how many it would have sold anyway.
    """

    @property
    def panel(self) -> Panel:
        return self.part.panel

    @cached_property
    def rows(self) -> np.ndarray:
        """The deals' rows."""
        return np.flatnonzero(self.number >= 0)

    @cached_property
    def sums(self) -> sparse.csr_array:
        """(deals, the deals' rows) adds up each deal."""
        return summing_matrix(self.number[self.rows], np.ones(len(self.rows))).tocsr()

    @cached_property
    def product(self) -> np.ndarray:
        """(deals,)"""
        _, first = np.unique(self.number[self.rows], return_index=True)
        return self.panel.product[self.rows[first]]

    @cached_property
    def usual_pressure(self) -> np.ndarray:
        """(series,) the share of its units that its rivals' deals left it, in the last year."""
        panel, response = self.panel, self.responses[0]
        with_deals, without = (
            after_substitution(response.lift(one), response.diversion, panel.rivals)
            for one in (panel, self._plain)
        )
        is_recent = panel.period > panel.period.max() - PERIODS_A_YEAR[panel.history.period]
        lost = -np.expm1(with_deals - without)
        return 1 - group_means(panel.series, lost, is_recent & (self.number < 0))

    @property
    def is_told(self) -> bool:
        """False without deals, or if cuts in price cannot be told from the season."""
        return self.model.tells_cuts and len(self.rows) > 0

    @property
    def responses(self) -> list[Response]:
        return self.model.responses

    def effects(self, worth: np.ndarray, as_sold: bool = True) -> Iterator[Effects]:
        """Yield those of each of `responses`, where a unit of a row has (rows, worths) `worth`.

        With `as_sold`, a deal that sold twice what the model expected took twice as much too.
        """
        panel, rows = self.panel, self.rows
        shown = panel.take(rows)
        plain = self._plain.take(rows)
        sold = panel.units[:, None] * worth
        lift = self.responses[0].lift(panel)
        # For each term: a row's part of its set's units, and what the rest of the set sold.
        parts = [(sets.share * np.exp(lift - sets.joint_lift(lift)))[rows] for sets in panel.rivals]
        totals = [summing_matrix(sets.set, np.ones(len(sold))) @ sold for sets in panel.rivals]
        rests = [
            total[sets.set[rows]] - sold[rows]
            for total, sets in zip(totals, panel.rivals, strict=True)
        ]
        own_past, later_rows, later_past, later_sums = self._aftermath
        sold_later = sold[later_rows]
        size = (
            (self.sums @ shown.units / (self.sums @ self.fitted[rows]))[:, None] if as_sold else 1
        )
        n_rows = np.bincount(panel.period)[shown.period]

        baseline = None
        for response in self.responses:
            gain = response.lift(shown) - response.lift(plain)
            reliefs = [
                -share * np.log1p(part * np.expm1(-gain))
                for share, part in zip(response.diversion, parts, strict=True)
            ]
            taken = np.zeros((len(rows), worth.shape[1]))
            for term, (relief, rest) in enumerate(zip(reliefs, rests, strict=True)):
                # The first term is the whole group, which holds every other set.
                taken += rest * (np.expm1(relief) * np.exp(reliefs[0] if term else 0))[:, None]
            slopes = response.slopes[:, DEAL]
            dip = -slopes[panel.product[later_rows]] * (later_past @ response.dips)
            kept = np.exp(sum(reliefs) - gain - slopes[shown.product] * (own_past @ response.dips))

            # A baseline rests on the response only through what all products did in its period.
            shared = np.exp(-np.bincount(shown.period, weights=gain)[shown.period] / n_rows)
            if baseline is None:
                baseline = self.fitted[rows] * kept / shared
            yield Effects(
                units=shown.units,
                without=np.where(self.is_measured[rows], baseline * shared, shown.units * kept),
                rivals=size * (self.sums @ taken),
                later=size * (later_sums @ (sold_later * np.expm1(dip)[:, None])),
            )

    def overlap(self, worth: np.ndarray, plain_worth: np.ndarray) -> np.ndarray:
        """Return how far what all the deals added together exceeds the sum of each: (worths,).

        Deals that overlap take from each other, so their effects do not add up.
        `plain_worth` is that of the deals' rows without their deals.
        """
        response, rows, units = self.responses[0], self.rows, self.panel.units
        kept = np.exp(response.log_change(self._plain) - response.log_change(self.panel))
        without_any = kept * np.where(self.is_measured & (self.number >= 0), self.fitted, units)
        alone = next(self.effects(worth, as_sold=False))
        of_deals = (alone.without - without_any[rows]) @ plain_worth
        of_others = ((units - without_any) * (self.number < 0)) @ worth
        return of_deals + of_others + (alone.rivals + alone.later).sum(axis=0)

    def noise(self, without: np.ndarray, worth: np.ndarray) -> np.ndarray:
        """Return the variance of what each deal's periods would have been worth without it.

        `worth` is (the deals' rows, worths), and the result is (deals, worths).
        """
        panel, noise = self.panel, self.model.noise
        is_quiet = self.is_measured & (self.number < 0)
        fitted = is_quiet * self.fitted
        cell = panel.cell
        errors = np.bincount(cell, weights=is_quiet * panel.units - fitted)
        excess = errors**2 - np.bincount(cell, weights=noise.a * fitted + noise.b * fitted**2)
        squares = np.bincount(cell, weights=fitted) ** 2 + 1e-200
        product = np.zeros(len(errors), dtype=np.int64)
        product[cell] = panel.product
        # What a product's stores share does not average out over them, nor over a deal's periods.
        shared = np.maximum(group_means(product, excess / squares, squares), 0)
        # The fewer quiet periods there are for each one on deal, the less sure is the baseline.
        quiet_share = group_means(panel.product, is_quiet, self.is_measured * 1.0)
        scale = np.where(self.is_measured, quiet_share[panel.product], 1)[self.rows, None] ** -0.5

        own = (noise.a * without + noise.b * without**2)[:, None] * (scale * worth) ** 2
        common = (np.sqrt(shared)[panel.product[self.rows]] * without)[:, None] * scale * worth
        return self.sums @ own + (self.sums @ common) ** 2

    def lifts(self) -> Lifts:
        """Return what all the deals moved."""
        if not self.is_told:
            return Lifts(np.zeros((len(self.responses), 3)))
        price = self.part.reading.prices.regular_price[:, None]
        units, own_price = self.panel.units[self.rows], price[self.rows]
        totals, variance = [], 0.0
        for effects in self.effects(price):
            lift = (units - effects.without) @ own_price[:, 0]
            totals.append([lift, effects.rivals.sum(), effects.later.sum()])
            variance = variance or self.noise(effects.without, own_price).sum()
        return Lifts(np.array(totals), variance)

    @cached_property
    def _plain(self) -> Panel:
        """The panel without the deals."""
        panel, is_on = self.panel, self.number >= 0
        promotions = np.where(self.is_promoted & is_on[:, None], 0, panel.promotions)
        plain = replace(panel, deal=panel.deal * ~is_on, promotions=promotions)
        return plain.knowing(rivals=panel.rivals)

    @cached_property
    def _aftermath(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, sparse.csc_array]:
        """Split `past_deals` by the deal that each part comes from.

        Return what the deals' rows have from their own deal. For each pair of a deal and a row
        after it, return the row, what it has from that deal, and the matrix that sums by deal.
        """
        n_rows, n_lags = len(self.number), dip_lags(self.panel.history)[0]
        links = [(0, self.rows[:0], self.rows[:0], np.zeros(0)), *self.panel.after_deals()]
        lag = np.concatenate([np.full(len(link[1]), link[0]) for link in links])
        source, later, depth = (np.concatenate([link[at] for link in links]) for at in (1, 2, 3))
        depth = depth * (self.number[source] >= 0)
        keys = np.maximum(self.number[source], 0) * n_rows + later
        pairs, pair = np.unique(keys, return_inverse=True)
        past = np.zeros((len(pairs), n_lags))
        np.add.at(past, (pair, lag), depth)
        deal, later = np.divmod(pairs, n_rows)
        is_own = self.number[later] == deal
        own = np.zeros((n_rows, n_lags))
        own[later[is_own]] = past[is_own]
        sums = summing_matrix(deal[~is_own], np.ones(np.sum(~is_own)), self.sums.shape[0])
        return own[self.rows], later[~is_own], past[~is_own], sums


def past_deals(part: Part, model: DealModel) -> PastDeals:
    """Find the deals, and level each series' baseline with what it sold outside them."""
    panel = part.panel
    is_promoted = _promoted(panel.promotions)
    is_on = (panel.deal < 0) | is_promoted.any(axis=1)
    n_quiet = np.bincount(panel.series, weights=~is_on & (panel.units > 0))
    is_measured = (panel.is_steady & (n_quiet >= _LEAST_QUIET_PERIODS))[panel.series]

    # The stored baseline adds up to all of a series' sales, of which a few huge deals may be most.
    fitted = part.reading.baseline * np.exp(model.responses[0].log_change(panel)) + 1e-100
    # While other stores have a deal, a store may have one too that the data does not show.
    cell = panel.cell
    is_elsewhere = np.bincount(cell, weights=is_on)[cell] > 0
    counts = fitted * np.select([~is_measured, is_on, is_elsewhere], [1, 0, 0.1], 1)
    level = group_means(panel.series, panel.units / fitted, counts)[panel.series]
    fitted *= level
    if panel.has_period_effects:
        fitted *= _without_own_say(panel, cell, fitted, is_on & is_measured)

    # A thin series that sold nothing only seems to be on deal, as it keeps its last price.
    is_seen = is_on & (is_measured | (panel.units > 0))
    run, is_standing = _runs(panel, cell, is_on)
    number = np.full(len(run), -1)
    number[is_seen] = renumbered(run[is_seen])
    return PastDeals(part, model, is_promoted, number, is_standing, fitted, is_measured)


def _promoted(promotions: np.ndarray) -> np.ndarray:
    """Mark the (rows, promotions) that reach half of their column's usual size.

    So a display in a few stores of many is no deal. Nor is a budget, which is nearly always on.
    """
    is_on = promotions > 0
    usual = (is_on * promotions).sum(axis=0) / np.maximum(is_on.sum(axis=0), 1)
    return is_on & (promotions >= usual / 2) & (is_on.mean(axis=0) < MOSTLY_ON)


def _estimate(values: np.ndarray, variance: float = 0.0) -> Estimate:
    """Return the first value, with the error that its draws after it and `variance` give it."""
    squares = np.mean((values[1:] - values[0]) ** 2)
    return Estimate.around(values[0], NORMAL_QUANTILE * np.sqrt(squares + variance))


def _without_own_say(
    panel: Panel, cell: np.ndarray, fitted: np.ndarray, is_on: np.ndarray
) -> np.ndarray:
    """Return the factor that takes a deal's own surprise back out of its period's effect.

    Otherwise a deal that flopped would pull down the baseline against which it is judged.
    """
    ratio = group_means(cell, panel.units / fitted, fitted * is_on)
    surprise = np.log(np.clip(ratio, 1 / _LARGEST_SURPRISE, _LARGEST_SURPRISE))[cell]
    # A cell's rows count as one product.
    steady = panel.is_fitted / np.bincount(cell)[cell]
    n_others = np.bincount(panel.period, weights=steady)[panel.period] - 1
    return np.exp(-surprise * is_on / np.maximum(n_others, 2))


def _runs(panel: Panel, cell: np.ndarray, is_on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number each product's runs of periods on deal or off, and mark the rows of standing cuts.

    A run in most of its stores is apart from one in a few, which would join a year's deals into
    one. A standing cut is divided wherever its depth changes, so that a deal on top of it shows.
    """
    a_row = np.zeros(cell.max() + 1, dtype=np.int64)
    a_row[cell] = np.arange(len(cell))
    share = np.bincount(cell, weights=is_on) / np.bincount(cell)
    reach = (share > 0) * 1 + (share >= 0.5)
    # Periods in which the shop was closed do not end a deal.
    rank = renumbered(panel.period)[a_row]
    is_new = np.diff(panel.product[a_row], prepend=-1) != 0
    is_new |= (np.diff(rank, prepend=0) != 1) | (np.diff(reach, prepend=0) != 0)
    run = np.cumsum(is_new)
    depth = group_means(cell, panel.deal, is_on * 1.0)
    is_standing = np.bincount(run, weights=depth < 0)[run] > max(2, LONGEST_DEAL / panel.weeks)
    is_new |= is_standing & (np.abs(np.diff(depth, prepend=0)) > _DEEPER)
    return np.cumsum(is_new)[cell], is_standing[cell]
