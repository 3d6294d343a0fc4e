"""Bytes become text here, for data and configs alike. chardet names the encoding."""

import codecs
import re
from collections.abc import Iterable, Iterator

from afd_data.core.errors import InputError

UNICODE = (
    "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be",
)  # fmt: skip
CANDIDATES = (*UNICODE, "cp1252", "cp932", "gb18030", "cp949", "big5")
"""Each further one wins some short Western files. benchmarks/guess_encodings.py counts them."""

# UTF-16 and UTF-32 spell ASCII with zero bytes.
_NOT_ASCII = re.compile(rb"[^\x01-\x7f]")
_CONTEXT_BYTES = 4096
# Digits say nothing of a language, and a table has so many that chardet would go by them.
_BLANK_DIGITS = bytes.maketrans(b"0123456789", b" " * 10)


def detect_encoding(data: bytes, candidates: Iterable[str] = CANDIDATES) -> str | None:
    """Return the likeliest encoding, or None if the bytes do not look like text."""
    import chardet

    guess = chardet.detect(
        data.translate(_BLANK_DIGITS),
        max_bytes=len(data),
        prefer_superset=True,
        compat_names=False,
        include_encodings=candidates,
    )
    return guess["encoding"]


class Decoder:
    """Turns one file into UTF-8, from the encoding that is given or else from a guessed one."""

    def __init__(self, file: str, encoding: str | None, remedy: str) -> None:
        self._file = file
        self._is_given = encoding is not None
        self._remedy = remedy
        self.encoding = encoding
        """None while all has been ASCII, which every candidate reads alike."""

    @property
    def guess(self) -> str | None:
        """The encoding if it is a guess, which Unicode is not."""
        if self._is_given or self.encoding in UNICODE:
            return None
        return self.encoding

    def to_utf8(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """Yield the file's chunks as UTF-8. A chunk may end within a character."""
        decoder = None
        try:
            for chunk in chunks:
                self.encoding = self.encoding or self._detect(chunk)
                if self.encoding is None:
                    yield chunk
                    continue
                decoder = decoder or codecs.getincrementaldecoder(self.encoding)()
                yield decoder.decode(chunk).encode()
            if decoder:
                yield decoder.decode(b"", final=True).encode()
        except UnicodeError as error:
            raise InputError(
                f"{self._file} is not valid {self.encoding} text, or is cut short.", self._remedy
            ) from error

    def _detect(self, chunk: bytes) -> str | None:
        if chunk.isascii() and b"\0" not in chunk:
            return None
        # chardet weighs only the first few thousand bytes, so they must hold the evidence.
        first = next(_NOT_ASCII.finditer(chunk)).start()
        encoding = detect_encoding(chunk[max(0, first - _CONTEXT_BYTES) :])
        if encoding is None:
            raise InputError(
                f"{self._file} is a binary file, or text in an encoding that afd cannot tell.",
                self._remedy,
            )
        return encoding
