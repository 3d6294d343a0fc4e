"""The spellings of currencies."""

import re

_SPELLINGS = {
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
_OTHER_CODES = (
    "AED ARS BHD BOB CLP COP CRC DKK DOP DZD EGP ETB GEL GHS GTQ IQD IRR ISK JOD KWD LBP LKR MAD "
    "NOK NPR OMR PKR PYG QAR RSD SAR SEK TND TZS UGX UYU UZS XAF XOF"
)
_LETTER = r"[^\W\d_]"
FIRST_IDEOGRAPH = "⺀"
"""Scripts from this character on put no spaces between words."""


def _pattern(spelling: str) -> str:
    """Match a spelling, but not within a longer word."""
    pattern = re.escape(spelling)
    if spelling[0].isalpha() and spelling[0] < FIRST_IDEOGRAPH:
        pattern = f"(?<!{_LETTER}){pattern}"
    if spelling[-1].isalpha():
        pattern = rf"{pattern}(?!{_LETTER})\.?"
    return pattern


_CODES = {
    spelling.casefold(): code
    for code in (*_OTHER_CODES.split(), *_SPELLINGS)
    for spelling in (code, *_SPELLINGS.get(code, "").split())
}
_LONGEST_FIRST = sorted(_CODES, key=len, reverse=True)
CURRENCY = re.compile("|".join(map(_pattern, _LONGEST_FIRST)), re.IGNORECASE)


def currency_code(spelling: str) -> str:
    """Return one name for all the spellings of a currency."""
    return _CODES.get(spelling.casefold().rstrip("."), spelling.upper())


def currency_in_header(name: str) -> str:
    """Return the currency that a header such as `Amount [€]` or `amount_usd` names, or ""."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    for match in CURRENCY.finditer(spaced):
        spelling = match[0].rstrip(".")
        if not spelling.isalpha():
            return spelling
        if len(spelling) > 2:
            return currency_code(spelling)
        # Other short words, such as "ft" and "R", mean too many things in a header.
        if spelling.casefold() == "rs":
            return "Rs"
    return ""
