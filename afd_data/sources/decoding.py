"""A text file of any encoding as blocks of whole UTF-8 lines."""

import codecs
import re
import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

from afd_data.errors import InputError
from afd_data.sources import limits
from afd_data.sources.files import File
from afd_data.sources.ledger import Ledger

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN = ("cp1252", "cp1250", "mac_roman", "cp850")
_OTHER = ["cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253", "cp1255", "cp1256", "cp874"]
_USUAL_SIGNS = "€£¥°®™©–—‘’“”•×½¼¾²³µ…«»\xa0"


def wide_encoding(head: bytes) -> str | None:
    """Return the encoding if it spends several bytes on every character."""
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _oddness(text: str) -> int:
    """Count what no Latin-script text would hold."""
    odd = 0
    for match in re.finditer(r"[^\x00-\x7f]", text):
        sign, i = match[0], match.start()
        before, after = text[i - 1 : i], text[i + 1 : i + 2]
        if unicodedata.category(sign) in ("Lu", "Ll") and sign != "µ":
            odd += (sign.isupper() and before.islower()) or sign == "ƒ"
        elif sign in _USUAL_SIGNS:
            odd += before.isalpha() and after.isalpha() and sign not in "’–—\xa0®™"
        else:
            odd += 1
    return odd


def _common_share(sample: bytes, encoding: str) -> float:
    """Return the share of characters that are everyday ones in the encoding's language."""
    try:
        text = sample.decode(encoding)
    except UnicodeDecodeError:
        return 0.0
    signs = [sign for sign in text if not sign.isascii()]
    if encoding == "cp1251":
        jumbled = len(re.findall("[а-я][А-Я]|[a-zA-Z][А-я]|[А-я][a-zA-Z]", text))
        return (sum("А" <= sign <= "я" or sign in "ёіїє№" for sign in signs) - 2 * jumbled) / len(
            signs
        )
    first, last = {"cp932": (0x81, 0x98), "gb18030": (0xA1, 0xD7), "cp949": (0xB0, 0xC8)}[encoding]
    codes = [sign.encode(encoding) for sign in signs]
    low = 0x40 if encoding == "cp932" else 0xA1
    return sum(len(c) == 2 and first <= c[0] <= last and c[1] >= low for c in codes) / len(codes)


def _guess(lines: list[bytes]) -> str:
    sample = b"".join(line[:2000] if len(line) > 50_000 else line for line in lines[:300])
    high = re.findall(rb"[\x80-\xff]+", sample)
    # Latin scripts sprinkle accents among plain letters; other scripts come in runs.
    if sum(len(run) for run in high if len(run) > 3) < sum(map(len, high)) / 3:
        oddness = {name: _oddness(sample.decode(name, "replace")) for name in _LATIN}
        if oddness["cp1252"] <= len(high) / 10:
            return "cp1252"
        if min(oddness.values()) <= len(high) / 10:
            return min(oddness, key=oddness.__getitem__)
    # Statistical detectors need more text than a short price list has, so they come second.
    shares = {name: _common_share(sample, name) for name in ("cp949", "cp1251", "gb18030", "cp932")}
    if max(shares.values()) >= 0.9:
        return max(shares, key=shares.__getitem__)
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=["cp1252", *_OTHER]).best()
    return best.encoding if best else "cp1252"


def _transcoded(chunks: Iterable[bytes], encoding: str, file: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        raise InputError(
            f"{file} is not valid {encoding} text, or is cut short.",
            "Name its encoding with --encoding, or save it again as UTF-8.",
        ) from error


def _whole_lines(chunks: Iterable[bytes], file: str) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        # A final CR may be half of a CRLF, so it waits for the next chunk.
        end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
        if end:
            yield rest + memoryview(chunk)[:end] if rest else chunk[:end]
        rest = chunk[end:] if end else rest + chunk
        if len(rest) > limits.LINE_BYTES:
            raise InputError(
                f"{file} has a line longer than the limit of {limits.size(limits.LINE_BYTES)}.",
                "Pass a table with one row a line.",
            )
    if rest := rest.rstrip(b"\x1a\0"):
        yield rest + b"\n"


def blocks(file: File, encoding: str | None, size: int, ledger: Ledger) -> Iterator[bytes]:
    """Yield about `size` bytes at a time. Without `encoding`, say so if it had to be guessed."""
    chunks = file.chunks(size, cut=b"\n")
    if encoding := encoding or wide_encoding(file.head(2000)):
        chunks = _transcoded(chunks, encoding, file.name)
    guess = None
    for number, block in enumerate(_whole_lines(chunks, file.name)):
        block = block if number else block.removeprefix(codecs.BOM_UTF8)
        # Unlike `bytes.isascii`, NumPy lets other threads run meanwhile.
        if np.frombuffer(block, np.uint8).max(initial=0) < 0x80 or _is_utf8(block):
            yield block
            continue
        lines = block.splitlines(keepends=True)
        guess = guess or _guess([line for line in lines if not _is_utf8(line)])
        say = ledger.note if guess == "cp1252" else ledger.warn
        say(f"{file.name} is not UTF-8; read it as {guess}. If names look wrong, pass --encoding.")
        # Files that were joined or edited can hold UTF-8 lines too.
        yield b"".join(
            line if guess in _LATIN and _is_utf8(line) else line.decode(guess, "replace").encode()
            for line in lines
        )
