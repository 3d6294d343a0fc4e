"""`estimate_demand`, and the fitted model that it returns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.groupings import group_means
from afd_data.core.history import History
from afd_data.core.notebook import facts_html, facts_text
from afd_data.core.statistics import Estimate
from afd_data.core.workers import Task, Workers, as_workers
from afd_data.demand import tables
from afd_data.demand.assortment import Assortment
from afd_data.demand.backtest import Backtest
from afd_data.demand.competition import WHOLE_GROUP, choose_within
from afd_data.demand.demand_model import DemandModel
from afd_data.demand.elasticities import Elasticities
from afd_data.demand.layout import require_held
from afd_data.demand.measuring import Measurement, measure
from afd_data.demand.panel import Panel
from afd_data.demand.parts import Part
from afd_data.demand.pooling import Evidence, Posterior
from afd_data.demand.predicting import predicted_deal, predicted_units
from afd_data.demand.readings import Readings
from afd_data.demand.response import DEAL, LEAST_ELASTICITY, REGULAR, Response
from afd_data.demand.split import DealModel, Lifts, PastDeals, Split, past_deals
from afd_data.demand.trials import Trial, distinct, trials_of, with_prices_tried
from afd_data.demand.updating import Updated
from afd_data.demand.verdict import cautions, doubts, verdict_of

Result = TypeVar("Result")
N_DRAWS = 100
_RANGE_MARGIN = 0.55
"""The range shows if the interval of its group's diversion reaches less far to each side."""
_TREND_DAYS = 28


@dataclass(frozen=True)
class Elasticity:
    """Units lost, in %, when a price rises 1%, weighted by revenue. None where nothing shows it."""

    regular: Estimate | None
    """For one product's regular price, with what it loses to its rivals."""
    deal: Estimate | None
    """The same for a short cut in price."""
    between_stores: Estimate | None
    """From stores that charge different prices in the same period."""
    range: Estimate | None
    """When all the regular prices of a group move together."""


