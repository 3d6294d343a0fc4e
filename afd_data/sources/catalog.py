"""From chosen products to their attributes, and to a Catalog that keeps its promises."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from afd_data.core.catalog import MISSING, Catalog, Source
from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT
from afd_data.core.wording import counted, listed, percent, quoted
from afd_data.files.tables import limits as table_limits
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.text import as_text
from afd_data.files.tables.values.numbers import Kind, read_number
from afd_data.files.tables.values.survey import survey_column
from afd_data.sources import limits, vocabulary
from afd_data.sources.columns.attributes import Attributes, id_as_attribute
from afd_data.sources.levels import as_published, merge_spellings
from afd_data.sources.options import LoadOptions
from afd_data.sources.products import Chosen, Products

_PUNCTUATION = ".,;:"
_EXTREME = 50
"""A price this many times the median, or this small a part of it, is suspect."""


class Described(NamedTuple):
    """The products that have every quantity, with the fields that a Catalog and a History share."""

    products: Products
    attributes: pd.DataFrame
    extras: pd.DataFrame | None
    measures: Mapping[str, str]
    source: Source


def describe(chosen: Chosen, options: LoadOptions, ledger: Ledger) -> Described:
    """Read the attributes as levels or as quantities, and keep the other columns as text."""
    products, attributes = chosen.products, chosen.attributes
    if len(attributes.names) > limits.ATTRIBUTES:
        raise InputError(
            f"There are {len(attributes.names):,} attributes; the limit is {limits.ATTRIBUTES}.",
            "Keep those that matter most to the price.",
        )
    quantities, measures = _quantities(products, attributes, options, ledger)
    products = products.only(products.facts.index.isin(quantities.index))
    spelled = as_published if chosen.is_published else as_text
    levels = {}
    for name in attributes.categorical:
        levels[name] = _levels(spelled(products.columns[name]), chosen.is_published, ledger)
    _check_number_of_levels(levels)
    extras = {}
    for name, column in products.columns.drop(columns=attributes.names).items():
        extras[name] = spelled(column).replace("", MISSING)

    _note_basis(products.facts, options, ledger)
    most_listed = table_limits.LISTED_ROWS
    if any(len(rows) >= most_listed for rows in ledger.rejected.values()):
        ledger.note(f"Only the first {most_listed:,} dropped rows of each kind are listed.")
    index = pd.Index(products.facts["id"], dtype=TEXT, name="product")
    values = pd.DataFrame(levels | dict(quantities.items()), quantities.index)
    return Described(
        products=products,
        attributes=values.set_axis(index),
        extras=pd.DataFrame(extras).set_axis(index) if extras else None,
        measures=measures,
        source=_with_choices(chosen.source, options),
    )


def build_catalog(chosen: Chosen, options: LoadOptions, ledger: Ledger) -> Catalog:
    """Build the catalogue, if there are prices to explain."""
    require_prices_to_compare(chosen.products, ledger)
    if not chosen.is_published:
        _warn_of_extreme_prices(chosen.products.facts, ledger)
        _suggest_quantities(chosen.products.columns[chosen.attributes.categorical], ledger)
    described = describe(chosen, options, ledger)
    require_prices_to_compare(described.products, ledger)
    facts = described.products.facts
    index = described.attributes.index
    groups = None if chosen.groups is None else chosen.groups.loc[facts.index].set_axis(index)
    if groups is not None and options.group is not None:
        _require_several_groups(groups)
    return Catalog(
        attributes=described.attributes,
        price=facts["price"].set_axis(index),
        source=described.source,
        units=facts["units"].set_axis(index) if "units" in facts else None,
        days=chosen.products.days,
        groups=groups,
        extras=described.extras,
        dropped=dict(ledger.dropped),
        rejected=ledger.table(),
        notes=tuple(ledger.notes),
        warnings=tuple(ledger.warnings),
        settings=options.given(),
        curves=chosen.attributes.curves,
        measures=described.measures,
    )


def require_prices_to_compare(products: Products, ledger: Ledger) -> None:
    """Refuse a catalogue that has nothing to explain."""
    price = products.facts["price"]
    if len(price) < 2:
        count = "only one product" if len(price) else "no product"
        cause = f"{products.file} has {count} with a usable price."
        remedy = "Prices can be compared only between two products or more."
        if ledger.dropped:
            cause += f" Dropped: {ledger.summary()}."
        if ledger.unwanted:
            remedy += " Widen the choice of rows."
        elif ledger.rejected:
            remedy += " Check the price column, and --decimal."
        raise InputError(cause, remedy)
    if price.max() - price.min() <= 1e-12 * price.max():
        raise InputError(
            f"All {len(price):,} products in {products.file} have the same price, "
            f"{price.max():,.10g}. With constant prices there is nothing to explain.",
            "Check that the price column is the right one.",
        )


def _quantities(
    products: Products, attributes: Attributes, options: LoadOptions, ledger: Ledger
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the quantities of the products that have them all, and the units that they name."""
    names = attributes.numeric
    measures = {}
    usable = np.ones(len(products.facts), dtype=bool)
    quantities = pd.DataFrame(index=products.facts.index)
    for name in names:
        cells = products.columns[name]
        survey, parsed = survey_column(cells, products.file, False, products.separator, options)
        style = survey.settle(options, ledger, products.decimal_mark)
        numbers, faults = style.values(parsed)
        if np.isnan(numbers).all():
            raise InputError(
                f"{quoted(name)} in {products.file} holds no numbers; it has values like "
                f"{listed(as_text(cells).unique()[:3])}.",
                f"Pass it as --attribute instead of {attributes.flag_of(name)}.",
            )
        faults["is negative"] = numbers < 0
        for fault, has_fault in faults.items():
            ledger.reject(products.file, f"{quoted(name)} {fault}", cells[has_fault & usable])
            usable &= ~has_fault
        quantities[name] = np.abs(numbers)  # A cell may say -0.
        unit = style.unit or products.measures.get(name)
        if unit:
            measures[name] = unit
    n_lost = (~usable).sum()
    if not are_strays(n_lost, len(usable)):
        flags = " and ".join(dict.fromkeys(map(attributes.flag_of, names)))
        ledger.warn(
            f"{n_lost:,} of {len(usable):,} products were dropped for want of a number in "
            f"{listed(names)}. With --attribute in place of {flags} they would stay."
        )
    return quantities[usable], measures


