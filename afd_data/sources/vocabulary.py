"""What the words in a shop's table say: the names of its columns, and some of its cells."""

import re
from collections.abc import Callable, Collection
from functools import lru_cache

import numpy as np
import pandas as pd

from afd_data.files.tables.names import look_up, name_key
from afd_data.files.tables.text import folded, matches
from afd_data.files.tables.values.currencies import CURRENCY, FIRST_IDEOGRAPH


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
OUTCOMES = _keys("cost discount discounted revenue profit margin tax vat")
OUTCOMES_IF_NUMBERS = _keys("sales stock sold qty")
_TOTALS = _keys("total subtotal sales revenue turnover amount umsatz gesamtpreis importe montant")
_ORDERS = _keys("order invoice basket receipt grand")
_SIDE_AMOUNTS = _keys(
    "tax taxes vat shipping freight postage fee fees tip tips discount discounts profit margin "
    "cost costs wholesale refund refunded refunds returns commission wrap"
)
_NOT_SOLD = _keys(
    "stock inventory hand available returned refunded cancelled pack per case min max minimum "
    "maximum reorder"
)
_OTHER_NUMBERS = _keys(
    "year quarter month age rating score rank size weight line row index position customers "
    "feature percent pct disc"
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


_AROUND_DISCOUNTS = re.compile("(after|before|net of|less|pre|post) discounts?|discount price")
_ID_ENDING = "(id|no|nr|nbr|num|number|code|key|name)?"
_UNDONE = (
    "cancel+ed|cancel+ation|cancel|void|voided|storniert|storno|annulee?|(anul|cancel)ad[oa]"
    "|annullat[oa]|geannuleerd|failed|declined"
)
CANCELLED = re.compile(rf"\b({_UNDONE})\b", re.I)
CAME_BACK = re.compile(
    r"\b(refunded|returned|reversed|(ruck)?erstattet|retourniert|remboursee?|reembolsad[oa]"
    r"|devuelt[oa]|devolvid[oa]|rimborsat[oa]|terugbetaald)\b"
)
RETURN_LINE = re.compile(r"(sales? )?(return|refund|retoure?|credit note|credit memo)s?", re.I)
NOT_WHOLLY = re.compile(r"\b(part\w*|not|no|non|never|requested)\b", re.I)
STATUS_ALONE = re.compile(f"{CANCELLED.pattern}|{CAME_BACK.pattern}|return|refund", re.I)
_NO = {"", "no", "n", "false", "f", "none", "na", "n/a", "nan", "null", "-", "nein", "non", "off"}
_YES = {"yes", "y", "true", "t", "x", "ja", "oui", "si", "sim", "on"}
_TOTAL_WORDS = (
    "(?:sub|sous)?[ -]?(?:totals?|totale|totaal|totalt)|sum|summe|gesamt(?:summe|ergebnis)?|"
    "zwischensumme|suma|somme|average|avg|mean|razem|итого|всего|合计|总计|合計|小計|합계"
)
_TOTAL_LABEL = rf"(?i)^\s*(?:grand |overall )?(?:{_TOTAL_WORDS})(?: general| général)?\s*[:.]?\s*$"
TOTAL_PHRASE = rf"(?i)^\s*(?:{_TOTAL_WORDS})[ :(]| (?:sub)?total:?\s*$"
KAGGLE_NAMES = {
    "manufacturer_id": "MANUFACTURER",
    "department": "DEPARTMENT",
    "brand": "BRAND",
    "product_category": "COMMODITY_DESC",
    "product_type": "SUB_COMMODITY_DESC",
    "package_size": "CURR_SIZE_OF_PRODUCT",
    "week": "WEEK_NO",
    "household_id": "household_key",
}
"""A column's name in Dunnhumby's bundled edition → Kaggle's, which afd shows for both."""


def words(name: str) -> list[str]:
    """Split `unitPrice_EUR` into `unit, price, eur`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+", folded(spaced))


@lru_cache(maxsize=4096)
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


def best_prices(names: Collection[str]) -> list[str]:
    """Return those that are named like a unit's price. `price` beats `old price`."""
    named = [name for name in names if is_price(name) and not is_id(name)]
    return [name for name in named if stem(name) in PLAIN_PRICE] or named


def is_id(name: str) -> bool:
    """Tell whether a name speaks of an identifier."""
    parts = words(name) or [""]
    return stem(name) in PRODUCT_ID or parts[-1] in ID or parts[0] in ("id", "code", "ref")


def is_product_id(name: str) -> bool:
    """Tell whether a name speaks of a product's id; `Lineitem sku` does, and `Parent SKU` not."""
    parts = words(name)
    return stem(name) in PRODUCT_ID or (parts[-1:] == ["sku"] and "parent" not in parts)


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
    return not _SIDE_AMOUNTS.isdisjoint(_AROUND_DISCOUNTS.sub("", " ".join(words(name))).split())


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


def may_count_units(name: str) -> bool:
    """Tell whether a name leaves open that its numbers are units that were sold."""
    return (_NOT_SOLD - {"per"} | _SIDE_AMOUNTS | PRICE).isdisjoint(words(name))


def _named(pattern: str) -> Callable[[str], bool]:
    """Return the test that the stem of a name is like this."""
    return lambda name: bool(re.fullmatch(pattern, stem(name)))


names_products = _named(f"(prod|product|item|article|art|variant|listing){_ID_ENDING}")
is_title = _named(
    f"(line)?(item|product|article|variant)?(name|title|description|desc)|{'|'.join(NAME)}"
)
is_store = _named(
    f"(store|shop|outlet|branch|location|storelocation|filiale|magasin|tienda|loja){_ID_ENDING}|retid"
)
is_order_number = _named(
    r"(\w*order|invoice|receipt|transaction|basket|ticket)(id|no|nr|num|number)?"
)
is_promotion = _named(
    "(is|on|has|in)?(promo|promotion|promoted|deal|feat|feature|featured|display|disp|mailer|flyer"
    "|leaflet|advertised|aktion)(flag|type)?|onsale|tpr|tpronly"
)
is_unit_cost = _named("unitcost|costperunit|costperitem|costprice|wholesaleprice|einkaufspreis")
is_cost = _named(
    "(item|product|line|total|net|avg|average)?(costs?|cogs|costofgoods(sold)?|costofsales)"
    "(amount|value|total)?"
)
is_regular = _named(
    "(regular|base|normal|list|full|original|shelf|was|compareat)(unit)?price|gross(sales|amount|revenue)"
)
is_discount = _named(
    "(line|item|lineitem|unit|order|total|sales|retail|promo|promotion|coupon|loyalty|member)?"
    "(discounts?|disc|rabatt|nachlass|remise|descuento|desconto|sconto|korting|markdown)"
    "(amount|amt|value|applied|given|total|pct|percent|percentage|rate|perunit|betrag)?"
)
is_returns = _named(
    "(units|qty|quantity|items|amount)?(returns|returned|return|refunds|refunded|refund)"
    "(units|qty|quantity|items|amount|value)?"
)
is_undone = _named(f"(is|was|order)?({_UNDONE}|refunded|refund|returned|return)(at|on|date|flag)?")
is_status = _named(
    r"(order|item|line|payment|financial|sale|invoice)?status|(transaction|event)type"
)
is_tax = _named(
    "(item|line|sales|total|unit|included)?(vat|tax|taxes|gst|mwst|ust|tva|iva|btw|moms)"
    "(amount|amt|value|rate|pct|percent|satz|betrag|incl|included|collected|charged|paid)?"
)
is_place = _named(f"(region|market|city|town|country|area|geography){_ID_ENDING}")
VAT = _keys("vat gst mwst ust tva iva btw moms")


def includes_tax(name: str) -> bool:
    """Tell whether an amount's name says that a tax is in it, as `Price (incl. VAT)` does."""
    text = " ".join(words(name))
    return bool(re.search(r"\b(in[ck]\w*|with) (vat|tax|gst|mwst|iva|btw|moms)\b|\bttc\b", text))


def is_rate(name: str) -> bool:
    """Tell whether a name speaks of a share, and not of money. `VAT (20%)` is money."""
    has_sign = "%" in re.sub(r"\d ?%", "", name)
    return has_sign or stem(name).endswith(("pct", "percent", "percentage", "rate", "satz"))


def as_number(cell: str, other_text: float = 1.0) -> float:
    """Return a number as it is, 0 for a blank or a no, 1 for a yes, and otherwise `other_text`."""
    if folded(cell) in _NO | _YES:
        return float(folded(cell) in _YES)
    try:
        number = float(cell.removesuffix("%").replace(",", "."))
    except ValueError:
        return other_text
    return (number / 100 if cell.endswith("%") else number) if np.isfinite(number) else other_text


def is_total_label(text: pd.Series) -> np.ndarray:
    """Mark cells such as "Total" and "Grand total:"."""
    return matches(text, _TOTAL_LABEL)


def other_name(wanted: str, columns: Collection[str]) -> str:
    """Return the other Dunnhumby edition's name for `wanted`, if only that is among `columns`."""
    if not look_up(wanted, columns):
        for names in KAGGLE_NAMES.items():
            present = [name for name in names if name in columns]
            if present and look_up(wanted, names):
                return present[0]
    return wanted
