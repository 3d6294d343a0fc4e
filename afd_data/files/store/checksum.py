"""A checksum of a whole file, kept in the file.

The writer leaves `BLANK` where the file's readers skip it: in a Parquet footer, or as a zip
comment. `seal` then fills it with the SHA-256 of every other byte. Parquet's and zip's own
checksums would leave out the footer and the directory, which say what the numbers mean.
"""

import hashlib
import io
import os
from pathlib import Path
from typing import IO

from afd_data.core.scratch import Scratch

_LABEL = b"afd-sha256:"
_N_DIGITS = 64
_BLOCK_BYTES = 1 << 20
BLANK = _LABEL + b"0" * _N_DIGITS
_File = IO[bytes] | Scratch


def seal(path: Path) -> None:
    """Fill in the file's `BLANK`."""
    with path.open("r+b") as file:
        start = _first_digit(file)
        assert start is not None
        digest = _digest(file, start)
        file.seek(start)
        file.write(digest)


def has_checksum(content: bytes) -> bool:
    """Tell whether these bytes of a file hold a checksum, be it right or wrong."""
    return _LABEL in content


def verify(file: _File) -> None:
    """Raise ValueError if an open file is not as it was sealed. One without a checksum passes."""
    start = _first_digit(file)
    if start is not None:
        file.seek(start)
        if file.read(_N_DIGITS) != _digest(file, start):
            raise ValueError("it does not match its checksum")
    file.seek(0)


def verified_bytes(path: Path) -> bytes:
    """Return a small file's content, once `verify` has passed it."""
    content = path.read_bytes()
    verify(io.BytesIO(content))
    return content


def verified_copy(path: Path) -> Scratch:
    """Return a copy that `verify` has passed. It stays as it is, whatever becomes of `path`."""
    copy = Scratch()
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            copy.put(block)
    verify(copy)
    return copy


def _first_digit(file: _File) -> int | None:
    """Return where the digits after the last label begin."""
    for start in reversed(range(0, file.seek(0, os.SEEK_END), _BLOCK_BYTES)):
        file.seek(start)
        found = file.read(_BLOCK_BYTES + len(_LABEL)).rfind(_LABEL)
        if found >= 0:
            return start + found + len(_LABEL)
    return None


def _digest(file: _File, first_digit: int) -> bytes:
    """Hash all but the digits."""
    digest = hashlib.sha256()
    file.seek(0)
    for start in range(0, first_digit, _BLOCK_BYTES):
        digest.update(file.read(min(_BLOCK_BYTES, first_digit - start)))
    file.seek(first_digit + _N_DIGITS)
    while block := file.read(_BLOCK_BYTES):
        digest.update(block)
    return digest.hexdigest().encode()
