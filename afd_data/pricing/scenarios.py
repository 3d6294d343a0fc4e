"""`whatif`: score prices that the user gives."""

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from afd_data.core.errors import InputError
from afd_data.core.wording import counted
from afd_data.demand import DemandFit
from afd_data.files.store.manifest import edited_files
from afd_data.pricing.amendments import amended, named_by
from afd_data.pricing.choices import make_ladders
from afd_data.pricing.deal_plan import DealPlan, plan_deal
from afd_data.pricing.price_change import FILE_NAME, LIST_FILES, load_change
from afd_data.pricing.price_file import PriceSource, read_price_file
from afd_data.pricing.price_list import PASS_ON, PriceList
from afd_data.pricing.shop import Shop, open_shop
from afd_data.sources.options import at_home

_SAME_MEAN = 1e-6


def whatif(
    demand: DemandFit,
    prices: PriceSource | None = None,
    *,
    change: str | Sequence[str] = (),
    pass_on: str | None = None,
    deal: int | None = None,
    promotions: str | Sequence[str] = (),
    **options: Any,
) -> PriceList | DealPlan:
    """Say what new regular prices, or new costs, would do to units, revenue and profit.

    Parameters
    ----------
    demand : DemandFit
        From `estimate_demand`.
    prices : path, DataFrame, mapping or Series, optional
        Ids and new prices, perhaps by store. An edited prices.csv or prices.xlsx will do.
    change : str or sequence of str, optional
        A percentage or an amount, for all products or for some: `+5%`, `brand=Alder:+0.20`.
    pass_on : {"none", "amount", "margin"}, optional
        With new costs: absorb them, add the same money to prices, or keep each margin.
    deal : int, optional
        Make the change a deal of this many periods. New costs then hold only while it lasts.
    promotions : str or sequence of str, optional
        The history's promotions that come with the deal.
    **options
        The options of `recommend`. Its rules are checked, but change no price.

    Returns
    -------
    PriceList or DealPlan
        The prices as given, their totals with intervals, and the rules that they break. For a deal,
        what it would add to profit, and the depth that would earn most.
    """
    changes = [change] if isinstance(change, str) else list(change)
    has_new_costs = options.get("new_costs") is not None
    if pass_on not in (None, *PASS_ON):
        raise InputError(f"--pass-on cannot be {pass_on!r}.", "Give none, amount or margin.")
    if pass_on and not has_new_costs:
        raise InputError("--pass-on has no costs to pass on.", "Give them with --new-costs.")
    if prices is None and not changes and not has_new_costs:
        raise InputError(
            "There is no change to score.",
            "Give --prices FILE, a change such as --change +5%, or --new-costs FILE.",
        )
    shop = open_shop(demand, options, "whatif")
    shop.settings.update(listed=prices is not None, change=changes, pass_on=pass_on)
    if (changes or pass_on) and shop.options["endings"]:
        shop.ledger.note("Rounded to the nearest of your --endings. `any` scores the exact change.")
    shelf = shop.shelf
    price = shelf.passing_on(pass_on or "none")
    listed = np.full(len(price), np.nan) if prices is None else _listed_prices(prices, shop)
    price = amended(np.where(np.isnan(listed), price, listed), changes, shelf, "--change")
    price = np.where(price == listed, listed, shop.rounded(price, for_deal=deal is not None))
    if deal is None and not promotions:
        return PriceList(shop, price)
    return plan_deal(shop, price, np.isfinite(listed) | named_by(changes, shelf), deal, promotions)


def _listed_prices(source: PriceSource, shop: Shop) -> np.ndarray:
    """Return each series' price in the user's list, or NaN where that changes nothing."""
    shelf = shop.shelf
    path = at_home(source) if isinstance(source, str | PathLike) else Path()
    folder = path.parent if path.name and (path.parent / FILE_NAME).is_file() else None
    # A list as afd wrote it has no typing errors, though --where may have left out its products.
    is_typed = not folder or path.name not in LIST_FILES or bool(edited_files(folder, [path.name]))
    cells = read_price_file(
        source, shop.demand.history, shelf.model.today, shop.ledger, is_new=True, is_typed=is_typed
    ).cells
    given, was = cells["price"].to_numpy(), cells["was"].to_numpy()
    price = np.where(given == was, np.nan, given)

    # Where stores' prices differ, afd's own lists by product hold their means.
    today = shelf.product_mean(shelf.price)
    differs = shelf.product_mean(np.abs(shelf.price / today - 1)) > 1e-12
    may_be_mean = differs & np.isfinite(price) & ~cells["by_store"].to_numpy()
    if may_be_mean.any():
        is_no_label = np.abs(was.round(shelf.decimals) - was) > 0
        was_mean = is_no_label | (np.abs(was - today) < shop.scope.grid.step / 2)
        scaled = shop.rounded(shelf.price * np.where(may_be_mean, given / today, 1))
        price = np.where(may_be_mean & was_mean, scaled, price)
        for known in _known_lists(shop, folder):
            is_its_mean = np.abs(shelf.product_mean(known) - given) < _SAME_MEAN
            price = np.where(may_be_mean & is_its_mean, known, price)

    rounded = np.maximum(price, 10.0**-shelf.decimals).round(shelf.decimals)
    if n_rounded := shelf.n_products(np.abs(rounded - price) > _SAME_MEAN):
        shop.ledger.note(f"Rounded {counted(n_rounded, 'price')} to {shelf.decimals} decimals.")
    return rounded


def _known_lists(shop: Shop, folder: Path | None) -> Iterator[np.ndarray]:
    """Yield the prices by store that a mean may stand for: advice's, or its own folder's."""
    for prices in make_ladders(shop.shelf, shop.limits, shop.scope).prices.T:
        yield prices[shop.shelf.label]
    if folder:
        series = load_change(folder / FILE_NAME).series
        if np.array_equal(series["price"], shop.shelf.price):
            yield series["new_price"].to_numpy()
