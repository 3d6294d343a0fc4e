"""A TOML file as people type and save it."""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from afd_data.core.errors import InputError
from afd_data.files.tables.decoding import Decoder


def read_toml(path: Path, note: Callable[[str], None] | None) -> dict[str, Any]:
    """Return the file's tables. `note` is told of any guess at its encoding."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", "Check the path.") from None
    decoder = Decoder(str(path), None, remedy="Save it again as UTF-8.")
    text = b"".join(decoder.to_utf8([data])).decode()
    if decoder.guess and note:
        note(
            f"{path} is not UTF-8; read it as {decoder.guess}. If names look wrong, save it again "
            "as UTF-8."
        )
    # A page that the config was copied from may have put non-breaking spaces around its signs.
    text = re.sub(r"(?m)^[^'\"#\n]*", lambda start: start[0].replace("\xa0", " "), text)
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}.",
            "Text needs straight quotes, decimals a dot, and a Windows path 'single' quotes.",
        ) from None
