"""What is on sale today, as the arrays that the optimiser needs. A row is a product in a store."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.history import History
from afd_data.demand.demand_model import DemandModel
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import find_column
from afd_data.sources.choosing.conditions import parse_conditions, with_columns
from afd_data.sources.choosing.rows import chosen_rows
from afd_data.sources.options import LoadOptions

_WHOLE_CURRENCIES = ("¥", "JPY", "₩", "KRW", "₫", "VND", "CLP", "ISK")


@dataclass(frozen=True, eq=False)
class Shelf:
    """Today's prices, costs and units. Prices are counted in steps, such as cents."""

    history: History
    step: float
    product: np.ndarray
    """(series,) as are the rest."""
    store: np.ndarray
    group: np.ndarray
    steps: np.ndarray
    """Today's price, in whole steps."""
    cost: np.ndarray
    """NaN where unknown."""
    units: np.ndarray
    kept: np.ndarray
    """The share of the price that reaches the shop, after tax and everyday discounts."""
    is_sure: np.ndarray
    """Whether today's price is known for most of the product's units."""
    objective: str

    @property
    def price(self) -> np.ndarray:
        return self.steps * self.step

    @property
    def counts(self) -> np.ndarray:
        """Mark the series that count in the objective. Profit leaves out those without a cost."""
        return np.isfinite(self.cost) | (self.objective == "revenue")

    def earnings(self, price: np.ndarray) -> np.ndarray:
        """Return what one unit adds to the objective, for prices (…, series)."""
        if self.objective == "revenue":
            return price * self.kept
        return np.where(self.counts, price * self.kept - self.cost, 0)

    @cached_property
    def columns(self) -> pd.DataFrame:
        """Each product's id, attributes and other columns."""
        history = self.history
        ids = history.attributes.index.to_series()
        names = ["product", history.settings.get("id")]
        parts = [history.attributes, history.extras, *(ids.rename(name) for name in names if name)]
        table = pd.concat(parts, axis=1)
        return table.loc[:, ~table.columns.duplicated()]

    def column(self, name: str, rule: str) -> pd.Series:
        """Return one of `columns`, whatever the letter case, or name the nearest."""
        return self.columns[find_column(name, list(self.columns), "the history", rule)]

    def picked(self, conditions: Sequence[str], rule: str) -> np.ndarray:
        """Mark the series whose product meets every condition, as --where has them."""
        if not conditions:
            return np.ones(len(self.product), dtype=bool)
        try:
            parsed = with_columns(parse_conditions(conditions), list(self.columns), "the history")
            measures = self.history.measures
            chosen = chosen_rows(
                self.columns, parsed, "the history", LoadOptions(), Ledger(), measures=measures
            )
        except InputError as error:
            cause = f"In {rule}: {error.cause}".replace("--where", "where")
            raise InputError(cause, error.remedy.replace("--where", "where")) from None
        return np.asarray(chosen)[self.product]

    def sharing(self, names: Sequence[str], rule: str) -> np.ndarray:
        """Number the series alike whose products agree in these columns."""
        numbers = np.zeros(len(self.columns), dtype=np.int64)
        for name in names:
            codes, labels = pd.factorize(self.column(name, rule), use_na_sentinel=False)
            numbers, _ = pd.factorize(numbers * len(labels) + codes)
        return numbers[self.product]


def make_shelf(
    history: History, model: DemandModel, cost: np.ndarray, objective: str, step: float
) -> Shelf:
    """Round today's prices to the step."""
    today = model.today
    product = today["product"].to_numpy()
    return Shelf(
        history=history,
        step=step,
        product=product,
        store=today["store"].to_numpy(),
        group=model.group[product],
        steps=whole_steps(today["price"].to_numpy(), step),
        cost=cost,
        units=today["units"].to_numpy(),
        kept=today["kept"].to_numpy(),
        is_sure=model.product_means(today["is_sure"].to_numpy())[product] >= 0.5,
        objective=objective,
    )


def whole_steps(price: np.ndarray, step: float) -> np.ndarray:
    """Round prices to whole steps, and to one at the least."""
    return np.maximum(np.rint(price / step), 1).astype(np.int64)


def usual_step(price: np.ndarray, currency: str) -> float:
    """Return a cent, or 1 for a currency without cents, or less for scaled-down prices."""
    median = float(np.median(price))
    is_whole = np.mean(np.abs(price - np.rint(price)) < 1e-6) > 0.9
    if currency in _WHOLE_CURRENCIES or (is_whole and median >= 100):
        return 1.0
    if median < 0.2:
        return 10.0 ** (math.floor(math.log10(median)) - 2)
    return 0.01
