"""The exports that afd knows by their columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from afd_data.core.errors import InputError, did_you_mean
from afd_data.core.wording import listed, quoted
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.files.tables.table import Table
from afd_data.sources.options import NONE, is_none

Names = tuple[str, ...]
"""Spellings of one column, of which the first that the file has counts; or a list of columns."""


@dataclass(frozen=True)
class Layout:
    """What the columns of one export mean. In lists of columns, `*` stands for any text."""

    title: str
    signature: tuple[Names, ...]
    """A file has this layout if it has each of these columns."""
    roles: Mapping[str, Names]
    """A field of `Roles` → the column that has it, unless the user says otherwise."""
    is_sales: bool
    id: Names
    before_discounts: Names = ()
    """The columns of money that the discounts have yet to come off."""
    id_parts: Names = ()
    """The columns that together name a product whose own id is blank."""
    parent: Names = ()
    """The column that the variants of a product, or the lines of an order, share."""
    parent_ids: Names = ()
    """The columns that `parent` points to, where a parent has a row of its own."""
    inherited: Names = ()
    """The columns that are filled once for each parent."""
    options: Mapping[str, str] = field(default_factory=dict)
    """A column that names an option, such as Size → the column with its value."""
    customers: Names = ()
    unpicked: Names = ()
    """The columns that keep the shop's books, and describe no product."""
    status: Names = ()
    not_on_sale: Names = ()
    """The column that says whether a product is on sale, and its values for one that is not."""


def _names(text: str) -> Names:
    return tuple(text.split(", "))


LAYOUTS = {
    "shopify-products": Layout(
        title="Shopify's export of products",
        signature=(("Handle", "URL handle"), ("Variant Price", "Price"), ("Option1 Value",)),
        roles={"price": ("Variant Price", "Price")},
        is_sales=False,
        id=("Variant SKU", "SKU"),
        id_parts=_names("Handle, URL handle, Option? Value"),
        parent=("Handle", "URL handle"),
        inherited=_names(
            "Title, Vendor, *Category, Type, *Product Type, Tags, Published*, Status, "
            "Option? Name, Gift Card, *product.metafields*"
        ),
        options={f"Option{n} Name": f"Option{n} Value" for n in (1, 2, 3)},
        unpicked=_names(
            "*Handle, Title, Body*, Description, Tags, Published*, Status, Variant *, *Image*, "
            "SEO *, Google Shopping*, Included*, Option? Linked To, Inventory *, Barcode*, "
            "Continue selling*, Charge tax, Requires shipping, Fulfillment service, Weight *"
        ),
        status=("Status",),
        not_on_sale=("draft", "archived"),
    ),
    "shopify-orders": Layout(
        title="Shopify's export of orders",
        signature=(("Lineitem quantity",), ("Lineitem price",), ("Lineitem name", "Lineitem sku")),
        roles={
            "price": ("Lineitem price",),
            "units": ("Lineitem quantity",),
            "date": ("Created at",),
            "discount": ("Lineitem discount",),
            "order": ("Name",),
            "order_discount": ("Discount Amount",),
            "order_refund": ("Refunded Amount",),
            "order_subtotal": ("Subtotal",),
            "order_shipping": ("Shipping",),
            "order_total": ("Total",),
        },
        is_sales=True,
        id=("Lineitem sku",),
        before_discounts=("Lineitem price",),
        id_parts=("Lineitem name",),
        parent=("Name",),
        inherited=_names(
            "Created at, Paid at, Cancelled at, Canceled at, Currency, Financial Status, "
            "Fulfillment Status, Source, Location, Discount Code, Payment Method, *Country"
        ),
        customers=_names("Name, Id, Note*, Payment Reference*, Payment ID, Employee, Tags"),
        unpicked=_names(
            "*Status, * at, Accepts Marketing, Subtotal, Shipping*, Billing*, Tax*, Total, "
            "Discount*, Payment*, Refunded*, Outstanding*, Risk Level, Source, Location, "
            "Device ID, Duties, Lineitem requires shipping, Lineitem taxable, Lineitem name, "
            "Lineitem compare at price, Lineitem discount"
        ),
    ),
    "woocommerce-products": Layout(
        title="WooCommerce's export of products",
        signature=(
            ("Regular price",),
            ("Type",),
            ("Published", "Parent", "Visibility in catalog", "Attribute 1 name"),
        ),
        roles={"price": ("Regular price",)},
        is_sales=False,
        id=("SKU",),
        id_parts=("ID",),
        parent=("Parent",),
        parent_ids=("SKU", "ID"),
        inherited=_names("Categories, Tags, Brands, Weight*, Length*, Width*, Height*"),
        options={f"Attribute {n} name": f"Attribute {n} value(s)" for n in range(1, 31)},
        unpicked=_names(
            "ID, Type, Name, Published, Is featured*, Visibility*, *description, Date sale*, "
            "Tax *, *stock*, Backorders*, Sold individually*, Allow customer*, Purchase note, "
            "Shipping class, Tags, Images, Download*, Parent, Grouped products, Upsells, "
            "Cross-sells, External URL, Button text, Position, Attribute *, Meta: _*"
        ),
        # A draft is -1, a private product 0, and one that awaits review 2.
        status=("Published",),
        not_on_sale=("-1", "'-1", "0", "2", "false"),
    ),
    "square-items": Layout(
        title="Square's item sales",
        signature=(("Item",), ("Qty",), ("Price Point Name",), ("Gross Sales", "Product Sales")),
        roles={
            "sales": ("Net Sales", "Product Sales", "Gross Sales"),
            "regular_price": ("Product Sales", "Gross Sales"),
            "discount": ("Discounts",),
            "modifiers": ("Modifiers Applied",),
            "units": ("Qty",),
            "date": ("Date",),
        },
        is_sales=True,
        id=("SKU",),
        before_discounts=("Product Sales", "Gross Sales"),
        id_parts=("Item", "Price Point Name"),
        customers=_names("Payment ID, *Note*, Details, Employee, Token, PAN Suffix"),
        unpicked=_names(
            "Time*, Modifiers Applied, Device Name, Event Type, Location, Dining Option, Count, "
            "Commission, Channel, Card Brand, GTIN"
        ),
    ),
    "amazon-orders": Layout(
        title="Amazon's order report",
        signature=(
            ("amazon-order-id", "order-id"),
            ("purchase-date",),
            ("sku",),
            ("item-price",),
            ("quantity", "quantity-purchased", "quantity-shipped"),
        ),
        roles={
            "sales": ("item-price",),
            "units": ("quantity", "quantity-purchased", "quantity-shipped"),
            "date": ("purchase-date",),
            "discount": ("item-promotion-discount",),
        },
        is_sales=True,
        id=("sku",),
        before_discounts=("item-price",),
        customers=_names("*order-id, *order-item-id, url, gift-message*, delivery-instructions"),
        unpicked=_names(
            "*-status, *-channel, *-date, ship*, gift-*, promotion-ids, is-*, fulfilled-by, asin, "
            "price-designation, product-name, signature-*"
        ),
    ),
    "pyblp": Layout(
        title="pyblp's product data",
        signature=(("market_ids",), ("shares",), ("prices",)),
        roles={"price": ("prices",), "units": ("shares",)},
        is_sales=True,
        id=("product_ids", "car_ids"),
        unpicked=_names("market_ids, clustering_ids, *_instruments*, ownership*"),
    ),
}
"""By the name that --layout takes."""