@dataclass(frozen=True, eq=False, repr=False)
class DemandFit:
    """How shoppers respond to price. Make one with `estimate_demand`, or `load_demand`."""

    history: History
    measurement: Measurement
    readings: Readings
    trials: tuple[Trial, ...] = ()
    """Those that have been read. Every answer starts from them and the history together."""

    @property
    def within(self) -> str | None:
        """The attribute within whose levels products compete. None if all compete."""
        return self.measurement.layout.within

    @cached_property
    def today(self) -> pd.DataFrame:
        """`product, store, price, cost, units`: each regular price, and a period's units at it."""
        table = self.measurement.today[["product", "store", "price", "cost", "units"]]
        return table.assign(
            product=self.history.attributes.index[table["product"]],
            store=self.history.stores[table["store"]],
        )

    def predict(
        self,
        prices: pd.Series | pd.DataFrame,
        periods: int | None = None,
        promotions: str | Sequence[str] = (),
    ) -> pd.DataFrame:
        """Return `today` with new regular prices, and the units that they would sell.

        `prices` is a Series by product, or a table with `product`, `price` and perhaps `store`.
        Whatever it leaves out keeps today's price. With `periods`, the prices are a deal of that
        length, with these `promotions`. Each series then has a row for each `period`, from the
        deal's first until sales are back to normal.
        """
        if periods is None and not promotions:
            return predicted_units(self.model, self.today, prices)
        return predicted_deal(self.model, self.past_deals, self.today, prices, periods, promotions)

    @cached_property
    def past_deals(self) -> PastDeals:
        """The history's deals, each against the same periods without it."""
        return past_deals(self.whole, self.deal_model)

    @cached_property
    def deal_model(self) -> DealModel:
        """What it takes to say what a deal did."""
        return DealModel.of(self.past_figures, self.measurement.noise)

    @cached_property
    def split(self) -> Split | None:
        """The shares of the deals' lift from `rivals`, from `later` periods, and `new`."""
        parts = self.each_parts_deals(PastDeals.lifts, Lifts, Workers())
        return Split.of_parts(list(parts))

    def each_parts_deals(
        self, ask: Callable[[PastDeals], Result], result_type: type[Result], workers: Workers
    ) -> Iterator[Result]:
        """Ask the same of each part's deals, on the workers."""
        layout = self.measurement.layout

        def asking(number: int) -> Task:
            products = layout.products_of(number)
            history = self.history.part(products)
            part = Part(history, layout.of_part(number), self.trials, self.readings[number])
            return partial(_ask_deals, ask, part, self.deal_model.of_products(products))

        return layout.by_part(self.history, asking, result_type, workers)

    @cached_property
    def elasticity(self) -> Elasticity:
        """The `regular`, `deal`, `between_stores` and `range` elasticities, with intervals."""
        fit = self.figures
        regular = fit.mean(fit.of_products(REGULAR))
        whole_range = fit.mean(fit.of_range()) if regular and self._shows_range else None
        deal = fit.mean(fit.of_products(DEAL))
        return Elasticity(regular, deal, self.measurement.between_stores, whole_range)

    @cached_property
    def elasticities(self) -> pd.DataFrame:
        """`elasticity, ci_low, ci_high, deal_elasticity, basis`, indexed by product."""
        regular, deal = self.elasticity.regular, self.elasticity.deal
        return tables.product_table(self.figures, regular is not None, deal is not None)

    @cached_property
    def levels(self) -> pd.DataFrame:
        """A row for each level: its products' mean elasticity, and its own effect on that."""
        table = tables.level_table(self.figures)
        return table.iloc[:0] if self.elasticity.regular is None else table

    @cached_property
    def substitution(self) -> pd.DataFrame:
        """`attribute, value, ci_low, ci_high, used, diversion`: who takes sales from whom."""
        kind = DEAL if self.verdict == "no-evidence" else REGULAR
        return tables.substitution_table(self.figures, kind)

    @cached_property
    def promotions(self) -> pd.DataFrame:
        """`promotion, value, ci_low, ci_high`: what each adds to log units at an equal price."""
        return tables.promotion_table(self.figures)

    @cached_property
    def dips(self) -> pd.DataFrame:
        """`lag, value, ci_low, ci_high`: the share of a deal's lift that later weeks lose."""
        return tables.dip_table(self.figures)

    @property
    def checks(self) -> pd.DataFrame:
        """`check, value, gap, agrees`: the regular elasticity by other methods."""
        return pd.DataFrame(self.measurement.checks, columns=["check", "value", "gap", "agrees"])

    @property
    def backtest(self) -> Backtest | None:
        """The scores on the last periods. None if too little sold to hold any out."""
        return self.measurement.backtest

    @property
    def verdict(self) -> str:
        """`measured`, `weak` or `no-evidence`."""
        return verdict_of(self.elasticity.regular, self.measurement, self.figures.rest_on_trials)

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why the verdict is `weak`, if it is."""
        return doubts(self.measurement) if self.verdict == "weak" else ()

    @property
    def revenue_share_used(self) -> float:
        """The share of sales that comes from the series that inform the slopes."""
        totals = self.measurement.totals
        return float(totals.steady_revenue.sum() / totals.revenue.sum())

    @property
    def converged(self) -> bool:
        """Whether every fit converged."""
        return self.measurement.converged

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the fit. The history has its own."""
        return cautions(self.history, self.measurement, self.revenue_share_used, self.verdict)

    @cached_property
    def whole(self) -> Part:
        """All the parts as one, in memory. Trials and planned deals need that."""
        layout = self.measurement.layout
        require_held(self.history)
        reading = self.readings.joined(layout, self.history)
        return Part(self.history, layout, self.trials, reading)

    @property
    def panel(self) -> Panel:
        """The history's rows, as they were fitted."""
        return self.whole.panel

    def best_sellers(self, n_products: int) -> pd.DataFrame:
        """Return a row for each period of the steady products with most sales."""
        return tables.best_seller_table(self.past_figures, n_products)

    @cached_property
    def figures(self) -> Elasticities:
        """The coefficients, and their errors."""
        return self._with_trials(self.past_figures)

    @cached_property
    def past_figures(self) -> Elasticities:
        """The same from the history alone, to which its baselines belong."""
        return self._figures_from(self.measurement.early + self.measurement.late)

    @cached_property
    def model(self) -> DemandModel:
        """Demand around today's prices, in which no product sells more when it is dearer."""
        return self._model_from(self.figures, least_slope=LEAST_ELASTICITY)

    @cached_property
    def halves(self) -> tuple[DemandModel, DemandModel]:
        """The same from each half of the periods alone, with no floor, which would flatter.

        Where trials are the evidence, both are the model that they have updated.
        """
        if self.figures.rest_on_trials:
            return self.model, self.model
        parts = (self.measurement.early, self.measurement.late)
        early, late = (self._with_trials(self._figures_from(part)) for part in parts)
        return self._model_from(early, -np.inf), self._model_from(late, -np.inf)

    def _figures_from(self, evidence: Evidence) -> Elasticities:
        posterior = Posterior(self.measurement.prior, evidence)
        assortment = Assortment(self.history, self.measurement.layout, self.measurement.totals)
        return Elasticities(assortment, posterior, self.measurement.added_variance)

    def _with_trials(self, figures: Elasticities) -> Elasticities:
        if not self.trials:
            return figures
        return Updated(figures, self.trials, self._growth(figures.response))

    def _growth(self, response: Response) -> np.ndarray:
        """Return each product's slope at today's price, over that at its mean price."""
        return np.exp(np.minimum(response.curvature, 1) * self._log_regular_today)

    @cached_property
    def _log_regular_today(self) -> np.ndarray:
        today = self.measurement.today
        product, units = today["product"].to_numpy(), today["units"].to_numpy()
        n_products = len(self.history.attributes)
        return group_means(product, today["log_regular"].to_numpy(), units, n_products)

    def _model_from(self, figures: Elasticities, least_slope: float) -> DemandModel:
        layout, history, today = self.measurement.layout, self.history, self.measurement.today

        def slopes_today(response: Response) -> np.ndarray:
            return np.maximum(response.slopes[:, REGULAR] * self._growth(response), least_slope)

        draws = figures.draws(N_DRAWS)
        return DemandModel(
            source=history.source,
            period=history.period,
            verdict=self.verdict,
            attributes=history.attributes,
            stores=history.stores,
            today=with_prices_tried(history, today.drop(columns="log_regular"), self.trials),
            group=layout.group,
            shows_range=self.elasticity.range is not None,
            terms=tuple(layout.terms),
            sets=np.array(list(layout.terms.values()), np.int64).reshape(-1, len(layout.group)),
            slopes=slopes_today(figures.response),
            diversion=figures.response.diversion,
            slope_draws=np.array([slopes_today(draw) for draw in draws], dtype=np.float32),
            diversion_draws=np.array([draw.diversion for draw in draws]),
            noise=(self.measurement.noise.a, self.measurement.noise.b),
            traffic=_traffic(layout.sales) if history.period == "day" else None,
        )

    @property
    def _shows_range(self) -> bool:
        """One store's single group cannot be told from its season. Without rivals, it is plain."""
        layout = self.measurement.layout
        if WHOLE_GROUP not in layout.terms:
            return True
        diversion = self.figures.common("diversion")
        if self.trials:
            # A trial's coins, and not the season, move the whole group.
            (margin,) = self.figures.margins(diversion.combined(np.ones((1, len(layout.terms)))))
            if margin < _RANGE_MARGIN:
                return True
        (margin, *_) = self.figures.margins(diversion)
        has_several = len(self.history.stores) > 1 or layout.group.max() > 0
        return bool(has_several and margin < _RANGE_MARGIN)

    def _facts(self) -> dict[str, str]:
        return {
            "data": str(self.history.source),
            "products": f"{len(self.history.attributes):,}",
            "regular elasticity": str(self.elasticity.regular or "not shown by the data"),
            "deal elasticity": str(self.elasticity.deal or "not shown by the data"),
            "verdict": self.verdict,
        }

    def __repr__(self) -> str:
        return facts_text("DemandFit", self._facts())

    def _repr_html_(self) -> str:
        return facts_html(self._facts(), (*self.doubts, *self.warnings))


