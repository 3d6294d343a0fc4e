"""What the price page's script needs to score a list that the reader edits."""

import numpy as np
import pandas as pd

from afd_data.core.groupings import combine
from afd_data.core.wording import label, printable
from afd_data.pricing import Advice, PriceList
from afd_data.report.content import Interactive
from afd_data.report.pricing.answers import total_money

MOST_SERIES = 200_000
"""With more prices than this, the page would be too heavy, and only lists the largest changes."""
_MOST_ATTRIBUTES = 6


def price_page(prices: PriceList) -> Interactive | None:
    """Return the part of the page that can be edited. Without evidence, no totals could follow."""
    shelf = prices.shop.shelf
    model = shelf.model
    if not prices.shop.has_evidence or len(shelf.price) > MOST_SERIES:
        return None
    # An unproven list is offered with its changes unticked.
    offered = (prices.unproven if isinstance(prices, Advice) else None) or prices
    table = prices.prices
    product = np.unique(shelf.product, return_inverse=True)[1]
    is_ticked = np.bincount(product, prices.moves) > 0
    offered_price = np.where(is_ticked[product], prices.new_price, offered.new_price)
    data = {
        "objective": prices.objective,
        "period": model.period,
        "currency": total_money(prices)(0).rstrip("0."),
        "decimals": shelf.decimals,
        "totalDecimals": total_money(prices).decimals,
        "isAdvice": isinstance(prices, Advice),
        "isUnproven": offered is not prices,
        "stores": [printable(store) for store in model.stores],
        "attributes": _attributes(model.attributes.loc[table.index]),
        "products": {
            "id": [printable(product) for product in table.index],
            "name": [label(name, 120) for name in table["name"]],
            "reason": np.where(is_ticked, table["reason"], offered.prices["reason"]),
            "isTicked": _packed(is_ticked),
        },
        "series": {
            "product": _packed(product),
            "store": _packed(shelf.store),
            "market": _packed(combine([shelf.group, shelf.store])),
            "price": _packed(shelf.price, 15),
            "offered": _packed(offered_price, 15),
            "cost": _packed(shelf.cost),
            "oldCost": _packed(shelf.old_cost),
            "kept": _packed(shelf.kept),
            "units": _packed(shelf.units),
            "slope": _packed(model.series_slopes),
        },
        "terms": [
            {"diversion": diversion, "set": _packed(rivals.set)}
            for diversion, rivals in zip(model.diversion, model.rivals, strict=True)
            if diversion
        ],
    }
    return Interactive("prices", data)


def _attributes(attributes: pd.DataFrame) -> list[dict[str, object]]:
    """Return the attributes to sum by: those that put some products together, coarsest first."""
    n_levels = attributes.nunique().sort_values(kind="stable")
    useful = n_levels.index[n_levels.between(2, len(attributes) - 1)][:_MOST_ATTRIBUTES]
    found: list[dict[str, object]] = []
    for name in useful:
        level, levels = pd.factorize(attributes[name], use_na_sentinel=False)
        labels = [label(f"{one:g}" if isinstance(one, float) else one, 60) for one in levels]
        found.append({"name": label(name), "levels": labels, "level": _packed(level)})
    return found


def _packed(values: np.ndarray, digits: int = 9) -> str:
    """Write numbers as one text, which is far shorter and quicker than a JSON list."""
    return " ".join([f"{value:.{digits}g}" for value in values.tolist()])
