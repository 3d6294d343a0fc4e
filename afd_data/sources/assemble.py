"""From rows of products to a Catalog that keeps its promises."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from afd_data.catalog import MISSING, Catalog, Source
from afd_data.errors import InputError
from afd_data.sources import limits, names
from afd_data.sources.cells import as_published, as_text, merge_spellings
from afd_data.sources.ids import match_ids, read_ids
from afd_data.sources.ledger import Ledger, few
from afd_data.sources.number_column import Survey, parse
from afd_data.sources.options import LoadOptions
from afd_data.sources.sales import Sales
from afd_data.wording import counted, listed, quoted

_MARKS = ".,;:"


@dataclass(frozen=True)
class Products:
    """Two tables with one row a product, both indexed by its line in `file`."""

    file: str
    facts: pd.DataFrame
    """`id, price`, and `units` if they are known."""
    columns: pd.DataFrame
    """Whatever may describe the products, as it was read."""
    separator: str = ""
    mark: str | None = None
    """The decimal mark of the same file's prices."""

    def only(self, keep: np.ndarray | pd.Series) -> "Products":
        """Return the products under a mask."""
        if keep.all():
            return self
        return replace(self, facts=self.facts[keep], columns=self.columns[keep])


def keyed(frame: pd.DataFrame, column: str, file: str, ledger: Ledger) -> pd.DataFrame:
    """Return a product table in which `column` holds tidy ids, each once."""
    frame = frame.assign(**{column: read_ids(frame[column], file)})
    ids = frame[column]
    ledger.reject(file, "id is blank", ids[ids == ""])
    again = ids.duplicated() & (ids != "")
    if again.any():
        ledger.reject(file, "id repeats an earlier row", ids[again])
        if len(differing := ids[again & ~frame.duplicated()]):
            ledger.warn(
                f"{file} describes {counted(differing.nunique(), 'id')} in more than one way, such "
                f"as {quoted(differing.iloc[0])}. The first row of each was kept."
            )
    keep = (ids != "") & ~again
    return frame if keep.all() else frame[keep]


def join(ids: pd.Series, sales: Sales, files: tuple[str, str], ledger: Ledger) -> pd.DataFrame:
    """Return the facts of the products `ids`. One that never sold has 0 units and no price."""
    sums = sales.sums
    position, loose = match_ids(sums["id"], ids)
    found = position >= 0
    if not found.any():
        raise InputError(
            f"No id in {files[1]} matches one in {files[0]}. The sales have ids like "
            f"{listed(sums['id'][:3])}, and the products like {listed(ids.iloc[:3])}.",
            "Check that the two files belong together, and that the id columns are the right ones.",
        )
    if loose:
        ledger.note(
            f"Matched {counted(loose, 'id')} that the two files spell differently, in leading "
            "zeros, number format or letter case."
        )
    lost = sums[~found]
    ledger.reject(
        files[1], "sale of an unknown product", lost.set_index("line")["id"], lost["lines"].sum()
    )
    if not few(lost["lines"].sum(), sums["lines"].sum()):
        ledger.warn(
            f"{lost['lines'].sum() / sums['lines'].sum():.0%} of the sales in {files[1]} are of "
            f"products that {files[0]} lacks, such as {quoted(lost['id'].iloc[0])}."
        )
    money, units = (
        np.bincount(position[found], sums[name][found], len(ids)) for name in ("sales", "units")
    )
    return pd.DataFrame(
        {"id": ids, "price": money / np.where(units, units, np.nan), "units": units}
    )


def sold(products: Products, ledger: Ledger) -> Products:
    """Keep the products that have a price."""
    priced = products.facts["price"].notna()
    ledger.count("product has no sales", (~priced).sum())
    return products.only(priced)


def described(
    columns: Sequence[str], file: str, options: LoadOptions
) -> tuple[list[str], list[str]]:
    """Return the attributes and the quantities that the options name."""
    numeric = [names.find(name, columns, file, "--numeric") for name in options.numeric]
    attributes = [names.find(name, columns, file, "an attribute") for name in options.attributes]
    attributes = [name for name in attributes if name not in numeric]
    return list(dict.fromkeys(attributes)), list(dict.fromkeys(numeric))


def id_as_attribute(name: str, why: str) -> InputError:
    """Return the advice for an attribute that is an id."""
    return InputError(
        f"{quoted(name)} is an id, not an attribute: {why}. The fit would copy each price and "
        "explain nothing.",
        "Pass it as --id only. Attributes are columns whose values products share, such as brand "
        "or size; a quantity goes in --numeric.",
    )


def check_enough(products: Products, ledger: Ledger) -> None:
    """Refuse a catalogue that has nothing to explain."""
    price = products.facts["price"]
    if len(price) < 2:
        dropped = f" Dropped: {ledger.summary()}." if ledger.dropped else ""
        count = "only one product" if len(price) else "no product"
        raise InputError(
            f"{products.file} has {count} with a usable price.{dropped}",
            "Prices can be compared only between two products or more."
            + (" Check the price column, and --decimal." if ledger.rejected else ""),
        )
    if price.max() - price.min() <= 1e-12 * price.max():
        raise InputError(
            f"All {len(price):,} products in {products.file} have the same price, "
            f"{price.max():,.10g}. With constant prices there is nothing to explain.",
            "Check that the price column is the right one.",
        )


