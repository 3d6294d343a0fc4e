"""A change of prices that a trial can test, and the file that keeps it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from afd_data.files.store.archive import read_archive, write_archive
from afd_data.pricing.advice import Advice
from afd_data.pricing.optimiser import probing_rungs
from afd_data.pricing.price_list import PriceList

FILE_NAME = "change.npz"


@dataclass(frozen=True, eq=False)
class PriceChange:
    """Old and new prices, and the response that is expected."""

    series: pd.DataFrame
    """One row a series. `product` and `store` are positions in the history. `predicted` is the
    change in log units if all prices change, and `predicted_alone` if only this one does. A trial
    adds `cluster`, `pair` and `is_new`."""
    objective: str
    expected_gain: float | None
    is_probe: bool
    """True if the prices are only for measuring. An elasticity of 1 is then what is predicted."""
    response: float
    """The scale of the elasticities behind `predicted`."""
    options: dict[str, Any]
    """The options of `recommend` that gave the prices."""
    design: dict[str, Any] | None = None
    """How a trial's arms were drawn."""


def change_of(prices: PriceList) -> PriceChange:
    """Return what a trial of a list should test: the list, the best unproven one, or a probe."""
    shop = prices.shop
    shelf, model = shop.shelf, shop.shelf.model
    new_price, expected = prices.new_price, prices.gain
    if isinstance(prices, Advice):
        best = prices.unproven or prices
        new_price, expected = best.new_price, best.cross_checked
        if not shop.has_evidence:
            new_price = shop.choices.ladders.at(probing_rungs(shop.choices))
    if not shop.has_evidence:
        model, expected = model.responding(np.ones_like(model.slopes), 0 * model.diversion), None
    log_change = np.log(new_price / shelf.price)
    columns = {
        "product": shelf.product,
        "store": shelf.store,
        "group": shelf.group,
        "price": shelf.price,
        "new_price": new_price,
        "cost": shelf.cost,
        "predicted": model.log_response(log_change),
        "predicted_alone": -model.elasticities() * log_change,
    }
    return PriceChange(
        series=pd.DataFrame(columns),
        objective=prices.objective,
        expected_gain=expected.value if expected else None,
        is_probe=not shop.has_evidence,
        response=shop.settings["response"],
        options=shop.options,
    )


def save_change(change: PriceChange, path: Path) -> None:
    """Write the change to one file."""
    header = {
        "objective": change.objective,
        "expected_gain": change.expected_gain,
        "is_probe": change.is_probe,
        "response": change.response,
        "options": change.options,
        "design": change.design,
        "columns": list(change.series.columns),
    }
    arrays = {name: column.to_numpy() for name, column in change.series.items()}
    write_archive(path, "price change", header, arrays)


def load_change(path: Path) -> PriceChange:
    """Read a file that `save_change` wrote."""
    with read_archive(path, "price change") as (header, arrays):
        return PriceChange(
            series=pd.DataFrame({name: arrays[name] for name in header["columns"]}),
            objective=header["objective"],
            expected_gain=header["expected_gain"],
            is_probe=header["is_probe"],
            response=header["response"],
            options=header["options"],
            design=header["design"],
        )
