"""Files and folders that appear whole or not at all."""

import errno
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from afd_data.core.errors import InputError
from afd_data.files.store.manifest import NEW_FOLDER, check_untouched, write_manifest
from afd_data.files.store.scratch import clear_abandoned, remove, scratch_path
from afd_data.files.store.swap import swap_folders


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
    clear_abandoned(path.parent)
    scratch = scratch_path(path)
    try:
        with _explained(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            scratch.replace(path)
    finally:
        remove(scratch)


def check_replaceable(folder: Path) -> None:
    """Refuse an output folder that holds any of a user's work. Call it before long work."""
    with _explained(folder):
        clear_abandoned(folder.resolve().parent)
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, not a folder.", NEW_FOLDER)
        if not folder.exists():
            return
        if Path.cwd().is_relative_to(folder.resolve()):
            raise InputError(
                f"{folder} holds the current folder, so it cannot be replaced.", NEW_FOLDER
            )
        clear_abandoned(folder)
        check_untouched(folder)


@contextmanager
def whole_folder(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder, and put it in place of `folder` if the block ends well."""
    check_replaceable(folder)
    target = folder.resolve()
    scratch = scratch_path(target)
    try:
        with _explained(folder):
            scratch.mkdir(parents=True)
            yield scratch
            write_manifest(scratch)
            check_replaceable(folder)
            if target.exists():
                swap_folders(scratch, target)
            else:
                scratch.rename(target)
    finally:
        remove(scratch)


def new_run_folder(command: str) -> Path:
    """Return a path under `runs/` that does not exist yet."""
    stem = f"{command}-{time.strftime('%Y%m%d-%H%M%S')}"
    folder = Path("runs", stem)
    copy = 1
    while folder.exists():
        copy += 1
        folder = Path("runs", f"{stem}-{copy}")
    return folder
