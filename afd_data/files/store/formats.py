"""Strict JSON, and the version that each stored format carries."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from afd_data._version import __version__
from afd_data.core.catalog import Source
from afd_data.core.errors import InputError

VERSIONS = {
    "summary": 1,
    "catalog": 2,
    "market": 2,
    "policy state": 2,
    "config": 3,
    "sweep part": 2,
    "history": 1,
    "demand": 2,
    "fit": 2,
    "rules": 1,
    "price change": 2,
    "trial plan": 1,
    "trials": 1,
    "sums": 1,
    "task": 1,
}
"""Raising one of these needs a tested migration from every earlier version."""


def check_version(kind: str, found: object, path: Path) -> None:
    """Refuse a stored `kind` that this release cannot read."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(
            f"{path} has no valid format version, so it is not an afd {kind} file.",
            "Pass a file that afd wrote.",
        )
    if found > VERSIONS[kind]:
        raise InputError(
            f"{path} has {kind} format {found}; afd {__version__} reads up to {VERSIONS[kind]}.",
            "Upgrade afd.",
        )


def summary_header(command: str, source: Source, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys that every `summary.json` starts with."""
    return {
        "format_version": VERSIONS["summary"],
        "afd_version": __version__,
        "command": command,
        "source": {"name": source.name, "edition": source.edition},
        "extent": source.extent or None,
        "settings": dict(settings),
    }


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, Path):
        return str(value)
    return value


def to_json(value: Any) -> str:
    """Return strict JSON: `null` stands for any number that is not finite."""
    return json.dumps(_plain(value), indent=2, allow_nan=False)


def stored_settings(folder: Path) -> dict[str, Any]:
    """Return the settings in a folder's `summary.json`, or none if it has no such file."""
    try:
        return dict(json.loads((folder / "summary.json").read_text("utf-8"))["settings"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
