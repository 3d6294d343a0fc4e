"""Drawing a trial: its two price lists, what one coin decides for, and the coins."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from afd_data.core.errors import InputError
from afd_data.core.groupings import renumbered
from afd_data.core.wording import counted
from afd_data.demand.competition import WHOLE_GROUP
from afd_data.pricing.constraints import AVERAGE_PRICE, TOLERANCE
from afd_data.pricing.ladders import join_families
from afd_data.pricing.program import solve
from afd_data.pricing.shop import Shop
from afd_data.pricing.trial_design import BASELINE_PERIODS, LEAST_CLUSTERS

LEAST_STORES = 8
_LEAST_COINS = 4
_ENOUGH_COINS = 12
_BLURRING_DIVERSION = 0.15
_LEAST_UNITS = 3
"""A product that would sell fewer in the whole trial teaches too little for its new labels."""
_RUN = 4
"""Of this many products of a group, all but one lean the same way, so its total moves too."""


@dataclass(frozen=True, eq=False)
class Draw:
    """Every array has a row for each series."""

    unit: str
    control_price: np.ndarray
    new_price: np.ndarray
    cluster: np.ndarray
    stratum: np.ndarray
    place: np.ndarray
    is_new: np.ndarray
    """(series, blocks)"""


def learning_prices(shop: Shop, periods: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest and the highest prices that the rules allow.

    Half the time at each, a price averages today's, so that the cost is of second order.
    """
    choices, shelf = shop.choices, shop.shelf
    ladders = choices.ladders
    constraints = choices.constraints.rows(choices.constraints.rule != AVERAGE_PRICE)
    weight = np.bincount(shelf.label, np.sqrt(shelf.units))
    distance = ladders.totals(weight[:, None] * ladders.log_changes)
    teaches = periods * np.bincount(ladders.of_series, shelf.units)[:, None] >= _LEAST_UNITS

    def furthest(direction: int, may_move: np.ndarray) -> np.ndarray:
        value = np.where(may_move, direction * distance, -np.abs(distance).sum() * (distance != 0))
        return solve(choices.program(value, constraints), fallback=choices.start).rungs

    high = furthest(1, teaches)
    # Any mix of the two lists must keep to a limit on the number of changes.
    counted_series = [limit.picked for limit in shop.limits if limit.most_changes is not None]
    is_counted = np.bincount(ladders.of_series, sum(counted_series, 0 * shelf.units))[:, None] > 0
    low = furthest(-1, teaches & (~is_counted | (high != ladders.today)[:, None]))
    return ladders.at(low), ladders.at(high)


