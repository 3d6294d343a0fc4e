"""The spellings of currencies."""

import re

_SAME = {
    "USD": "$ US$ U$S $US dollar dollars",
    "EUR": "€ euro euros",
    "GBP": "£",
    "INR": "₹ Rs ₨ rupee rupees",
    "JPY": "¥ 円 yen",
    "CNY": "元 RMB yuan CN¥",
    "KRW": "₩ 원",
    "RUB": "₽ руб р",
    "UAH": "₴ грн",
    "TRY": "₺ TL",
    "BRL": "R$",
    "CAD": "C$ CA$",
    "AUD": "A$ AU$",
    "NZD": "NZ$",
    "HKD": "HK$",
    "SGD": "S$",
    "MXN": "MX$",
    "TWD": "NT$",
    "PLN": "zł zl",
    "CZK": "Kč",
    "HUF": "Ft",
    "CHF": "Fr SFr",
    "IDR": "Rp",
    "MYR": "RM",
    "ZAR": "R",
    "RON": "lei",
    "BGN": "лв",
    "ILS": "₪",
    "NGN": "₦",
    "PHP": "₱",
    "THB": "฿",
    "VND": "₫ đ",
    "BDT": "৳ Tk",
    "KES": "KSh",
    "PEN": "S/",
    "KZT": "₸",
    "kr": "",
}
_CODES = (
    "AED ARS BHD BOB CLP COP CRC DKK DOP DZD EGP ETB GEL GHS GTQ IQD IRR ISK JOD KWD LBP LKR MAD "
    "NOK NPR OMR PKR PYG QAR RSD SAR SEK TND TZS UGX UYU UZS XAF XOF"
)
_FAMILY = {code.casefold(): code for code in _CODES.split()} | {
    spelling.casefold(): code for code, rest in _SAME.items() for spelling in (code, *rest.split())
}
_LETTER = r"[^\W\d_]"


def _pattern(spelling: str) -> str:
    before = f"(?<!{_LETTER})" if spelling[0].isalpha() and spelling[0] < "⺀" else ""
    after = rf"(?!{_LETTER})\.?" if spelling[-1].isalpha() else ""
    return before + re.escape(spelling) + after


CURRENCY = re.compile("|".join(map(_pattern, sorted(_FAMILY, key=len, reverse=True))), re.I)


def family(spelling: str) -> str:
    """Return one name for all the spellings of a currency."""
    return _FAMILY.get(spelling.casefold().rstrip("."), spelling.upper())


def in_header(name: str) -> str:
    """Return the currency that a header such as `Price [€]` or `price_usd` names, or ""."""
    for match in CURRENCY.finditer(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)):
        found = match[0].rstrip(".")
        if not found.isalpha():
            return found
        if len(found) > 2 or found.casefold() == "rs":
            return family(found) if len(found) > 2 else "Rs"
    return ""
