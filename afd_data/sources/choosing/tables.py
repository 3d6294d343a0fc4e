"""The options that choose rows, applied to sales lines and to products."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from afd_data.core.catalog import Source
from afd_data.core.errors import InputError
from afd_data.core.wording import counted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.files.tables.table import Table
from afd_data.files.tables.values.dates import is_date
from afd_data.files.tables.values.numbers import is_number
from afd_data.sources.choosing.bounds import date_rule, number_rule
from afd_data.sources.choosing.conditions import Condition
from afd_data.sources.choosing.rules import Column, Rule, passing, report_choice
from afd_data.sources.choosing.values import value_rule
from afd_data.sources.options import LoadOptions
from afd_data.sources.products import Products

_NUMBERED = re.compile(r"(?P<step>day|week)\s*(?P<number>\d+)", re.I)
_WEEK_COLUMNS = ("week", "week_no", "week_number")


def line_rules(
    table: Table, conditions: Sequence[Condition], date_column: str | None, options: LoadOptions
) -> list[Rule]:
    """Return the rules for sales lines: --since and --until, then the `conditions`."""
    rules = []
    for flag, operator, text in (
        ("--since", ">=", options.since),
        ("--until", "<=", options.until),
    ):
        if text is not None:
            bound = Condition(date_column or "", operator, text, f"{flag} {text}")
            rules.append(_period_rule(table, bound, options))
    for condition in conditions:
        rules.append(_rule(condition, _streamed(table, condition.column), options))
    return rules


def _period_rule(table: Table, bound: Condition, options: LoadOptions) -> Rule:
    numbered = _NUMBERED.fullmatch(bound.value.strip())
    if numbered:
        bound = bound._replace(value=numbered["number"])
    weeks = [found for name in _WEEK_COLUMNS for found in look_up(name, table.columns)]
    if numbered and numbered["step"].lower() == "week":
        if not weeks:
            raise InputError(
                f"{table.name} has no column of week numbers ({bound.choice}).",
                "Give a date, or compare another column with --where.",
            )
        return number_rule(bound, _streamed(table, weeks[0]), options)
    if not bound.column:
        remedy = "Name it with --date."
        if weeks:
            remedy += " For a week's number, write it like 'week 12'."
        raise InputError(f"{table.name} has no column of dates ({bound.choice}).", remedy)
    return date_rule(bound, _streamed(table, bound.column), options)


def _streamed(table: Table, name: str) -> Column:
    def batches() -> Iterator[pd.Series]:
        for batch in table.batches([name], Ledger()):
            if len(batch):
                yield batch[name]

    return Column(name, table.name, batches(), table.separator)


def _rule(condition: Condition, column: Column, options: LoadOptions) -> Rule:
    if condition.operator in ("=", "!="):
        return value_rule(condition, column)
    if is_date(condition.value) and not is_number(condition.value):
        return date_rule(condition, column, options)
    return number_rule(condition, column, options)


def chosen_rows(
    rows: pd.DataFrame,
    conditions: Sequence[Condition],
    file: str,
    options: LoadOptions,
    ledger: Ledger,
    *,
    noun: str = "product",
    separator: str = "",
    measures: Mapping[str, str] | None = None,
) -> np.ndarray:
    """Mark the rows of a table in memory that meet the conditions, and count the others."""
    rules = []
    for condition in conditions:
        name = condition.column
        column = Column(name, file, [rows[name]], separator, (measures or {}).get(name, ""))
        rules.append(_rule(condition, column, options))
    keep = passing(rules, rows, noun, ledger)
    report_choice([rule.choice for rule in rules], keep.sum(), len(rows), noun, file, ledger)
    return keep


def products_where(
    products: Products, conditions: Sequence[Condition], options: LoadOptions, ledger: Ledger
) -> Products:
    """Return the products that meet the conditions. One on no column of theirs is on their ids."""
    if not conditions:
        return products
    ids = products.facts["id"]
    rows = pd.DataFrame({one.column: products.columns.get(one.column, ids) for one in conditions})
    keep = chosen_rows(
        rows, conditions, products.file, options, ledger, separator=products.separator
    )
    return products.only(keep)


def without_rare(products: Products, options: LoadOptions, ledger: Ledger) -> Products:
    """Return the products that sold at least --min-units."""
    if options.min_units is None:
        return products
    if "units" not in products.facts:
        raise InputError(
            f"--min-units needs the units sold, and {products.file} gives none.",
            "Read the data with --units or --transactions, or leave out --min-units.",
        )
    choice = f"--min-units {options.min_units}"
    units = products.facts["units"]
    keep = units >= options.min_units
    if len(units) and not keep.any():
        raise InputError(
            f"No product of {products.file} is left after {choice}.",
            f"Lower it: the best seller sold {units.max():,.10g}.",
        )
    ledger.leave_out(f"product left out by {choice}", (~keep).sum())
    report_choice([choice], keep.sum(), len(keep), "product", products.file, ledger)
    return products.only(keep)


def with_choices(source: Source, options: LoadOptions) -> Source:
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
