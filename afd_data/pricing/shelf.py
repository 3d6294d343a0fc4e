"""What is on sale today, as arrays. A row is a series: a product in a store."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.groupings import combine, group_means, renumbered
from afd_data.demand.demand_model import DemandModel
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import find_column
from afd_data.sources.choosing.conditions import Condition, parse_conditions, with_columns
from afd_data.sources.choosing.rows import chosen_rows
from afd_data.sources.options import LoadOptions

SomeSeries = np.ndarray | slice
"""Positions of series, or all of them."""


@dataclass(frozen=True, eq=False)
class Shelf:
    """Today's prices, costs and units. Each array is (series,), in the order of `model.today`."""

    columns: pd.DataFrame
    """One row a product: its id, attributes and other columns."""
    measures: Mapping[str, str]
    """The units that the history's quantities are in."""
    model: DemandModel
    """Demand around `price`, with the response that the user asked for."""
    objective: str
    decimals: int
    """Every price is rounded to these, so prices can be compared exactly."""
    cost: np.ndarray
    """From now on. NaN where unknown."""
    old_cost: np.ndarray
    """Until today. It is `cost`, unless costs have changed."""

    def __post_init__(self) -> None:
        for name in ("product", "store", "price", "units", "kept"):
            vars(self)[name] = self.model.today[name].to_numpy()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A worker is sent nothing that it can work out."""
        return Shelf, tuple(getattr(self, one.name) for one in fields(self) if one.init)

    product: np.ndarray = field(init=False)
    store: np.ndarray = field(init=False)
    price: np.ndarray = field(init=False)
    units: np.ndarray = field(init=False)
    kept: np.ndarray = field(init=False)

    @cached_property
    def group(self) -> np.ndarray:
        """The group within which it competes, numbered from zero."""
        return renumbered(self.model.group[self.product])

    @cached_property
    def label(self) -> np.ndarray:
        """Its label, numbered from zero. Stores that charge one price for a product share one."""
        return combine([self.product, renumbered(self.price)])

    @cached_property
    def first_of_label(self) -> np.ndarray:
        """(labels,) the first series of each."""
        return np.unique(self.label, return_index=True)[1]

    @cached_property
    def is_sure(self) -> np.ndarray:
        """Whether today's price is known for most of the product's units."""
        return self.product_mean(self.model.today["is_sure"].to_numpy()) >= 0.5

    @property
    def counts(self) -> np.ndarray:
        """Mark the series that count in the objective. Profit leaves out those without a cost."""
        return np.isfinite(self.cost) | (self.objective == "revenue")

    @cached_property
    def has_new_cost(self) -> np.ndarray:
        return np.abs(self.cost - self.old_cost) > 1e-9

    def worth(
        self, measure: str, price: np.ndarray, cost: np.ndarray, rows: SomeSeries = slice(None)
    ) -> np.ndarray:
        """Return what one unit adds to `units`, `revenue` or `profit`, at prices (…, rows)."""
        if measure == "units":
            return np.ones(price.shape)
        if measure == "revenue":
            return price * self.kept[rows]
        return np.where(np.isfinite(cost[rows]), price * self.kept[rows] - cost[rows], 0)

    def today(self, measure: str) -> np.ndarray:
        """Return a period's `units`, `revenue` or `profit`, at today's prices and costs."""
        return self.worth(measure, self.price, self.old_cost) * self.units

    def passing_on(self, how: str) -> np.ndarray:
        """Return the prices that pass on `none` of the new costs, their `amount`, or keep `margin`.

        Stores that share a price go on sharing one, even if their costs differed.
        """
        if how == "none":
            return self.price
        old_cost, rise = np.nan_to_num([self.old_cost, self.cost - self.old_cost])
        amount = rise / self.kept
        if how == "margin":
            amount = np.divide(rise * self.price, old_cost, out=amount, where=old_cost > 0)
        return self.price + group_means(self.label, amount, self.units)[self.label]

    def reach(self, max_change: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the lowest and highest prices: `max_change` beyond today's or the kept margin."""
        low, high = np.sort([self.price, self.passing_on("margin")], axis=0)
        return low * (1 - max_change), high + low * max_change

    def average_change(self, price: np.ndarray) -> np.ndarray:
        """Return the change in each group's average price, at today's units: (groups,)."""
        return group_means(self.group, price / self.price - 1, self.price * self.units)

    def average_bounds(self, allowed: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and greatest `average_change`. New costs may be passed on besides."""
        passed_on = self.average_change(self.passing_on("margin"))
        return allowed[0] + np.minimum(passed_on, 0), allowed[1] + np.maximum(passed_on, 0)

    def product_mean(self, values: np.ndarray) -> np.ndarray:
        """Give each series its product's mean over the stores, by today's units."""
        return self.model.product_means(values)[self.product]

    def n_products(self, marked: np.ndarray) -> int:
        """Count the products that are marked in any store."""
        return len(np.unique(self.product[marked]))

    def column(self, name: str, rule: str) -> pd.Series:
        """Return one of `columns`, whatever the letter case, or name the nearest."""
        return self.columns[find_column(name, list(self.columns), "the history", rule)]

    def picked(self, conditions: Sequence[str], rule: str, strict: bool = True) -> np.ndarray:
        """Mark the series whose product meets every condition, as --where has them.

        Unless `strict`, a condition may pick nothing, or name values that no product has.
        """
        try:
            parsed = with_columns(parse_conditions(conditions), list(self.columns), "the history")
            if strict:
                return self._meeting(parsed)
        except InputError as error:
            cause = f"In {rule}: {error.cause}".replace("--where", "where")
            raise InputError(cause, error.remedy.replace("--where", "where")) from None
        return np.all([self._meeting([]), *map(self._meeting_if_any, parsed)], axis=0)

    def _meeting(self, conditions: list[Condition]) -> np.ndarray:
        chosen = chosen_rows(
            self.columns, conditions, "the history", LoadOptions(), Ledger(), measures=self.measures
        )
        return chosen[self.product]

    def _meeting_if_any(self, condition: Condition) -> np.ndarray:
        with suppress(InputError):
            return self._meeting([condition])
        found = np.zeros(len(self.product), dtype=bool)
        for value in condition.readings()[0] if condition.operator in ("=", "!=") else ():
            with suppress(InputError):
                found |= self._meeting([condition._replace(operator="=", value=f'"{value}"')])
        return ~found if condition.operator == "!=" else found

    def sharing(self, names: Sequence[str], rule: str) -> np.ndarray:
        """Number the series alike whose products agree in these columns."""
        numbers = np.zeros(len(self.columns), dtype=np.int64)
        for name in names:
            codes, labels = pd.factorize(self.column(name, rule), use_na_sentinel=False)
            numbers, _ = pd.factorize(numbers * len(labels) + codes)
        return numbers[self.product]
