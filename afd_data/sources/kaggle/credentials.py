"""Kaggle credentials, looked for where the client would. Importing the client would sign in."""

import json
import os
import sys
from contextlib import suppress
from pathlib import Path

from afd_data.core.errors import InputError
from afd_data.sources.options import at_home

_TOKEN_FILES = ("access_token", "access_token.txt")


def has_credentials() -> bool:
    """Tell whether the user has set up any, usable or not."""
    env = os.environ
    if env.get("KAGGLE_API_TOKEN") or env.get("KAGGLE_API_V1_TOKEN"):
        return True
    for name in (*_TOKEN_FILES, "credentials.json"):
        if _content(at_home("~/.kaggle") / name):
            return True
    saved = {}
    with suppress(ValueError, TypeError):
        saved = dict(json.loads(_content(config_folder() / "kaggle.json")))
    return all(env.get(f"KAGGLE_{key.upper()}") or saved.get(key) for key in ("username", "key"))


def config_folder() -> Path:
    """Return the folder of `kaggle.json`. It may not exist."""
    chosen = os.environ.get("KAGGLE_CONFIG_DIR")
    if chosen:
        return Path(chosen)
    home = at_home("~/.kaggle")
    if sys.platform == "linux" and not os.path.exists(home):  # noqa: PTH110 - never raises
        return Path(os.environ.get("XDG_CONFIG_HOME") or at_home("~/.config"), "kaggle")
    return home


def check_encoding() -> None:
    """Refuse a file of credentials that the client would misread, as PowerShell's `>` writes."""
    token = os.environ.get("KAGGLE_API_TOKEN")
    if token:
        # The variable holds a token or the path of one, and the client then reads nothing else.
        paths = [Path(token)]
    else:
        paths = [at_home("~/.kaggle") / name for name in _TOKEN_FILES]
        if not os.environ.get("KAGGLE_KEY"):
            paths.append(config_folder() / "kaggle.json")
    for path in paths:
        content = _content(path)
        if not content:
            continue
        if b"\0" in content or not content[:1].isascii():
            raise InputError(
                f"{path} is saved as UTF-16 or with a byte order mark, which the Kaggle client "
                "cannot read.",
                "Save it again as plain UTF-8, or put the token itself in KAGGLE_API_TOKEN.",
            )
        return


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes().strip()
    except OSError:
        return b""