def _levels(text: pd.Series, published: bool, ledger: Ledger) -> pd.Series:
    """Return an attribute as a categorical column, unless it is an id."""
    name = str(text.name)
    if not published:
        text, replaced = merge_spellings(text)
        if replaced:
            old, new = next(iter(replaced.items()))
            ledger.note(
                f"Merged {counted(len(replaced), 'spelling')} in {quoted(name)} by case "
                f"and spacing, such as {quoted(old)} into {quoted(new)}."
            )
    codes, levels = pd.factorize(text.replace("", MISSING), sort=True)
    n_levels = len(levels)
    n_products = len(text)
    nearly_unique = n_products >= 20 and n_levels >= 0.95 * n_products
    if nearly_unique or (n_levels == n_products > 3 and vocabulary.is_id(name)):
        why = f"it has {n_levels:,} different values for {n_products:,} products"
        raise id_as_attribute(name, why)
    if not published:
        _warn_of_stray_punctuation(name, levels.tolist(), ledger)
    if n_products >= 20 and n_levels > n_products / 2:
        ledger.warn(
            f"{quoted(name)} has {n_levels:,} levels for {n_products:,} products, so it is nearly "
            "an id. It will flatter the fit; go by the held-out figure, or leave it out."
        )
    return pd.Series(pd.Categorical.from_codes(codes, levels), text.index)


def _warn_of_stray_punctuation(name: str, levels: list[str], ledger: Ledger) -> None:
    known = set(levels)
    for level in levels:
        bare = level.rstrip(_PUNCTUATION)
        if bare != level and bare in known:
            ledger.warn(
                f"{quoted(name)} has both {quoted(bare)} and {quoted(level)}. They were kept as "
                "two levels; mend the file if they are one."
            )
            return


def _check_number_of_levels(attributes: dict[str, pd.Series]) -> None:
    counts = {name: len(column.cat.categories) for name, column in attributes.items()}
    if sum(counts.values()) > limits.LEVELS:
        largest = max(counts, key=counts.__getitem__)
        raise InputError(
            f"The attributes have {sum(counts.values()):,} levels in all; the limit is "
            f"{limits.LEVELS:,}. {quoted(largest)} alone has {counts[largest]:,}.",
            "Leave it out, or group its rare levels.",
        )