def estimate_demand(
    history: History,
    *,
    within: str | None = None,
    trials: Sequence[object] = (),
    workers: Workers | int | None = None,
) -> DemandFit:
    """Measure how units respond to price, with elasticities that add up by attribute.

    Parameters
    ----------
    history : History
        The sales, from `load_history`.
    within : str, optional
        The attribute within whose levels products compete, or `none` if all compete. The default
        is the data set's own choice, or else the attribute that the others nest in.
    trials : sequence of TrialResult or path, optional
        Keep the evidence of a trial's result, and of the trials before it. Where the sales cover a
        trial, it counts once.
    workers : Workers or int, optional
        Where the parts of a large history are fitted, or a number of processes.

    Returns
    -------
    DemandFit
        The elasticities with their intervals, the backtest and the verdict.

    Raises
    ------
    InputError
        If the history has too few periods, no product sold steadily, or a group is too large.
    """
    if not isinstance(history, History):
        raise InputError(
            f"estimate_demand takes a History, not {type(history).__name__}.",
            "Load the data first: afd.estimate_demand(afd.load_history(...)).",
        )
    history = history.as_edited()
    given = trials if isinstance(trials, list | tuple) else [trials]
    known = distinct(trial for source in given for trial in trials_of(history, source))
    within = choose_within(history, within)
    return DemandFit(history, *measure(history, within, known, as_workers(workers)), known)


def _ask_deals(ask: Callable[[PastDeals], Result], part: Part, model: DealModel) -> Result:
    return ask(past_deals(part, model))


def _traffic(sales: np.ndarray) -> float:
    """Return the log spread of a day's sales around the four weeks about it, which hold growth."""
    log_sales = pd.Series(np.log(sales[sales > 0]))
    trend = log_sales.rolling(_TREND_DAYS, center=True, min_periods=1).mean()
    return float((log_sales - trend).std(ddof=0))
