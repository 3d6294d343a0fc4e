"""What a column's name says about it, and finding a column by name."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from afd_data.errors import InputError, did_you_mean
from afd_data.sources.currencies import CURRENCY
from afd_data.wording import listed, quoted


def _set(text: str) -> frozenset[str]:
    return frozenset(key(word) for word in text.split())


def _fold(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name).casefold()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def key(name: str) -> str:
    """Return a name without case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", _fold(name))


def words(name: str) -> list[str]:
    """Split `unitPrice_EUR` into `unit, price, eur`."""
    return re.findall(r"[^\W\d_]+", _fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def stem(name: str) -> str:
    """Return the key of a name without digits, a currency, or a remark in brackets."""
    bare = re.sub(r"[(\[].*?[)\]]", " ", name)
    return "".join(w for w in words(bare) if w != "in" and not (w[1:] and CURRENCY.fullmatch(w)))


PRICE = _set(
    "price prices prix preis precio prezzo preço prijs pris hinta cena цена ціна harga fiyat "
    "τιμή 价格 價格 単価 单价 価格 値段 가격 msrp mrp rrp pvp"
)
PLAIN_PRICE = PRICE - _set("msrp mrp rrp") | _set("unitprice priceperunit priceeach")
PRICE_LIKE = _set("cost fare rent fee rate amount tariff valor value charge")
SALES = _set(
    "sales salesvalue salesamount saleamount revenue turnover amount total linetotal totalamount "
    "totalprice totalsales totalrevenue netsales lineamount extendedprice umsatz importe montant"
)
UNITS_SOLD = _set(
    "units unitssold unitsold sold salesvolume quantitysold qtysold soldquantity soldunits "
    "unitsales salesunits salesquantity salesqty itemssold numbersold absatz"
)
UNITS = UNITS_SOLD | _set(
    "quantity qty quantityordered orderquantity orderqty qtyordered transactionqty pieces pcs "
    "menge anzahl cantidad unidades quantité quantità quantidade aantal antal количество 数量"
)
OUTCOMES = _set("cost discount discounted sales revenue profit margin tax vat total stock sold qty")
ID = _set("id sku upc ean gtin asin isbn barcode code ref reference no nr number key artikelnummer")
PRODUCT_ID = _set(
    "sku skuid upc ean gtin asin isbn barcode productid productcode productno productnumber "
    "productkey itemid itemcode itemno itemnumber articleid articleno articlenumber stockcode "
    "artikelnummer artikelnr artnr partnumber partno"
)
NAME = _set("name product productname item itemname model title article artikel producto produit")
DATE = _set("date dat datum fecha data datetime timestamp day time дата 日期 日付")
CURRENCY_COLUMN = _set("currency currencycode pricecurrency ccy währung devise moneda moeda valuta")
_ANY = PRICE | SALES | UNITS | PRODUCT_ID | NAME | DATE | _set("id brand category type")


def is_price(name: str) -> bool:
    """Tell whether a name speaks of a price; `Verkaufspreis` and `unitprice` do."""
    endings = tuple(word for word in PRICE if len(word) > 4 or word > "⺀" or word == "pris")
    return any(word in PRICE or word.endswith(endings) for word in words(name))


def is_id(name: str) -> bool:
    """Tell whether a name speaks of an identifier."""
    found = words(name) or [""]
    return stem(name) in PRODUCT_ID or found[-1] in ID or found[0] in ("id", "code", "ref")


def is_date(name: str) -> bool:
    """Tell whether a name speaks of a date."""
    return (
        stem(name) in DATE
        or any(
            word in ("dat", "timestamp", "fecha") or word.endswith(("date", "datum", "datetime"))
            for word in words(name)
        )
        or words(name)[-1:] in (["time"], ["at"])
    )


def is_familiar(name: str) -> bool:
    """Tell whether tables often have a column of this name."""
    return stem(name) in _ANY or stem(name) in PLAIN_PRICE


def is_unnamed(name: str) -> bool:
    """Tell whether this stands in for a blank header."""
    return bool(re.fullmatch(r"column \d+|Unnamed: \d+(\.\d+)?|__index_level_\d+__", name))


def look_up(wanted: str, columns: Collection[str]) -> list[str]:
    """Return the columns that `wanted` may mean, by the strictest test that finds any."""
    if wanted in columns:
        return [wanted]

    def bare(name: str) -> str:
        return key(re.sub(r"\s*[(\[].*[)\]]$", "", name))

    folded = " ".join(_fold(wanted).split())
    return (
        [name for name in columns if _fold(name) == folded]
        or [name for name in columns if key(name) == key(wanted) != ""]
        or [name for name in columns if bare(name) == key(wanted) != ""]
    )


def find(wanted: str, columns: Sequence[str], file: str, purpose: str) -> str:
    """Return the column that `wanted` names, in whatever case and spacing."""
    found = look_up(wanted, columns)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{quoted(wanted)} ({purpose}) fits several columns of {file}: {listed(found)}.",
            "Spell it exactly as one of them.",
        )
    hint = did_you_mean(wanted, columns)
    if "," in wanted and all(look_up(part.strip(), columns) for part in wanted.split(",")):
        hint = "Repeat the flag for each column. "
    raise InputError(
        f"{file} has no column {quoted(wanted)} ({purpose}).",
        f"{hint}Its columns are: {listed(columns, 40)}.",
    )