def draw_stores(
    shop: Shop, control: np.ndarray, new: np.ndarray, is_learning: bool, rng: np.random.Generator
) -> Draw:
    """Pair stores that are neighbours in sales, and toss a coin for each pair."""
    shelf, history = shop.shelf, shop.demand.history
    if is_learning:
        mixed = _draw_products(shop, control, new, "product", _tied(shop, control, new), 1, rng)
        control, new = _swapped(control, new, mixed.is_new[:, 0])
    recent = history.table[history.table["period"] >= len(history.periods) - BASELINE_PERIODS]
    by_store = recent.groupby(recent["store"].cat.codes)
    sales = (by_store["sales"].sum() / by_store["period"].nunique()).reindex(
        np.unique(shelf.store[new != control])
    )
    # An odd smallest store stays out.
    stores = sales.sort_values(ascending=False, kind="stable").index[: len(sales) // 2 * 2]
    place = stores.get_indexer(shelf.store)
    is_new = (place >= 0) & (place % 2 == rng.integers(2, size=len(stores) // 2)[place // 2])
    control, new = (np.where(place >= 0, price, shelf.price) for price in (control, new))
    together = np.zeros(len(place), dtype=np.int64)
    return Draw("store", control, new, together, together, place, is_new[:, None])


def draw_blocks(
    shop: Shop,
    control: np.ndarray,
    new: np.ndarray,
    is_learning: bool,
    n_pairs: int,
    rng: np.random.Generator,
) -> Draw:
    """Give each cluster its new prices in one block of each pair, as a coin decides."""
    moves = new != control
    unit, cluster = "product", _tied(shop, control, new)
    # A learning trial must tell products apart, and the model allows for their rivals.
    for name, sets in {} if is_learning else _rival_sets(shop).items():
        together = join_families(cluster, [sets])
        n_clusters = len(np.unique(together[moves]))
        if n_clusters >= LEAST_CLUSTERS and n_clusters * n_pairs >= _ENOUGH_COINS:
            unit, cluster = name, together
            break
    n_clusters = len(np.unique(cluster[moves]))
    if n_clusters * n_pairs < _LEAST_COINS:
        raise InputError(
            f"Only {counted(n_clusters, 'price')} can move apart from the others, in "
            f"{counted(n_pairs, 'pair')} of blocks. That is too few to compare.",
            "Run the trial for more --periods, or with a shorter --block.",
        )
    draw = _draw_products(shop, control, new, unit, cluster, n_pairs, rng)
    if not is_learning:
        return draw
    # The new list raises half of the prices and lowers the others, and the controls mirror it.
    rank = pd.Series(rng.permutation(cluster.max() + 1)[cluster]).where(moves).rank(method="dense")
    is_kept = (rank % 2 != 0).to_numpy()
    control, new = _swapped(control, new, is_kept)
    return replace(
        draw, control_price=control, new_price=new, is_new=draw.is_new == is_kept[:, None]
    )


def _swapped(
    control: np.ndarray, new: np.ndarray, is_kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return np.where(is_kept, control, new), np.where(is_kept, new, control)


def _rival_sets(shop: Shop) -> dict[str, np.ndarray]:
    """Return what had better share an arm: groups, or else rivals that share their sales."""
    model, product = shop.shelf.model, shop.shelf.product
    sets = {"group": shop.shelf.group}
    for term in np.argsort(-model.diversion):
        name = model.terms[term]
        if (
            name not in (WHOLE_GROUP, "store", *sets)
            and model.diversion[term] > _BLURRING_DIVERSION
        ):
            sets[name] = model.sets[term, product]
    return sets


def _tied(shop: Shop, control: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Number the series alike that a rule keeps from being in different arms."""
    families = [limit.family for limit in shop.limits]
    if shop.scope.by:
        families.append(shop.shelf.sharing(shop.scope.by, "--by"))
    cluster = join_families(shop.shelf.product, families)
    links = sparse.csr_array((cluster.max() + 1, cluster.max() + 1))
    for pairs in (limit.pairs(shop.shelf, control, new) for limit in shop.limits):
        allowed = np.maximum(np.maximum(pairs.excess(control), pairs.excess(new)), 0)
        worst = np.maximum(control, new)[pairs.first] / np.minimum(control, new)[pairs.second]
        breaks = np.log(worst) - pairs.bound > allowed + TOLERANCE
        ends = (cluster[pairs.first[breaks]], cluster[pairs.second[breaks]])
        links += sparse.csr_array((np.ones(breaks.sum()), ends), shape=links.shape)
    return connected_components(links, directed=False)[1][cluster].astype(np.int64)


def _draw_products(
    shop: Shop,
    control: np.ndarray,
    new: np.ndarray,
    unit: str,
    cluster: np.ndarray,
    n_pairs: int,
    rng: np.random.Generator,
) -> Draw:
    """Toss the coins, in runs of clusters that are alike in size."""
    shelf = shop.shelf
    clusters = pd.DataFrame({"size": np.bincount(cluster, shelf.price * shelf.units)})
    clusters["moves"] = np.bincount(cluster, new != control) > 0
    clusters["group"] = shelf.group[np.unique(cluster, return_index=True)[1]]
    is_large = clusters.groupby("group")["moves"].transform("sum") >= LEAST_CLUSTERS
    stratum = renumbered(np.where(is_large & (unit != "group"), clusters["group"], -1))
    rank = (
        clusters["size"]
        .where(clusters["moves"], -1)
        .groupby(stratum)
        .rank("first", ascending=False)
    )

    # Groups are paired. Within a group, most clusters are dearer in the same block.
    length = 2 if unit == "group" else _RUN
    rises = np.bincount(cluster, shelf.units * np.log(new / control)) > 0
    run, slot = np.divmod(rank.to_numpy(np.int64) - 1, length)
    run = renumbered(run * (stratum.max() + 1) + stratum)
    dissents = slot[:, None] == rng.integers(length, size=(run.max() + 1, n_pairs))[run]
    leaning = rng.integers(2, size=(stratum.max() + 1, n_pairs))[stratum] == 1
    is_first = leaning ^ dissents ^ (rises & (unit != "group"))[:, None]
    is_new = np.stack([is_first, ~is_first], axis=2).reshape(len(clusters), -1)
    is_new &= clusters[["moves"]].to_numpy()
    nowhere = np.full(len(cluster), -1)
    return Draw(unit, control, new, cluster, stratum[cluster], nowhere, is_new[cluster])
