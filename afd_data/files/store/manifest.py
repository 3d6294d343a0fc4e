"""The list of what afd wrote into a folder, by which it tells its own files from a user's work."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

from afd_data.core.errors import InputError

MANIFEST = ".afd-manifest.json"
NEW_FOLDER = "Choose a new or empty folder for the results."
_FORMAT_VERSION = 2
"""Format 1 has no `sha256`, so an edit in such a folder cannot be seen."""
# File browsers leave these behind; they are nobody's work.
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def write_manifest(folder: Path) -> None:
    """List the folder's files, each with its checksum."""
    names = _files(folder)
    digests = {name: _digest(folder / name) for name in names}
    manifest = {"format_version": _FORMAT_VERSION, "files": names, "sha256": digests}
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=1), "utf-8")


def check_untouched(folder: Path) -> None:
    """Refuse a folder in which a user has added or edited a file."""
    if all(path.name in _LITTER for path in folder.iterdir()):
        return
    try:
        manifest = json.loads((folder / MANIFEST).read_text("utf-8"))
        written = {MANIFEST, *manifest["files"]}
        digests = dict(manifest.get("sha256", {}))
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder} exists, and afd did not write it.", NEW_FOLDER) from None
    for name in _files(folder):
        if name not in written:
            raise InputError(
                f"{folder} holds {name}, which afd did not write and would be lost.",
                "Move it out, or choose another folder for the results.",
            )
        if name in digests and _digest(folder / name) != digests[name]:
            raise InputError(
                f"{folder / name} has changed since afd wrote it, and the change would be lost.",
                "Move it out or delete it, or choose another folder for the results.",
            )


def edited_files(folder: Path, names: Iterable[str]) -> list[str]:
    """Return those of these files that have changed since afd wrote them."""
    try:
        digests = json.loads((folder / MANIFEST).read_text("utf-8"))["sha256"]
    except (OSError, ValueError, KeyError, TypeError):
        return []
    written = [name for name in names if name in digests and (folder / name).is_file()]
    return [name for name in written if _digest(folder / name) != digests[name]]


def _files(folder: Path) -> list[str]:
    return sorted(
        path.relative_to(folder).as_posix()
        for path in folder.rglob("*")
        if not path.is_dir() and path.name not in _LITTER
    )


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
