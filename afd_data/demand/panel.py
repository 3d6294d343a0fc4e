"""A history as the arrays that the demand fit needs.

Each row's log price is split into r, the log regular price centred by series, and c, the deal:
log(price / regular price). Both come with their means over each set of rivals.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from afd_data.core.groupings import renumbered, summing_matrix
from afd_data.core.history import PERIODS_A_YEAR, History
from afd_data.demand.competition import WHOLE_GROUP, group_numbers, rival_sets
from afd_data.demand.fixed_effects import has_sales
from afd_data.demand.regular_prices import regular_prices

STEADY_SHARE = 0.75
"""A series informs the slopes if it sold in this share of its periods."""
_LEAST_SALES = 4
_MOST_BLOCKS = 13
# A price that is sales over units carries their rounding, which is no change of price.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Panel:
    """Every row of a history."""

    history: History
    within: str | None
    product: np.ndarray
    """(rows,) as are the next six."""
    store: np.ndarray
    series: np.ndarray
    period: np.ndarray
    units: np.ndarray
    regular_price: np.ndarray
    regular: np.ndarray
    """r"""
    deal: np.ndarray
    """c"""
    promotions: np.ndarray
    """(rows, promotions)"""
    group: np.ndarray
    """(products,)"""
    terms: dict[str, np.ndarray]
    """Substitution term → (products,) its sets of rivals."""

    @property
    def n_products(self) -> int:
        return len(self.group)

    @cached_property
    def first_rows(self) -> np.ndarray:
        """(series,) where each series starts."""
        return np.flatnonzero(np.diff(self.series, prepend=-1))

    @property
    def shows_range(self) -> bool:
        """Whether a group's common price can differ from the period's, so that its effect shows."""
        return bool(self.store.max() > 0 or self.group.max() > 0)


@dataclass(frozen=True, eq=False)
class Rows:
    """Some rows of a panel, ready to fit or to predict."""

    position: np.ndarray
    """(rows,) in the panel."""
    product: np.ndarray
    series_year: np.ndarray
    """Numbered from zero, as are `period` and `block`."""
    period: np.ndarray
    block: np.ndarray
    """Runs of periods, by which errors are clustered."""
    units: np.ndarray
    regular: np.ndarray
    deal: np.ndarray
    regular_gaps: np.ndarray
    """(rows, terms) the rivals' mean r, less the row's own."""
    deal_gaps: np.ndarray
    """(rows, terms) the same for c."""
    promotions: np.ndarray


def make_panel(history: History, within: str | None) -> Panel:
    """Split the history's prices, and find each product's rivals."""
    table = history.table
    product = table["product"].cat.codes.to_numpy(dtype=np.int64)
    store = table["store"].cat.codes.to_numpy(dtype=np.int64)
    series = renumbered(product * (store.max() + 1) + store)
    period = table["period"].to_numpy(dtype=np.int64)
    price = table["price"].to_numpy(dtype=float)

    regular_price = regular_prices(price, series, period, history.period)
    if "regular_price" in table:
        given = table["regular_price"].to_numpy(dtype=float)
        regular_price = np.where(given > 0, given, regular_price)
    log_regular = np.log(regular_price)
    series_mean = np.bincount(series, weights=log_regular) / np.bincount(series)

    group = group_numbers(history.attributes, within)
    terms = rival_sets(history.attributes, within)
    if store.max() == 0 and group.max() == 0:
        terms.pop(WHOLE_GROUP, None)
    return Panel(
        history=history,
        within=within,
        product=product,
        store=store,
        series=series,
        period=period,
        units=table["units"].to_numpy(dtype=float),
        regular_price=regular_price,
        regular=_without_rounding(log_regular - series_mean[series]),
        deal=_without_rounding(np.log(price) - log_regular),
        promotions=history.promotions.to_numpy(dtype=float),
        group=group,
        terms=terms,
    )


def series_revenue(panel: Panel, periods: np.ndarray) -> np.ndarray:
    """Return each series' sales in the marked periods. These are the weights of rivals."""
    sales = panel.history.table["sales"].to_numpy(dtype=float)
    revenue = np.bincount(panel.series, weights=sales * periods[panel.period])
    # A series that is new keeps a trace of weight, so that it is at least its own rival.
    return np.maximum(revenue, 1e-12 * revenue.max())


def steady_series(panel: Panel, periods: np.ndarray) -> np.ndarray:
    """Mark the series that sold in most of their marked periods. Zeros hide the others' prices."""
    is_marked = periods[panel.period]
    n_periods = np.bincount(panel.series, weights=is_marked)
    n_sold = np.bincount(panel.series, weights=is_marked & (panel.units > 0))
    return (n_sold >= STEADY_SHARE * n_periods) & (n_sold >= _LEAST_SALES)


def rows_to_fit(panel: Panel, series: np.ndarray, periods: np.ndarray, revenue: np.ndarray) -> Rows:
    """Take the marked series and periods, without the years or periods that sold nothing."""
    position = np.flatnonzero(series[panel.series] & periods[panel.period])
    if len(position):
        series_year = _series_years(panel, position)
        position = position[has_sales(panel.units[position], series_year, panel.period[position])]
    return take_rows(panel, position, revenue)


def take_rows(panel: Panel, position: np.ndarray, revenue: np.ndarray) -> Rows:
    """Take these rows. Their rivals are all the series of the same store and period."""
    regular_gaps = np.empty((len(position), len(panel.terms)))
    deal_gaps = np.empty_like(regular_gaps)
    weight = revenue[panel.series]
    for column, sets in enumerate(panel.terms.values()):
        store_set = renumbered(sets[panel.product] * (panel.store.max() + 1) + panel.store)
        rivals = store_set * (panel.period.max() + 1) + panel.period
        regular_gaps[:, column] = gap_to_rivals(panel.regular, rivals, weight)[position]
        deal_gaps[:, column] = gap_to_rivals(panel.deal, rivals, weight)[position]

    period = renumbered(panel.period[position])
    n_periods = period.max(initial=0) + 1
    return Rows(
        position=position,
        product=panel.product[position],
        series_year=_series_years(panel, position),
        period=period,
        block=period * min(_MOST_BLOCKS, n_periods) // n_periods,
        units=panel.units[position],
        regular=panel.regular[position],
        deal=panel.deal[position],
        regular_gaps=_without_rounding(regular_gaps),
        deal_gaps=_without_rounding(deal_gaps),
        promotions=panel.promotions[position],
    )


def gap_to_rivals(values: np.ndarray, rivals: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the weighted mean over each value's set of rivals, itself included, less the value."""
    share = weight / np.bincount(rivals, weights=weight)[rivals]
    means = summing_matrix(rivals, share) @ values.T
    return means[rivals].T - values


def _series_years(panel: Panel, position: np.ndarray) -> np.ndarray:
    """Number each series' years, counted back from the last period. A short first one is merged."""
    year_length = PERIODS_A_YEAR[panel.history.period]
    period = panel.period[position]
    age = period.max(initial=0) - period
    oldest_year = max(0, (age.max(initial=0) - year_length // 4) // year_length)
    year = np.minimum(age // year_length, oldest_year)
    return renumbered(panel.series[position] * (oldest_year + 1) + year)


def _without_rounding(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < _ROUNDING, 0, values)