def first_present(spellings: Names, columns: Sequence[str]) -> str | None:
    """Return the column that has the earliest of these spellings."""
    found = (name for spelling in spellings for name in look_up(spelling, columns))
    return next(found, None)


def matching(patterns: Names, columns: Sequence[str]) -> list[str]:
    """Return the columns that fit a pattern, in the order of the patterns."""
    found = []
    for pattern in patterns:
        found += sorted(name for name in columns if fnmatchcase(name.lower(), pattern.lower()))
    return list(dict.fromkeys(found))


def find_layout(table: Table, wanted: str | None, ledger: Ledger) -> Layout | None:
    """Return the layout that --layout names, or else the first whose columns the table has."""
    for name, layout in LAYOUTS.items():
        money = layout.roles.get("price") or layout.roles["sales"]
        if name == wanted and not first_present(money, table.columns):
            raise InputError(
                f"{table.name} is not {layout.title}: it has no column {quoted(money[0])}.",
                "Leave out --layout, or export the file again with the usual names of its columns.",
            )
        if name == wanted:
            return layout
        if wanted is None and all(first_present(one, table.columns) for one in layout.signature):
            ledger.note(
                f"Recognised {table.name} as {layout.title}, the layout {name} "
                "(--layout none reads it as any other table)."
            )
            return layout
    if wanted is None or is_none(wanted):
        return None
    remedy = f"{did_you_mean(wanted, LAYOUTS)}The layouts are: {listed([*LAYOUTS, NONE])}."
    raise InputError(f"There is no layout {quoted(wanted)}.", remedy)
