"""What an .xlsx file says in its XML, and the reader of its values leaves out."""

import html
import re
import zipfile

from afd_data.core.errors import InputError
from afd_data.core.wording import counted, listed
from afd_data.files.tables import limits
from afd_data.files.tables.files import File
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.values.currencies import CURRENCY, currency_code

_SHEET_XML = re.compile(r"xl/worksheets/[^/]+\.xml")
_STYLES_XML = "xl/styles.xml"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"([^>/]*)>')
_STYLE = re.compile(rb' s="(\d+)"')
_FORMULA_WITHOUT_VALUE = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_TEXT_FORMULA_WITHOUT_VALUE = re.compile(rb't="str"[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)</c>')
_BUILT_IN_FORMATS = dict.fromkeys(["5", "6", "7", "8"], "$")


def inspect_sheets(archive: zipfile.ZipFile, file: File, ledger: Ledger) -> list[str]:
    """Refuse sheets that are too large, warn of hidden meanings, and return the caveats."""
    unpacked = sum(member.file_size for member in archive.infolist())
    file.check_size(unpacked, limits.HELD_BYTES)
    currency_of_style = _currencies_of_styles(archive)
    n_unsaved = 0
    for member in filter(_SHEET_XML.fullmatch, archive.namelist()):
        kinds = {(b"A", b"")}
        height = 0
        with archive.open(member) as xml:
            while chunk := xml.read(8 * limits.MB):
                cells = _FILLED_CELL.findall(chunk)
                kinds.update((column, rest) for column, _, rest in cells)
                height = max([height, *(int(row) for _, row, _ in cells[-1:])])
                # A formula whose result is an empty text has its value.
                n_unsaved += len(_FORMULA_WITHOUT_VALUE.findall(chunk))
                n_unsaved -= len(_TEXT_FORMULA_WITHOUT_VALUE.findall(chunk))
        _check_extent({column for column, _ in kinds}, height, file.name)
        _warn_of_currencies(kinds, currency_of_style, file.name, ledger)
    if not n_unsaved:
        return []
    caveat = (
        f"{file.name} has {counted(n_unsaved, 'formula')} saved without a result, and such cells "
        "read as blank. Open it in a spreadsheet and save it again, which stores the results."
    )
    ledger.warn(caveat)
    return [caveat]


def _check_extent(columns: set[bytes], height: int, file: str) -> None:
    """The reader lays each sheet out in full, so one far-off cell could use up all memory."""
    letters = max(columns, key=lambda column: (len(column), column)).decode()
    width = 0
    for letter in letters:
        width = 26 * width + ord(letter) - ord("A") + 1
    if width * height > limits.SHEET_CELLS:
        raise InputError(
            f"A sheet of {file} reaches cell {letters}{height}; the limit is "
            f"{limits.SHEET_CELLS:,} cells.",
            "Delete stray cells far from the table, or save the table as CSV.",
        )


def _currencies_of_styles(archive: zipfile.ZipFile) -> dict[int, str]:
    """Return the currency that each cell style shows, for those that show one."""
    if _STYLES_XML not in archive.namelist():
        return {}
    xml = archive.read(_STYLES_XML).decode(errors="replace")
    formats = dict(_BUILT_IN_FORMATS)
    for tag in re.findall(r"<numFmt [^>]*>", xml):
        fields = dict(re.findall(r'(\w+)="([^"]*)"', tag))
        formats[fields.get("numFmtId", "")] = html.unescape(fields.get("formatCode", ""))
    cell_styles = xml.partition("<cellXfs")[2].partition("</cellXfs>")[0]
    currencies = {}
    for style, number in enumerate(re.findall(r'<xf [^>]*?numFmtId="(\d+)"', cell_styles)):
        # In [$€-407] the dollar sign only opens the bracket, and 407 is a language.
        shown = re.sub(r"\[\$([^\]-]*)[^\]]*\]", r" \1 ", formats.get(number, ""))
        match = CURRENCY.search(shown.replace("\\", ""))
        if match:
            currencies[style] = currency_code(match[0])
    return currencies


def _warn_of_currencies(
    kinds: set[tuple[bytes, bytes]], currency_of_style: dict[int, str], file: str, ledger: Ledger
) -> None:
    """`kinds` holds each column's letters with the XML attributes that its cells have."""
    by_column: dict[str, set[str]] = {}
    for column, attributes in kinds:
        style = _STYLE.search(attributes)
        if style and int(style[1]) in currency_of_style:
            by_column.setdefault(column.decode(), set()).add(currency_of_style[int(style[1])])
    for letters, currencies in sorted(by_column.items()):
        if len(currencies) > 1:
            ledger.warn(
                f"Column {letters} of a sheet in {file} is formatted in several currencies: "
                f"{listed(sorted(currencies))}. afd reads a cell's number and not its format, so "
                "they count as one. If these are the prices, add a column named currency, or save "
                "the sheet as CSV."
            )
