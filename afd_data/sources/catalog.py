"""From chosen products to their attributes, and to a Catalog that keeps its promises."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from afd_data.core.catalog import MISSING, Catalog, Source
from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT
from afd_data.core.wording import counted, listed, percent, quoted
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.text import as_text
from afd_data.files.tables.values.numbers import Kind, read_number
from afd_data.files.tables.values.survey import survey_column
from afd_data.sources import limits, vocabulary
from afd_data.sources.columns.attributes import Attributes, id_as_attribute
from afd_data.sources.levels import as_published, merge_spellings
from afd_data.sources.options import SALES_OPTIONS, LoadOptions
from afd_data.sources.products import Chosen, Products

_EXTREME = 50
"""A price this many times the median, or this small a part of it, is suspect."""
_GAP = 5
"""It is absurd only if it is also this many times the highest of the rest."""


def describe(chosen: Chosen, options: LoadOptions, ledger: Ledger) -> Catalog:
    """Read the attributes as levels or quantities. A history describes its products so too."""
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
    index = pd.Index(products.facts["id"], dtype=TEXT, name="product")
    values = pd.DataFrame(levels | dict(quantities.items()), quantities.index)
    facts = products.facts.set_axis(index)
    groups = chosen.groups
    return Catalog(
        attributes=values.set_axis(index),
        price=facts["price"],
        source=_with_choices(chosen.source, options),
        units=facts.get("units"),
        days=products.days,
        groups=None if groups is None else groups.loc[values.index].set_axis(index),
        extras=pd.DataFrame(extras).set_axis(index) if extras else None,
        settings=options.given(),
        curves=attributes.curves,
        measures=measures,
    )


def build_catalog(chosen: Chosen, options: LoadOptions, ledger: Ledger) -> Catalog:
    """Build the catalogue, if there are prices to explain."""
    products = chosen.products
    require_prices_to_compare(products.facts["price"], products.file, ledger)
    if not chosen.is_published:
        _warn_of_extreme_prices(products.facts.set_index("id")["price"], ledger)
        _suggest_quantities(products.columns[chosen.attributes.categorical], ledger)
    catalog = describe(chosen, options, ledger)
    require_prices_to_compare(catalog.price, products.file, ledger)
    if catalog.groups is not None and options.group is not None:
        _require_several_groups(catalog.groups)
    return replace(catalog, **ledger.account())


def require_prices_to_compare(price: pd.Series, file: str, ledger: Ledger) -> None:
    """Refuse a catalogue that has nothing to explain."""
    if len(price) < 2:
        count = "only one product" if len(price) else "no product"
        cause = f"{file} has {count} with a usable price."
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
            f"All {len(price):,} products in {file} have the same price, "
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
        written, text = text, merge_spellings(text)
        bare = text.str.rstrip(".,;:")
        text = text.mask(bare.isin(text.unique()) & (bare != ""), bare)
        replaced = written[written != text].drop_duplicates()
        for old, new in zip(replaced[:1], text[replaced.index], strict=False):
            ledger.note(
                f"Merged {counted(len(replaced), 'spelling')} in {quoted(name)} by case, "
                f"spacing or a last dot, such as {quoted(old)} into {quoted(new)}."
            )
    codes, levels = pd.factorize(text.replace("", MISSING), sort=True)
    n_levels = len(levels)
    n_products = len(text)
    nearly_unique = n_products >= 20 and n_levels >= 0.95 * n_products
    if nearly_unique or (n_levels == n_products > 3 and vocabulary.is_id(name)):
        why = f"it has {n_levels:,} different values for {n_products:,} products"
        raise id_as_attribute(name, why)
    if n_products >= 20 and n_levels > n_products / 2:
        ledger.warn(
            f"{quoted(name)} has {n_levels:,} levels for {n_products:,} products, so it is nearly "
            "an id. It will flatter the fit; go by the held-out figure, or leave it out."
        )
    return pd.Series(pd.Categorical.from_codes(codes, levels), text.index)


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
    parts += [f"{end} {day}" for end, day in options.given().items() if end in SALES_OPTIONS]
    if options.min_units is not None:
        parts.append(f"at least {counted(options.min_units, 'unit')} sold")
    if options.price_basis == "shelf":
        parts.append("shelf prices")
    return replace(source, extent="; ".join(parts))


def without_absurd_prices(products: Products, attributes: Attributes, ledger: Ledger) -> Products:
    """Set aside the few prices that lie far above all others, with no level of their own.

    A sum of attributes cannot reach such a price, and least squares would bend every effect to it.
    One near zero is off by no more than an ordinary price, so it stays, with a warning.
    """
    price = products.facts["price"]
    is_far = price > price.median() * _EXTREME
    is_absurd = is_far & (price > price[~is_far].max() * _GAP)
    if not is_absurd.any() or not are_strays(is_far.sum(), len(price)):
        return products
    for name in attributes.names:
        levels = merge_spellings(as_text(products.columns[name]))
        is_absurd &= levels.isin(levels[~is_far])
    absurd = price[is_absurd]
    ledger.reject(products.file, "price is absurd", absurd)
    for line, amount in absurd.head(1).items():
        ledger.warn(
            f"Set aside {counted(len(absurd), 'absurd price')}, such as {amount:,.10g} for "
            f"{quoted(products.facts['id'][line])} on line {line} of {products.file}, where the "
            f"median is {price.median():,.10g}."
        )
    return products.only(~is_absurd)


def _warn_of_extreme_prices(price: pd.Series, ledger: Ledger) -> None:
    """Warn of prices far from the rest. Where all are spread widely, far is further."""
    digits = np.log10(price)
    spread = digits.quantile(0.75) - digits.quantile(0.25)
    for side, sign in (("below", -1), ("above", 1)):
        outwards = sign * digits
        limit = outwards.median() + max(math.log10(_EXTREME), 3 * spread)
        beyond = outwards[outwards > limit]
        if len(beyond):
            bound = float(f"{10 ** (sign * max(limit, math.ceil(beyond.min()) - 1)):.2g}")
            ledger.warn(
                f"{counted(len(beyond), 'price')} {'is' if len(beyond) == 1 else 'are'} {side} "
                f"{bound:,.15g}, while the median is {price.median():,.10g}: product "
                f"{quoted(beyond.idxmax())} costs {price[beyond.idxmax()]:,.10g}. Such prices were "
                "kept, and can sway the fit; check them."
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
