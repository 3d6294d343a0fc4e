"""What a column's name says about it."""

import re

from afd_data.tables.names import name_key
from afd_data.tables.values.currencies import CURRENCY, FIRST_IDEOGRAPH
from afd_data.tables.values.text import folded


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
    "totalprice totalsales totalrevenue netsales lineamount extendedprice umsatz importe montant"
)
UNITS_SOLD = _keys(
    "units unitssold unitsold sold salesvolume quantitysold qtysold soldquantity soldunits "
    "unitsales salesunits salesquantity salesqty itemssold numbersold absatz"
)
UNITS = UNITS_SOLD | _keys(
    "quantity qty quantityordered orderquantity orderqty qtyordered transactionqty pieces pcs "
    "quantities "
    "menge anzahl cantidad unidades quantité quantità quantidade aantal antal количество 数量"
)
OUTCOMES = _keys(
    "cost discount discounted sales revenue profit margin tax vat total stock sold qty"
)
ID = _keys(
    "id sku upc ean gtin asin isbn barcode code ref reference no nr number key artikelnummer"
)
PRODUCT_ID = _keys(
    "sku skuid upc ean gtin asin isbn barcode productid productcode productno productnumber "
    "productkey itemid itemcode itemno itemnumber articleid articleno articlenumber stockcode "
    "artikelnummer artikelnr artnr partnumber partno"
)
NAME = _keys("name product productname item itemname model title article artikel producto produit")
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
