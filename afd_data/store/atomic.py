"""Files and folders that appear whole or not at all."""

import errno
import json
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from afd_data.errors import InputError

MANIFEST = ".afd-manifest.json"
# File browsers leave these behind; they are nobody's work.
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def _sibling(path: Path, purpose: str) -> Path:
    return path.with_name(f".{path.name}.{purpose}-{uuid.uuid4().hex[:8]}")


def _files(folder: Path) -> set[str]:
    return {
        path.relative_to(folder).as_posix()
        for path in folder.rglob("*")
        if not path.is_dir() and path.name not in _LITTER
    }


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise InputError(
                f"The disk is full, so {path} was not written.",
                "Free some space, or choose a place on another disk.",
            ) from error
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}.",
            "Choose a place that you can write to.",
        ) from error


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path, and move it to `path` if the block ends well."""
    scratch = _sibling(path, "partial")
    try:
        with _explained(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            scratch.replace(path)
    finally:
        with suppress(OSError):
            scratch.unlink()


def check_replaceable(folder: Path) -> None:
    """Refuse an output folder that holds anything afd did not write. Call it before long work."""
    remedy = "Choose a new or empty folder for the results."
    with _explained(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, not a folder.", remedy)
        if not folder.exists():
            return
        if Path.cwd().is_relative_to(folder.resolve()):
            raise InputError(
                f"{folder} holds the current folder, so it cannot be replaced.", remedy
            )
        if all(path.name in _LITTER for path in folder.iterdir()):
            return
        try:
            manifest = json.loads((folder / MANIFEST).read_text("utf-8"))
            written = {MANIFEST, *manifest["files"]}
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{folder} exists, and afd did not write it.", remedy) from None
        foreign = sorted(_files(folder) - written)
        if foreign:
            raise InputError(
                f"{folder} holds {foreign[0]}, which afd did not write and would be lost.",
                "Move it out, or choose another folder for the results.",
            )


@contextmanager
def whole_folder(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder, and put it in place of `folder` if the block ends well."""
    check_replaceable(folder)
    target = folder.resolve()
    scratch = _sibling(target, "partial")
    old = _sibling(target, "old")
    try:
        with _explained(folder):
            scratch.mkdir(parents=True)
            yield scratch
            manifest = {"format_version": 1, "files": sorted(_files(scratch))}
            (scratch / MANIFEST).write_text(json.dumps(manifest, indent=1), "utf-8")
            check_replaceable(folder)
            try:
                if target.exists():
                    target.rename(old)
                scratch.rename(target)
            finally:
                if old.exists() and not target.exists():
                    old.rename(target)
            shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def new_run_folder(command: str) -> Path:
    """Return a path under `runs/` that does not exist yet."""
    stem = f"{command}-{time.strftime('%Y%m%d-%H%M%S')}"
    folder = Path("runs", stem)
    copy = 1
    while folder.exists():
        copy += 1
        folder = Path("runs", f"{stem}-{copy}")
    return folder
