"""The columns that tell of people: their names, addresses, phones and order numbers."""

import re

import pandas as pd

from afd_data.core.frames import fullmatch
from afd_data.files.tables.names import name_key
from afd_data.files.tables.text import EMAIL, folded
from afd_data.sources import vocabulary
from afd_data.sources.evidence import holds_numbers, share

_PERSON = (
    "(?:customer|cust|client|cliente|buyer|purchaser|shopper|recipient|guest|member|user|"
    "household|contact|cardholder|kunden?|kaufer|acheteur|comprador|klant|"
    "billing|billto|bill|shipping|shipto|ship|delivery|soldto)"
)
_DETAIL = (
    "(?:(?:full|first|last|user)?name|nome|nombre|nom|naam|id|key|no|nr|number|nummer|code|"
    "reference(?:id)?|company|city|town|street|zip|postalcode|postcode|notes?)"
)
_ORDER = (
    "(?:order|invoice|receipt|transaction|basket|ticket|tracking|payment|bestell|auftrags|"
    "rechnungs|commande|facture|pedido|factura|venda|venta|ordine)"
)
_NUMBER = "(?:id|no|nr|num|number|nummer|numero|ref|reference|code|codigo|key)"
_PRIVATE_NAME = re.compile(
    "|".join(
        [
            f"{_PERSON}{_DETAIL}",
            f"{_DETAIL}(?:de|do|del|du|of)?{_PERSON}",
            "customer|client|cliente|buyer|purchaser|recipient|kunde|kaufer|klant|shopper|cardholder",
            "(?:ship|shipped|bill|billed|sold|deliver|delivered)to|(?:ordered|bought)by",
            f".*{_ORDER}{_NUMBER}|{_NUMBER}(?:de|do|da|del)?{_ORDER}",
            "(?:first|last|full|given|family|sur|vor|nach)name|prenom|apellidos?|sobrenome",
            ".*(?:address|adresse|anschrift|direccion|endereco|indirizzo)(?:line)?|street|strasse",
            ".*(?:postcode|postalcode|zipcode)|plz|iban|cpf",
            "(?:tax|vat|fiscal)(?:code|id|no|number)|codicefiscale",
        ]
    )
)
# These are also words for products and their features, so the cells must bear them out.
_PRIVATE_IF_DIGITS = re.compile(
    f".*(?:phone|telefon[eo]?|mobile|fax){_NUMBER}?|tel|zip|order|invoice|receipt|transaction"
)
# What is typed beside a sale often says who bought, or how to reach them.
_PRIVATE_IF_WORDS = re.compile(
    "(?:order|gift|delivery|special|internal)?"
    "(?:notes?|comments?|remarks?|messages?|memo|instructions|kommentar|bemerkung(?:en)?)"
)
_DIGITS = re.compile(r"[^\d\s]{0,6} ?\d[\d ()./+-]{2,}")
_STREET = "street|st|road|rd|avenue|ave|lane|ln|boulevard|blvd"
_PRIVATE_CELL = re.compile(
    "|".join(
        [
            r"'?\+\d[\d ().-]{7,}",
            r"\(\d{2,4}\) ?\d{3,5}[ -]?\d{3,4}|\d{3}[.-]\d{3}[.-]\d{4}",
            r"#[A-Z]{0,3}\d{3,5}|\d{3}-\d{7}-\d{7}",
            rf"\d+[a-z]? (?:[\w.']+ ){{1,3}}(?:{_STREET})\b.*",
            r"\D+(?:stra(?:ss|ß)e|str\.|weg|gasse) \d+.*",
            r"(?:\d+,? )?(?:rue|rua|calle|avenida) .*",
        ]
    ),
    re.IGNORECASE,
)
# Whoever made a product, such as a designer or an author, describes it. These people do not.
_KEEPS_THE_BOOKS = re.compile(
    "(?:.*(?:owner|host|agent|manager|employee|cashier|staff|clerk|person|contact|rep|tenant)"
    "|(?:created|added|entered|modified|updated|listed|sold|posted|approved|checked)by)(?:name)?"
)
_MAKES_PRODUCTS = re.compile(
    "author|artist|designer|director|composer|label|make|model|title|description|store"
)
_FULL_NAME = re.compile(r"(?:(?:mrs?|ms|dr)\.? )?([^\W\d_]+)(?:,? [^\W\d_][\w.'’-]*){1,2}", re.I)
_COMMON_NAMES = """
adam ahmed alan alessandro alex alexander ali alice amanda amy ana andrea andreas andrew ann anna
anne anthony antonio barbara ben bob brian carla carlos carmen carol charles chen chiara chris
christian christopher claire daniel david diana eduardo elena elizabeth emily emma eric eva fatima
francesca francesco francisco frank george giovanni giulia giuseppe grace hannah hans helen henry
isabel ivan jack james jan jane jason javier jean jennifer jessica joao john jorge jose joseph juan
julia julie karen kevin laura linda lisa luca lucia lucy luis luigi manuel marco margaret maria
marie mario mark marta martin mary matthew michael michelle miguel mike mohammed monica nancy nicole
olga oliver olivia omar pablo paolo patricia patrick paul pedro peter pierre priya rachel rahul raj
richard robert roberto rosa ryan sam sandra sara sarah simon sofia sophie stefan stephen steven
susan thomas tim tom wei william
"""
_GIVEN_NAMES = frozenset(_COMMON_NAMES.split())
_EMAIL = re.compile(rf"(?<![^\s<,;:]){EMAIL}(?<!\.jpg)(?<!\.png)(?<!\.jpeg)(?<!\.webp)\b")


