"""The exports that afd knows by their columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

Names = tuple[str, ...]
"""Spellings of one column, of which the first that the file has counts; or a list of columns."""


@dataclass(frozen=True)
class Doubtful:
    """Rows that a layout keeps, though the user may not want them."""

    what: str
    column: str
    values: Names = ()
    """The cells that mark such a row. Without any, every filled cell does."""


@dataclass(frozen=True)
class Layout:
    """What the columns of one export mean. In lists of columns, `*` stands for any text."""

    title: str
    signature: tuple[Names, ...]
    """A file has this layout if it has each of these columns."""
    roles: Mapping[str, Names]
    """An option of `load` → the column that it is by default."""
    is_sales: bool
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
    doubtful: tuple[Doubtful, ...] = ()


def _names(text: str) -> Names:
    return tuple(text.split(", "))


LAYOUTS = {
    "shopify-products": Layout(
        title="Shopify's export of products",
        signature=(("Handle", "URL handle"), ("Variant Price", "Price"), ("Option1 Value",)),
        roles={
            "id": ("Variant SKU", "SKU"),
            "price": ("Variant Price", "Price"),
            "group": ("Handle", "URL handle"),
        },
        is_sales=False,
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
        doubtful=(Doubtful("draft or archived", "Status", ("draft", "archived")),),
    ),
    "shopify-orders": Layout(
        title="Shopify's export of orders",
        signature=(("Lineitem quantity",), ("Lineitem price",), ("Lineitem name", "Lineitem sku")),
        roles={
            "id": ("Lineitem sku",),
            "price": ("Lineitem price",),
            "units": ("Lineitem quantity",),
            "date": ("Created at",),
        },
        is_sales=True,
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
            "Device ID, Duties, Lineitem requires shipping, Lineitem taxable, Lineitem name"
        ),
        doubtful=(
            Doubtful("cancelled", "Cancelled at"),
            Doubtful("cancelled", "Canceled at"),
            Doubtful("refunded or voided", "Financial Status", ("refunded", "voided")),
        ),
    ),
    "woocommerce-products": Layout(
        title="WooCommerce's export of products",
        signature=(
            ("Regular price",),
            ("Type",),
            ("Published", "Parent", "Visibility in catalog", "Attribute 1 name"),
        ),
        roles={"id": ("SKU",), "price": ("Regular price",), "group": ("Parent",)},
        is_sales=False,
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
        doubtful=(Doubtful("draft or private", "Published", ("-1", "'-1", "0")),),
    ),
    "square-items": Layout(
        title="Square's item sales",
        signature=(("Item",), ("Qty",), ("Price Point Name",), ("Gross Sales", "Product Sales")),
        roles={
            "id": ("SKU",),
            "sales": ("Product Sales", "Gross Sales"),
            "units": ("Qty",),
            "date": ("Date",),
        },
        is_sales=True,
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
            "id": ("sku",),
            "sales": ("item-price",),
            "units": ("quantity", "quantity-purchased", "quantity-shipped"),
            "date": ("purchase-date",),
        },
        is_sales=True,
        customers=_names("*order-id, *order-item-id, url, gift-message*, delivery-instructions"),
        unpicked=_names(
            "*-status, *-channel, *-date, ship*, gift-*, promotion-ids, is-*, fulfilled-by, asin, "
            "price-designation, product-name, signature-*"
        ),
        doubtful=(Doubtful("cancelled", "order-status", ("cancelled", "canceled")),),
    ),
    "pyblp": Layout(
        title="pyblp's product data",
        signature=(("market_ids",), ("shares",), ("prices",)),
        roles={
            "id": ("product_ids", "car_ids"),
            "price": ("prices",),
            "units": ("shares",),
        },
        is_sales=True,
        unpicked=_names("market_ids, clustering_ids, *_instruments*, ownership*"),
    ),
}
"""By the name that --layout takes."""
