"""From products and a choice of attributes to a Catalog that keeps its promises."""

import numpy as np
import pandas as pd

from afd_data.core.catalog import MISSING, Catalog, Source
from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT
from afd_data.core.wording import counted, listed, quoted
from afd_data.files.tables import limits as table_limits
from afd_data.files.tables.ledger import Ledger, are_strays
from afd_data.files.tables.values.number_column import parse
from afd_data.files.tables.values.survey import Survey
from afd_data.files.tables.values.text import as_text
from afd_data.sources import limits
from afd_data.sources.checks import require_prices_to_compare
from afd_data.sources.choosing.tables import with_choices
from afd_data.sources.columns import vocabulary
from afd_data.sources.columns.attributes import Attributes
from afd_data.sources.columns.identifiers import id_as_attribute
from afd_data.sources.discounts import note_basis
from afd_data.sources.groups import require_several_groups
from afd_data.sources.levels import as_published, merge_spellings
from afd_data.sources.options import LoadOptions
from afd_data.sources.products import Products

_PUNCTUATION = ".,;:"


def assemble(
    products: Products,
    attributes: Attributes,
    source: Source,
    options: LoadOptions,
    ledger: Ledger,
    *,
    groups: pd.Series | None = None,
    published: bool = False,
) -> Catalog:
    """Build the catalogue. `published` levels keep their case and inner spacing."""
    if len(attributes.names) > limits.ATTRIBUTES:
        raise InputError(
            f"There are {len(attributes.names):,} attributes; the limit is {limits.ATTRIBUTES}.",
            "Keep those that matter most to the price.",
        )
    require_prices_to_compare(products, ledger)
    quantities, measures = _quantities(products, attributes, options, ledger)
    products = products.only(products.facts.index.isin(quantities.index))
    require_prices_to_compare(products, ledger)
    if groups is not None:
        groups = groups.loc[products.facts.index]
        if options.group is not None:
            require_several_groups(groups)

    spelled = as_published if published else as_text
    levels = {}
    for name in attributes.categorical:
        levels[name] = _levels(spelled(products.columns[name]), published, ledger)
    _check_number_of_levels(levels)
    extras = {}
    for name, column in products.columns.drop(columns=attributes.names).items():
        extras[name] = spelled(column).replace("", MISSING)

    note_basis(products, options, ledger)
    most_listed = table_limits.LISTED_ROWS
    if any(len(rows) >= most_listed for rows in ledger.rejected.values()):
        ledger.note(f"Only the first {most_listed:,} dropped rows of each kind are listed.")
    facts = products.facts
    index = pd.Index(facts["id"], dtype=TEXT, name="product")
    return Catalog(
        attributes=pd.DataFrame(levels | dict(quantities.items())).set_axis(index),
        price=facts["price"].set_axis(index),
        source=with_choices(source, options),
        units=facts["units"].set_axis(index) if "units" in facts else None,
        days=products.days,
        groups=None if groups is None else groups.set_axis(index),
        extras=pd.DataFrame(extras).set_axis(index) if extras else None,
        dropped=dict(ledger.dropped),
        rejected=ledger.table(),
        notes=tuple(ledger.notes),
        warnings=tuple(ledger.warnings),
        settings=options.given(),
        curves=attributes.curves,
        measures=measures,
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
        parsed = parse(cells, is_money=False, range_end=options.ranges)
        survey = Survey(products.file, name, is_money=False, separator=products.separator)
        survey.add(parsed)
        style = survey.settle(options.number_choices, ledger, products.decimal_mark)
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