def _require_several_groups(groups: pd.Series) -> None:
    """Refuse groups that leave nothing to hold out, or that group nothing."""
    if groups.str.startswith(f"{MISSING} ").all():
        fault = "is blank for every product"
    elif groups.nunique() < 2:
        fault = f"puts all {len(groups):,} products into the one group {quoted(groups.iloc[0])}"
    else:
        return
    raise InputError(
        f"{quoted(groups.name)} (--group) {fault}.",
        "Name the column that tells one model from another, or pass --group none.",
    )


def _note_basis(facts: pd.DataFrame, options: LoadOptions, ledger: Ledger) -> None:
    """Say whether prices are net of discounts, and how many of the products' rows had one."""
    if "discounted" not in facts:
        return
    share = percent(facts["discounted"].sum() / facts["lines"].sum())
    rows = "sales lines" if (facts["lines"] > 1).any() else "products"
    if options.price_basis == "shelf":
        ledger.note(f"Prices are shelf prices, before the discounts on {share} of the {rows}.")
    else:
        ledger.note(
            f"Prices are what was paid, net of discounts: {share} of the {rows} have one. "
            "--price-basis shelf gives the prices before discounts."
        )


def _with_choices(source: Source, options: LoadOptions) -> Source:
    """Add to a source's extent whatever the options chose."""
    parts = [source.extent] if source.extent else []
    if options.where:
        parts.append("where " + " and ".join(text.strip() for text in options.where))
    if options.since is not None:
        parts.append(f"since {options.since}")
    if options.until is not None:
        parts.append(f"until {options.until}")
    if options.min_units is not None:
        parts.append(f"at least {counted(options.min_units, 'unit')} sold")
    if options.price_basis == "shelf":
        parts.append("shelf prices")
    return replace(source, extent="; ".join(parts))


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _warn_of_extreme_prices(facts: pd.DataFrame, ledger: Ledger) -> None:
    """Warn of prices far from the rest. Where all are spread widely, far is further."""
    price = facts["price"]
    median = price.median()
    lower_quartile, upper_quartile = np.log10(price).quantile([0.25, 0.75])
    factor = max(_EXTREME, 10 ** min(100, 3 * (upper_quartile - lower_quartile)))

    floor = _rounded(median / factor, 2)
    ceiling = _rounded(median * factor, 2)
    for side, prices in (("below", price[price < floor]), ("above", price[price > ceiling])):
        if prices.empty:
            continue
        if side == "below":
            bound = min(floor, 10.0 ** (math.floor(math.log10(prices.max())) + 1))
            worst = prices.idxmin()
        else:
            bound = max(ceiling, 10.0 ** (math.ceil(math.log10(prices.min())) - 1))
            worst = prices.idxmax()
        verb = "is" if len(prices) == 1 else "are"
        ledger.warn(
            f"{counted(len(prices), 'price')} {verb} {side} {_rounded(bound, 6):,.15g}, while the "
            f"median is {_rounded(median, 6):,.15g}: product {quoted(facts['id'][worst])} costs "
            f"{_rounded(prices[worst], 10):,.15g}. Such prices were kept, and can sway the fit; "
            "check them."
        )


def _suggest_quantities(attributes: pd.DataFrame, ledger: Ledger) -> None:
    """Suggest `--numeric` where levels are amounts of something, like `8GB` and `16GB`."""
    for name, column in attributes.items():
        levels = [level for level in as_text(column).unique()[:200] if level]
        forms = [read_number(level, False).form for level in levels]
        if vocabulary.is_id(name) or any(form.kind == Kind.TEXT for form in forms):
            continue
        units = {form.unit for form in forms}
        # Two bare numbers are more often a yes and a no than amounts.
        fewest_levels = 3 if units == {""} else 2
        if len(levels) >= fewest_levels and len(units) <= 3:
            ledger.note(
                f"{quoted(name)} has levels like {listed(levels[:3])}. With --numeric "
                f"{quoted(name)} it would get one price a unit instead of one a level."
            )
