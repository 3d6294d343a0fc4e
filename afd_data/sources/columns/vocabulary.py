"""What a column's name says about it."""

import re

from afd_data.files.tables.names import name_key
from afd_data.files.tables.values.currencies import CURRENCY, FIRST_IDEOGRAPH
from afd_data.files.tables.values.text import folded


def _keys(text: str) -> frozenset[str]:
    return frozenset(name_key(word) for word in text.split())


PRICE = _keys(
    "price prices prix preis precio prezzo preço prijs pris hinta cena цена ціна harga fiyat "
    "τιμή 价格 價格 単価 单价 価格 値段 가격 msrp mrp rrp pvp"
)
PLAIN_PRICE = PRICE - _keys("msrp mrp rrp") | _keys("unitprice priceperunit priceeach")
PRICE_LIKE = _keys("cost fare rent fee rate amount tariff valor value charge")
SALES = _keys(
    "sales salesvalue salesamount saleamount revenue turnover amount total linetotal totalamount "
    "totalprice totalsales totalrevenue netsales lineamount extendedprice umsatz importe montant "
    "itemtotal"
)
UNITS_SOLD = _keys(
    "units unitssold unitsold sold salesvolume quantitysold qtysold soldquantity soldunits "
    "unitsales salesunits salesquantity salesqty itemssold numbersold absatz"
)
UNITS = UNITS_SOLD | _keys(
    "quantity qty quantityordered orderquantity orderqty qtyordered transactionqty pieces pcs "
    "quantities stk stück stückzahl ilość adet qté qtd qtde "
    "menge anzahl cantidad unidades quantité quantità quantidade aantal antal количество 数量"
)
OUTCOMES = _keys("cost discount discounted revenue profit margin")
OUTCOMES_IF_NUMBERS = _keys("sales tax vat stock sold qty")
_TOTALS = _keys("total subtotal sales revenue turnover amount umsatz gesamtpreis importe montant")
_ORDERS = _keys("order invoice basket receipt grand")
_SIDE_AMOUNTS = _keys(
    "tax taxes vat shipping freight postage fee fees tip tips discount discounts profit margin "
    "cost costs wholesale refund refunded commission wrap"
)
_NOT_SOLD = _keys(
    "stock inventory hand available returned refunded cancelled pack per case min max minimum "
    "maximum reorder"
)
_OTHER_NUMBERS = _keys(
    "year quarter month age rating score rank size weight line row index position customers "
    "feature percent pct"
)
_OF_THE_SALE = _keys(
    "store shop outlet branch location till register channel region country market week weekday "
    "day hour period promo promotion deal display mailer feat payment status"
)
ID = _keys(
    "id sku upc ean gtin asin isbn barcode code ref reference no nr number key artikelnummer"
)
PRODUCT_ID = _keys(
    "sku skuid upc ean gtin asin isbn barcode productid productcode productno productnumber "
    "productkey itemid itemcode itemno itemnumber articleid articleno articlenumber stockcode "
    "artikelnummer artikelnr artnr partnumber partno prodid productids"
)
NAME = _keys(
    "name product productname item itemname model title article artikel producto produit produto "
    "bezeichnung prodotto produkt artigo articulo producttitle lineitemname"
)
_DESCRIBING = _keys(
    "brand vendor supplier maker manufacturer category type colour color size variant variation "
    "option flavour flavor material marca tamanho talla taille größe farbe"
)
DATE = _keys("date dat datum fecha data datetime timestamp day time дата 日期 日付")
CURRENCY_COLUMN = _keys(
    "currency currencycode pricecurrency ccy währung devise moneda moeda valuta"
)
_FAMILIAR = PRICE | PLAIN_PRICE | SALES | UNITS | PRODUCT_ID | NAME | DATE
_FAMILIAR |= _keys("id brand category type")
# A short word would turn up at the end of others by chance.
_PRICE_ENDINGS = ("pris", *(word for word in PRICE if len(word) > 4 or word > FIRST_IDEOGRAPH))


def words(name: str) -> list[str]:
    """Split `unitPrice_EUR` into `unit, price, eur`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+", folded(spaced))


def stem(name: str) -> str:
    """Return the key of a name without digits, a currency, or a remark in brackets."""
    without_remark = re.sub(r"[(\[].*?[)\]]", " ", name)
    kept = []
    for word in words(without_remark):
        is_currency = len(word) > 1 and CURRENCY.fullmatch(word)
        if word != "in" and not is_currency:
            kept.append(word)
    return "".join(kept)


def is_price(name: str) -> bool:
    """Tell whether a name speaks of a price; `Verkaufspreis` and `unitprice` do."""
    return any(word in PRICE or word.endswith(_PRICE_ENDINGS) for word in words(name))


def is_id(name: str) -> bool:
    """Tell whether a name speaks of an identifier."""
    parts = words(name) or [""]
    return stem(name) in PRODUCT_ID or parts[-1] in ID or parts[0] in ("id", "code", "ref")


def is_product_id(name: str) -> bool:
    """Tell whether a name speaks of a product's id; `Lineitem sku` does, and `Parent SKU` not."""
    parts = words(name)
    return stem(name) in PRODUCT_ID or (parts[-1:] == ["sku"] and "parent" not in parts)


def is_product_name(name: str) -> bool:
    """Tell whether a name speaks of what a product is called."""
    return stem(name) in NAME


def describes_products(name: str) -> bool:
    """Tell whether a name speaks of products, and so of no person."""
    return stem(name) in NAME - {"name"} or not _DESCRIBING.isdisjoint(words(name))


def describes_sale(name: str) -> bool:
    """Tell whether a name speaks of where, when or how something was sold."""
    return not _OF_THE_SALE.isdisjoint(words(name))


def is_total(name: str) -> bool:
    """Tell whether a name speaks of the money of a whole line."""
    parts = set(words(name))
    return stem(name) in SALES or bool(parts & _TOTALS and not parts & UNITS)


def is_of_order(name: str) -> bool:
    """Tell whether an amount's name may speak of a whole order, and not of one line."""
    return stem(name) in ("total", "subtotal") or not _ORDERS.isdisjoint(words(name))


def is_side_amount(name: str) -> bool:
    """Tell whether a name speaks of money other than what the goods sold for."""
    return not _SIDE_AMOUNTS.isdisjoint(words(name))


def is_units(name: str) -> bool:
    """Tell whether a name speaks of units that were sold; `Net quantity` does."""
    parts = set(words(name))
    return bool(parts & UNITS) and not parts & (_NOT_SOLD | _SIDE_AMOUNTS | PRICE)


def says_nothing(name: str) -> bool:
    """Tell whether a name gives no hint of what its numbers are."""
    known = _TOTALS | _SIDE_AMOUNTS | _NOT_SOLD | _OTHER_NUMBERS | _OF_THE_SALE | UNITS | NAME
    is_known = is_price(name) or is_id(name) or is_date(name) or is_familiar(name)
    return not is_known and known.isdisjoint(words(name))


def is_date(name: str) -> bool:
    """Tell whether a name speaks of a date."""
    parts = words(name) or [""]
    if stem(name) in DATE or parts[-1] in ("time", "at"):
        return True
    return any(
        word in ("dat", "timestamp", "fecha") or word.endswith(("date", "datum", "datetime"))
        for word in parts
    )


def is_familiar(name: str) -> bool:
    """Tell whether shops' tables often have a column of this name."""
    return stem(name) in _FAMILIAR
