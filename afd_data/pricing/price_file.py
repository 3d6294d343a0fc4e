"""A file of prices by product, and perhaps by store: a shop's export, or a list of new prices."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd

from afd_data.core.errors import InputError
from afd_data.core.frames import TEXT, as_pandas
from afd_data.core.history import ONE_STORE, History
from afd_data.core.wording import counted, listed, printable, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.files.tables.rewriting import TableText, table_text
from afd_data.files.tables.table import Table
from afd_data.files.tables.text import as_text, blanks
from afd_data.files.tables.values.ids import match_ids
from afd_data.sources import vocabulary
from afd_data.sources.costs import NEW_WORDS, open_amounts, read_amounts, refuse_other_unit
from afd_data.sources.evidence import holds_numbers
from afd_data.sources.opening import read_product_rows
from afd_data.sources.options import LoadOptions
from afd_data.sources.shops.exports import Export, prepare
from afd_data.sources.shops.layouts import first_present, matching
from afd_data.sources.shops.variants import joined

PriceSource: TypeAlias = str | PathLike[str] | pd.DataFrame | Mapping[str, float] | pd.Series

_NOT_ON_THE_LABEL = {"cost", "wholesale", "compare", "old", "was", "previous", "rrp", "msrp"}
_NOT_ON_THE_LABEL |= {"change", "increase", "rise", "difference"}
_LOCATION_PRICE = re.compile(r"Price \[?(.+?)\]?")
"""Square has such a column for each location. Where it is blank, `Price` holds."""
_ONE_ROW = "Keep one row for each product."
_OWN_ID = "Give each row an id of its own. Delete none: an import may delete what a file lacks."
_ALL_STORES = -1
_UNKNOWN_STORE = -2


@dataclass(frozen=True, eq=False)
class PriceFile:
    """What a file says of the products on sale."""

    text: TableText
    cells: pd.DataFrame
    """A row for each series: the `line` and `column` of its `price`, which is NaN if it has none.

    `written` is that cell's text. `was` is today's price, where a list of new prices states it.
    `by_store` is true where the file tells stores apart.
    """
    decimal_mark: str

    def with_prices(self, price: np.ndarray, decimals: int) -> bytes:
        """Return the file with these (series,) prices. A series with NaN has no say in its cell."""
        cells = self.cells.assign(new=price).dropna(subset=["price", "new"])
        by_cell = cells.groupby(["line", "column"])
        is_split = by_cell["new"].nunique() > 1
        if is_split.any():
            raise InputError(
                f"The new prices differ between stores, but line {is_split.idxmax()[0]:.0f} of "
                f"{self.text.name} has one price for all.",
                "Give --current a file with a column of stores.",
            )
        numbers = {}
        firsts = by_cell[["written", "price", "new"]].first()
        for (line, column), written, old, new in firsts.itertuples():
            if abs(new - old) < 10.0**-decimals / 2:
                continue
            # A shop that writes no cents, as in yen, may not be able to import any.
            has_cents = new % 1 or re.search(rf"{re.escape(self.decimal_mark)}\d", written)
            text = f"{new:.{decimals if has_cents else 0}f}"
            numbers[int(line), column] = text.replace(".", self.decimal_mark)
        return self.text.with_numbers(numbers)


def read_price_file(
    source: PriceSource,
    history: History,
    today: pd.DataFrame,
    ledger: Ledger,
    *,
    is_new: bool,
    is_typed: bool,
) -> PriceFile:
    """Read today's prices, or if `is_new` new ones.

    `today` has a row for each series: its `product` and `store` as positions, and its `price`.
    In a list that `is_typed` by hand, an id or a store that the history lacks is a mistake.
    """
    source = as_pandas(source)
    if isinstance(source, Mapping | pd.Series):
        prices = pd.Series(source)
        source = pd.DataFrame({"product": prices.index, "price": prices.to_numpy()})
    with open_amounts(source, "prices", ["new_price", "price"], Ledger()) as table:
        return _Reader(table, history, today, ledger).read(is_new, is_typed)


class _Reader:
    """One open table, set against the products on sale."""

    def __init__(self, table: Table, history: History, today: pd.DataFrame, ledger: Ledger) -> None:
        self.table, self.history, self.today, self.ledger = table, history, today, ledger
        self.stores = history.stores
        splitting = Ledger()
        self.rows = read_product_rows(table, splitting)
        if splitting.dropped:
            ledger.warn(f"Could not read every row of {table.name} ({splitting.summary()}).")
        self.export: Export = prepare(table, LoadOptions(), Ledger())

    def read(self, is_new: bool, is_typed: bool) -> PriceFile:
        locations = self._location_columns()
        store_column, store = self._stores()
        names = [name for name in self.rows if name not in (*locations, store_column)]
        column, old_column = self._price_columns(names, is_new)
        ids, product = self._products([name for name in names if name not in (column, old_column)])
        price, mark = self._numbers(column)
        cells = pd.DataFrame({"id": ids, "product": product, "store": store, "column": column})
        cells["price"] = price
        cells["was"] = self._numbers(old_column)[0] if old_column else np.nan
        if not old_column:
            cells = self._without_sale_prices(cells)
        parts = [cells]
        for name, position in locations.items():
            own = cells.assign(store=position, column=name, price=self._numbers(name)[0])
            parts.append(own.dropna(subset="price"))
        cells = pd.concat(parts).reset_index(names="line")
        cells = self._checked(cells, is_list=is_typed and not self.export.layout)

        keys = ["product", "store"]
        by_key = cells.drop_duplicates(keys).set_index(keys).drop(columns="id")
        own = self.today[keys].join(by_key, on=keys)
        shared = self.today[keys].assign(store=_ALL_STORES).join(by_key, on=keys)
        found = own.where(own["price"].notna(), shared, axis=0).drop(columns=keys)
        found["by_store"] = own["price"].notna() | bool(locations)
        self._check_found(found, column)
        whose = "the new" if is_new else "today's"
        self.ledger.note(f"Read {quoted(column)} in {self.table.name} as {whose} prices.")
        return PriceFile(table_text(self.table, self.rows), found, mark)

    def _price_columns(self, names: list[str], is_new: bool) -> tuple[str, str | None]:
        """Return the column of the prices sought, and for new ones any column of today's."""
        words = {name: set(vocabulary.words(name)) for name in names}
        prices = [name for name in names if vocabulary.is_price(name)]
        new = [name for name in prices if words[name] & NEW_WORDS]
        new = new or [name for name in names if vocabulary.stem(name) in NEW_WORDS]
        if self.export.layout and "price" in self.export.layout.roles:
            own = first_present(self.export.layout.roles["price"], names) or names[-1]
            # The user may have added `New price`. Shopify's `Price / New Zealand` is not that.
            added = [name for name in new if is_new and len(words[name]) <= 2]
            return (added[0], own) if added else (own, None)
        prices = [
            name for name in prices if name not in new and not words[name] & _NOT_ON_THE_LABEL
        ]
        tests: list[Callable[[str], bool]] = [
            lambda name: bool(words[name] & {"regular", "current", "shelf"}),
            lambda name: vocabulary.stem(name) in vocabulary.PRICE,
            lambda name: True,
        ]
        today = next(filter(None, ([name for name in prices if test(name)] for test in tests)), [])
        if is_new and not new and len(today) == 1 and "current" in words[today[0]]:
            new = [name for name in prices if name not in today and "sale" not in words[name]]
        unnamed = [name for name in names[1:] if vocabulary.says_nothing(name)]
        found = (new if is_new else []) or today
        found = found or [name for name in unnamed if holds_numbers(as_text(self.rows[name]))]
        if len(found) != 1:
            raise InputError(
                f"It is not clear which column of {self.table.name} holds the prices: "
                f"{listed(found or names)}.",
                f"Name that column `{'new_price' if is_new else 'price'}`.",
            )
        return found[0], today[0] if found != today and len(today) == 1 else None

    def _numbers(self, column: str) -> tuple[np.ndarray, str]:
        typical_price = float(self.today["price"].median())
        return read_amounts(self.rows[column], self.table, typical_price, Ledger())

    def _stores(self) -> tuple[str | None, np.ndarray]:
        """Return the column of stores, and each row's store."""
        for name in filter(vocabulary.is_store, self.rows):
            if name not in self.history.attributes and list(self.stores) != [ONE_STORE]:
                store = _positions(as_text(self.rows[name]), self.stores)
                store[store < 0] = _UNKNOWN_STORE
                return name, np.where(blanks(self.rows[name]), _ALL_STORES, store)
        return None, np.full(len(self.rows), _ALL_STORES)

    def _location_columns(self) -> dict[str, int]:
        """Return the columns that each hold one store's prices, with that store."""
        places = {name: _LOCATION_PRICE.fullmatch(name) for name in self.rows}
        named = {name: place[1] for name, place in places.items() if place}
        if not look_up("Token", self.rows.columns):
            return {}
        if len(named) == len(self.stores) == 1:
            return dict.fromkeys(named, 0)
        store = _positions(pd.Series(list(named.values()), dtype=TEXT), self.stores)
        return dict(zip(named, np.where(store < 0, _UNKNOWN_STORE, store), strict=True))

    def _products(self, names: list[str]) -> tuple[pd.Series, np.ndarray]:
        """Return each row's id and product. The ids are the column that holds most products'."""
        products = self.history.attributes.index
        titles = self._titles()
        columns = {name: as_text(self.rows[name]) for name in names} | titles
        positions = {name: _positions(ids, products) for name, ids in columns.items()}

        def merit(name: str) -> tuple[bool, int, bool]:
            n_found = len(set(positions[name]) - {-1})
            is_own = name in ("product", self.export.id, self.history.settings.get("id"))
            # A column of stock or of weights may hold numeric ids by chance.
            is_named = is_own or vocabulary.is_id(name) or vocabulary.names_products(name)
            return bool(n_found) and (is_named or not holds_numbers(columns[name])), n_found, is_own

        best = max(columns, key=merit, default=None)
        if best is None or positions[best].max() < 0:
            raise InputError(
                f"No column of {self.table.name} holds the products' ids, such as "
                f"{quoted(products[0])}.",
                "Give a table with a column of ids and a column of prices.",
            )
        product = positions[best]
        for name in titles:
            is_untaken = (product < 0) & ~np.isin(positions[name], product)
            product = np.where(is_untaken, positions[name], product)
        return columns[best], product

    def _titles(self) -> dict[str, pd.Series]:
        """Return what a shop's sales may call the variants that have no id of their own."""
        titles = {}
        if self.export.layout:
            variants = read_product_rows(self.export.table, Ledger())
            for name in variants.columns.intersection([self.export.id, "Variant name"]):
                cells = as_text(variants[name]).reindex(self.rows.index, fill_value="")
                titles[f"{name} of a variant"] = cells
        if len(parts := matching(("Item Name", "Variation Name"), list(self.rows))) == 2:
            titles["item and variation"] = joined(self.rows[parts])
        return titles

    def _without_sale_prices(self, cells: pd.DataFrame) -> pd.DataFrame:
        """During a sale, Shopify keeps the regular price in another column. Sales tell if so."""
        for name in matching(("*Compare?at Price",), list(self.rows))[:1]:
            higher = self._numbers(name)[0]
            usual = cells["product"].map(self.today.groupby("product")["price"].median())
            is_on_sale = (higher > cells["price"]) & (2 * usual > higher + cells["price"])
            cells = cells.mask(is_on_sale, cells.assign(column=name, price=higher), axis=0)
        return cells

    def _checked(self, cells: pd.DataFrame, is_list: bool) -> pd.DataFrame:
        """Return the cells that give a product on sale a price. Refuse what must be a mistake.

        A file that is no typed list may have products that never sold, or have no fixed price.
        """
        written = self.rows.to_numpy(object)[
            self.rows.index.get_indexer(cells["line"]),
            self.rows.columns.get_indexer(cells["column"]),
        ]
        cells = cells.assign(written=as_text(pd.Series(written)))
        is_blank = blanks(cells["written"])
        is_known = (cells["product"] >= 0) & (cells["store"] != _UNKNOWN_STORE)
        has_price = cells["price"].notna()
        is_on_sale = is_known & cells["product"].isin(self.today["product"])
        names_a_product = (cells["id"] != "") & ~vocabulary.is_total_label(cells["id"])
        place = cells[is_on_sale & has_price].groupby(["product", "store"])["price"]
        is_repeat = (place.cumcount() > 0).reindex(cells.index, fill_value=False)
        faults = {
            "which is not in the history": (
                is_list & (cells["product"] < 0) & has_price & names_a_product,
                "Correct the id, or delete the row.",
            ),
            "in a store that is not in the history": (
                is_list & (cells["store"] == _UNKNOWN_STORE) & has_price,
                f"The stores are: {listed(self.stores)}.",
            ),
            "which is listed twice": (is_repeat, _ONE_ROW if is_list else _OWN_ID),
            "with a price of {}": (
                is_on_sale & ((cells["price"] <= 0) | (is_list & ~has_price & ~is_blank)),
                "Give it a number above zero. In place of a formula, give its result.",
            ),
            "with no price": (is_on_sale & is_blank & bool(self.table.caveats), ""),
        }
        for fault, (is_at_fault, remedy) in faults.items():
            for cell in cells[is_at_fault].head(1).itertuples():
                n_more = int(is_at_fault.sum()) - 1
                more = f" The same goes for {counted(n_more, 'more row')}." if n_more else ""
                raise InputError(
                    f"Line {cell.line} of {self.table.name} has {quoted(cell.id)}, "
                    f"{fault.format(quoted(cell.written))}.{more}",
                    remedy,
                )
        is_priced = cells["product"].isin(cells["product"][has_price])
        unused = {
            "no price": is_on_sale & ~is_priced,
            "a product that did not sell lately": has_price & ~is_on_sale,
        }
        for reason, is_unused in unused.items():
            say = self.ledger.warn if is_list or reason == "no price" else self.ledger.note
            if is_unused.any():
                say(
                    f"Passed over {counted(int(is_unused.sum()), 'row')} of {self.table.name} with "
                    f"{reason}, such as line {cells['line'][is_unused].iloc[0]}."
                )
        return cells[is_on_sale & has_price]

    def _check_found(self, found: pd.DataFrame, column: str) -> None:
        name = self.table.name
        ratio = (found["price"] / self.today["price"]).dropna()
        if ratio.empty:
            raise InputError(
                f"{name} has no price for any product and store that sold lately.",
                "Check that its ids and its stores are those of the sales.",
            )
        refuse_other_unit(ratio, f"The prices in {quoted(column)} of {name}", "those in the sales")


def _positions(wanted: pd.Series, known: pd.Index) -> np.ndarray:
    """Find ids, also as afd's own files spell their control characters."""
    number, distinct = pd.factorize(wanted, use_na_sentinel=False)
    wanted, spelled = (pd.Series(map(printable, ids), dtype=TEXT) for ids in (distinct, known))
    return match_ids(wanted, spelled).position[number]