def customer_columns(sample: pd.DataFrame) -> list[str]:
    """Return the columns that are private by their cells or by their name. `sample` is text."""
    emails = [name for name in sample if share(sample[name], _has_email) > 0.2]
    found = []
    for name, cells in sample.items():
        if (
            name in emails
            or _is_private(name, cells)
            or any(_names_the_owners(cells, sample[email]) for email in emails)
        ):
            found.append(name)
    return found


def _has_email(cell: str) -> bool:
    return "@" in cell and "://" not in cell and bool(_EMAIL.search(cell[:300]))


def _is_private(name: str, cells: pd.Series) -> bool:
    if vocabulary.is_product_id(name):
        return False
    key = name_key(name).rstrip("0123456789")
    if _PRIVATE_NAME.fullmatch(key):
        return True
    if _PRIVATE_IF_DIGITS.fullmatch(key) and share(cells, _DIGITS.fullmatch) > 0.5:
        return True
    if _PRIVATE_IF_WORDS.fullmatch(key) and not holds_numbers(cells):
        return True
    is_of_products = vocabulary.describes_products(name) or _MAKES_PRODUCTS.search(key)
    if not is_of_products and share(cells, _FULL_NAME.fullmatch) > 0.8:
        names = cells[cells != ""].drop_duplicates()
        # "First Owner" and "Anna Dress" end in a word that the others have too.
        has_surnames = names.str.split().str[-1].nunique() > max(1, len(names) ** 0.5)
        are_people = _KEEPS_THE_BOOKS.fullmatch(key) or share(names, _has_given_name) > 0.4
        if has_surnames and are_people:
            return True
    return share(cells, lambda cell: _PRIVATE_CELL.fullmatch(cell[:200])) > 0.8


def _has_given_name(cell: str) -> bool:
    return not _GIVEN_NAMES.isdisjoint(vocabulary.words(cell)[:2])


def _names_the_owners(cells: pd.Series, emails: pd.Series) -> bool:
    """Tell whether cells are people's names, by the e-mail addresses beside them."""
    pairs = pd.DataFrame({"cell": cells, "email": emails})
    pairs = pairs[(cells != "") & (emails != "")]
    if pairs.empty or vocabulary.describes_products(str(cells.name)):
        return False
    distinct = pairs.drop_duplicates()
    if not distinct["email"].is_unique:
        return False
    n_in_address = 0
    for cell, email in distinct.itertuples(index=False):
        mailbox = folded(email.partition("@")[0])
        n_in_address += any(len(word) > 2 and word in mailbox for word in vocabulary.words(cell))
    are_full_names = fullmatch(distinct["cell"], r"\D+ \D+").all() and share(cells, str.istitle)
    is_one_each = distinct["cell"].is_unique and len(distinct) < len(pairs)
    return n_in_address > len(distinct) / 2 or bool(are_full_names and is_one_each)
