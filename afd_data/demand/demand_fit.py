"""`estimate_demand`, and the fit that it returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.history import History
from afd_data.core.notebook import facts_html, facts_text
from afd_data.core.statistics import Estimate
from afd_data.core.wording import counted
from afd_data.demand import tables
from afd_data.demand.backtest import Backtest, run_backtest
from afd_data.demand.between_stores import between_stores
from afd_data.demand.cautions import demand_warnings
from afd_data.demand.competition import choose_within
from afd_data.demand.demand_model import DemandModel, demand_model
from afd_data.demand.measurement import Measurement, measure
from afd_data.demand.panel import STEADY_SHARE, make_panel
from afd_data.demand.uncertainty import Figures, Uncertainty

LEAST_PERIODS = 8
_LEAST_MOVE = 0.005
"""A change of log price below this is rounding."""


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
    """How shoppers respond to price. Make one with `estimate_demand`.

    Each result is computed when first read.
    """

    history: History
    _measurement: Measurement

    @property
    def within(self) -> str | None:
        """The attribute within whose levels products compete. None if all compete."""
        return self._measurement.panel.within

    @cached_property
    def elasticity(self) -> Elasticity:
        """The `regular`, `deal`, `between_stores` and `range` elasticities, with intervals."""
        stores = between_stores(self._measurement.held.rows)
        return Elasticity(self._regular, self._deal, stores, self._range)

    @cached_property
    def elasticities(self) -> pd.DataFrame:
        """`elasticity, ci_low, ci_high, deal_elasticity, basis`, indexed by product."""
        shows_regular = self._regular is not None
        return tables.product_table(self._measurement, shows_regular, self._deal is not None)

    @cached_property
    def levels(self) -> pd.DataFrame:
        """A row for each level: its products' mean elasticity, and its own effect on that."""
        table = tables.level_table(self._measurement)
        return table.iloc[:0] if self._regular is None else table

    @cached_property
    def substitution(self) -> pd.DataFrame:
        """`attribute, value, ci_low, ci_high, used`: each δ, free and as the model holds it."""
        return tables.substitution_table(self._measurement)

    @cached_property
    def promotions(self) -> pd.DataFrame:
        """`promotion, value, ci_low, ci_high`: what each adds to log units at an equal price."""
        return tables.promotion_table(self._measurement)

    @cached_property
    def backtest(self) -> Backtest | None:
        """The scores on the last periods. None if too little sold to hold any out."""
        return run_backtest(self._measurement.panel)

    @cached_property
    def verdict(self) -> str:
        """`measured`, `weak` or `no-evidence`."""
        if self._regular is None or self._regular.ci_low <= 0:
            return "no-evidence"
        if self.backtest is None:
            return "weak"
        explained = self.backtest.explained
        return "measured" if explained["afd"] > explained["promotions"] else "weak"

    @cached_property
    def revenue_share_used(self) -> float:
        """The share of sales that comes from the series that inform the slopes."""
        revenue = self._measurement.revenue
        return float(revenue[self._measurement.is_steady].sum() / revenue.sum())

    @cached_property
    def converged(self) -> bool:
        """Whether every fit converged."""
        fits = [self._measurement.free, self._measurement.held, self.backtest]
        return all(fit.converged for fit in fits if fit is not None)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the fit. The history has its own."""
        return demand_warnings(self)

    @cached_property
    def _model(self) -> DemandModel:
        return demand_model(self._measurement, self.verdict, self._range is not None)

    @cached_property
    def _regular(self) -> Estimate | None:
        if np.abs(self._measurement.held.rows.regular).max() < _LEAST_MOVE:
            return None
        return self._mean(self._measurement.regular_elasticities())

    @cached_property
    def _deal(self) -> Estimate | None:
        if np.abs(self._measurement.held.rows.deal).max() < _LEAST_MOVE:
            return None
        return self._mean(self._measurement.deal_elasticities())

    @cached_property
    def _range(self) -> Estimate | None:
        if self._regular is None or not self._measurement.shows_range:
            return None
        # A δ that is held at zero would lend the range a precision that the data do not have.
        errors = self._measurement.free_uncertainty
        return self._mean(errors.regular_slopes(), errors)

    def _mean(self, figures: Figures, errors: Uncertainty | None = None) -> Estimate | None:
        errors = errors or self._measurement.uncertainty
        (estimate,) = errors.estimates(self._measurement.revenue_weighted(figures))
        if estimate.ci_high - estimate.value > tables.UNINFORMED_MARGIN:
            return None
        return estimate

    def _facts(self) -> dict[str, str]:
        return {
            "data": str(self.history.source),
            "products": f"{len(self.history.attributes):,}",
            "regular elasticity": str(self._regular or "not shown by the data"),
            "deal elasticity": str(self._deal or "not shown by the data"),
            "verdict": self.verdict,
        }

    def __repr__(self) -> str:
        return facts_text("DemandFit", self._facts())

    def _repr_html_(self) -> str:
        return facts_html(self._facts(), self.warnings)


def estimate_demand(history: History, *, within: str | None = None) -> DemandFit:
    """Measure how units respond to price, with elasticities that add up by attribute.

    Parameters
    ----------
    history : History
        The sales, from `load_history`.
    within : str, optional
        The attribute within whose levels products compete, or `none` if all compete. The default
        is the data set's own choice, or else the attribute that the others nest in.

    Returns
    -------
    DemandFit
        The elasticities with their intervals, the backtest and the verdict.

    Raises
    ------
    InputError
        If the history has too few periods, or no product sold steadily.
    """
    if not isinstance(history, History):
        raise InputError(
            f"estimate_demand takes a History, not {type(history).__name__}.",
            "Load the data first: afd.estimate_demand(afd.load_history(...)).",
        )
    within = choose_within(history, within)
    n_periods = history.table["period"].nunique()
    if n_periods < LEAST_PERIODS:
        raise InputError(
            f"{history.source} has sales in {counted(n_periods, history.period)}, and measuring "
            f"demand takes {LEAST_PERIODS} periods or more.",
            "Use a longer history, or a shorter --period if prices change that often.",
        )
    panel = make_panel(history, within)
    measurement = measure(panel, periods=np.ones(len(history.periods), dtype=bool))
    if measurement is None:
        raise InputError(
            f"Too few products of {history.source} sold in {STEADY_SHARE:.0%} of their "
            f"{history.period}s. A period without sales has no price, so it shows no response.",
            "Choose a longer --period, or leave out --store to add the stores together.",
        )
    return DemandFit(history, measurement)