def _quantities(
    products: Products, numeric: Sequence[str], options: LoadOptions, ledger: Ledger
) -> pd.DataFrame:
    """Return the quantities of the products that have them all."""
    keep, values = np.ones(len(products.facts), dtype=bool), {}
    for name in numeric:
        parsed = parse(products.columns[name], "quantity", options.ranges)
        survey = Survey(products.file, name, "quantity", products.separator)
        survey.add(parsed)
        values[name], faults = survey.settle(options, ledger, products.mark).values(
            parsed, quoted(name)
        )
        if np.isnan(values[name]).all():
            raise InputError(
                f"{quoted(name)} in {products.file} holds no numbers; it has values like "
                f"{listed(as_text(parsed.cells).unique()[:3])}.",
                "Pass it as --attribute instead of --numeric.",
            )
        for reason, rows in (faults | {f"{quoted(name)} is negative": values[name] < 0}).items():
            ledger.reject(products.file, reason, parsed.cells[rows & keep])
            keep &= ~rows
    if not few((~keep).sum(), len(keep)):
        ledger.warn(
            f"{(~keep).sum():,} of {len(keep):,} products were dropped for want of a number in "
            f"{listed(numeric)}. With --attribute in place of --numeric they would stay."
        )
    return pd.DataFrame(values, products.facts.index)[keep] + 0.0


def _filled(text: pd.Series) -> pd.Series:
    return text.mask(blank, MISSING) if (blank := text == "").any() else text


def _with_stray_mark(levels: list[str]) -> str | None:
    known = set(levels)
    return next((x for x in levels if x[-1] in _MARKS and x.rstrip(_MARKS) in known), None)


def _levels(column: pd.Series, published: bool, ledger: Ledger) -> pd.Series:
    name = str(column.name)
    text, merged = (as_published(column), []) if published else merge_spellings(as_text(column))
    if merged:
        ledger.note(
            f"Merged {counted(len(merged), 'spelling')} in {quoted(name)} by case "
            f"and spacing, such as {quoted(merged[0][0])} into {quoted(merged[0][1])}."
        )
    text = _filled(text)
    codes, found = pd.factorize(text, sort=True)
    levels, n = found.tolist(), len(text)
    if (n >= 20 and len(levels) >= 0.95 * n) or (len(levels) == n > 3 and names.is_id(name)):
        raise id_as_attribute(name, f"it has {len(levels):,} different values for {n:,} products")
    if not published and (stray := _with_stray_mark(levels)):
        ledger.warn(
            f"{quoted(name)} has both {quoted(stray.rstrip(_MARKS))} and {quoted(stray)}. They "
            "were kept as two levels; mend the file if they are one."
        )
    if n >= 20 and len(levels) > n / 2:
        ledger.warn(
            f"{quoted(name)} has {len(levels):,} levels for {n:,} products, so it is nearly an id. "
            "It will flatter the fit; go by the held-out figure, or leave it out."
        )
    return pd.Series(pd.Categorical.from_codes(codes, found), text.index)


def assemble(
    products: Products,
    attributes: Sequence[str],
    numeric: Sequence[str],
    source: Source,
    options: LoadOptions,
    ledger: Ledger,
    *,
    days: int | None = None,
    groups: pd.Series | None = None,
    published: bool = False,
) -> Catalog:
    """Build the catalogue. `published` levels keep their case and inner spacing."""
    if len(attributes) + len(numeric) > limits.ATTRIBUTES:
        raise InputError(
            f"There are {len(attributes) + len(numeric):,} attributes; the limit is "
            f"{limits.ATTRIBUTES}.",
            "Keep those that matter most to the price.",
        )
    check_enough(products, ledger)
    quantities = _quantities(products, numeric, options, ledger)
    products = products.only(products.facts.index.isin(quantities.index))
    check_enough(products, ledger)
    table = {name: _levels(products.columns[name], published, ledger) for name in attributes}
    sizes = {name: len(column.cat.categories) for name, column in table.items()}
    if sum(sizes.values()) > limits.LEVELS:
        largest = max(sizes, key=sizes.__getitem__)
        raise InputError(
            f"The attributes have {sum(sizes.values()):,} levels in all; the limit is "
            f"{limits.LEVELS:,}. {quoted(largest)} alone has {sizes[largest]:,}.",
            "Leave it out, or group its rare levels.",
        )
    facts = products.facts
    index = pd.Index(facts["id"], dtype="str", name="product")
    extras = {}
    for name in products.columns:
        if name not in table and name not in numeric:
            text = (as_published if published else as_text)(products.columns[name])
            extras[name] = _filled(text)
    if any(len(rows) >= limits.LISTED_ROWS for rows in ledger.rejected.values()):
        ledger.note(f"Only the first {limits.LISTED_ROWS:,} dropped rows of each kind are listed.")
    return Catalog(
        attributes=pd.DataFrame(table | dict(quantities.items())).set_axis(index),
        price=facts["price"].set_axis(index),
        source=source,
        units=facts["units"].set_axis(index) if "units" in facts else None,
        days=days,
        groups=None if groups is None else groups.loc[facts.index].set_axis(index),
        extras=pd.DataFrame(extras).set_axis(index) if extras else None,
        dropped=dict(ledger.dropped),
        rejected=ledger.table(),
        notes=tuple(ledger.notes),
        warnings=tuple(ledger.warnings),
        settings=options.given(),
    )
