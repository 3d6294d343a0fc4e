"""A checksum of a whole file, kept in the file.

The writer leaves `BLANK` where the file's readers skip it: in a Parquet footer, or as a zip
comment. `seal` then fills it with the SHA-256 of every other byte. Parquet's and zip's own
checksums would leave out the footer and the directory, which say what the numbers mean.
"""

import hashlib
from pathlib import Path

_LABEL = b"afd-sha256:"
_N_DIGITS = 64
BLANK = _LABEL + b"0" * _N_DIGITS


def seal(path: Path) -> None:
    """Fill in the file's `BLANK`."""
    content = path.read_bytes()
    start = content.rindex(BLANK) + len(_LABEL)
    with path.open("r+b") as file:
        file.seek(start)
        file.write(_digest(content, start))


def has_checksum(content: bytes) -> bool:
    """Tell whether these bytes of a file hold a checksum, be it right or wrong."""
    return _LABEL in content


def verified_bytes(path: Path) -> bytes:
    """Return the file's content, or raise ValueError. A file without a checksum passes."""
    content = path.read_bytes()
    label_start = content.rfind(_LABEL)
    if label_start < 0:
        return content
    start = label_start + len(_LABEL)
    if content[start : start + _N_DIGITS] != _digest(content, start):
        raise ValueError("it does not match its checksum")
    return content


def _digest(content: bytes, start: int) -> bytes:
    """Hash all but the digits, which begin at `start`."""
    view = memoryview(content)
    digest = hashlib.sha256(view[:start])
    digest.update(view[start + _N_DIGITS :])
    return digest.hexdigest().encode()
