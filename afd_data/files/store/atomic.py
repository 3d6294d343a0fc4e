"""Files and folders that appear whole or not at all.

Work in progress has a hidden name beside its target. The next run clears what a killed one left.
"""

import ctypes
import errno
import os
import re
import shutil
import socket
import sys
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from afd_data.core.errors import InputError
from afd_data.files.store.manifest import NEW_FOLDER, check_untouched, write_manifest

_SCRATCH_NAME = re.compile(
    r"\.(?P<target>.+)\.(?P<purpose>partial|old)-"
    r"(?P<machine>[0-9a-f]{8})-(?P<process>[0-9]{1,9})-[0-9a-f]{8}"
)
_ABANDONED_SECONDS = 24 * 3600
"""Whether another machine's process still runs cannot be asked, so its work is given this long."""

_AT_FDCWD = -100
_RENAME_EXCHANGE = 2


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
                _swap_folders(scratch, target)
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


def scratch_path(target: Path, purpose: str = "partial") -> Path:
    """Return a new name beside `target`: for its "partial" successor, or its "old" self."""
    owner = f"{_machine()}-{os.getpid()}"
    return target.with_name(f".{target.name}.{purpose}-{owner}-{uuid.uuid4().hex[:8]}")


def clear_abandoned(folder: Path) -> None:
    """Remove the scratch of dead processes. An old folder that nothing replaced is put back."""
    with suppress(OSError):
        for name in os.listdir(folder):  # noqa: PTH208 - a Path for each of thousands is slow
            parts = _SCRATCH_NAME.fullmatch(name)
            if parts:
                _clear(folder / name, parts)


def remove(path: Path) -> None:
    """Remove a file or a folder, as far as that is possible."""
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


def _clear(path: Path, parts: re.Match[str]) -> None:
    target = path.with_name(parts["target"])
    with suppress(OSError):
        if not _is_abandoned(path, parts):
            return
        if parts["purpose"] == "old" and not target.exists():
            path.rename(target)
        else:
            remove(path)


def _is_abandoned(path: Path, parts: re.Match[str]) -> bool:
    if parts["machine"] == _machine():
        return not psutil.pid_exists(int(parts["process"]))
    return time.time() - path.stat().st_ctime > _ABANDONED_SECONDS


def _machine() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


def _swap_folders(new: Path, target: Path) -> None:
    """Give each folder the other's name."""
    if _exchange(new, target):
        return
    # A kill between the two renames leaves `old`, which `clear_abandoned` puts back.
    old = scratch_path(target, "old")
    try:
        target.rename(old)
        new.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
    old.rename(new)


def _exchange(first: Path, second: Path) -> bool:
    """Swap in one step, as most Linux file systems can. Return whether it worked."""
    if sys.platform != "linux":
        return False
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    if rename is None:
        return False
    status = rename(_AT_FDCWD, os.fsencode(first), _AT_FDCWD, os.fsencode(second), _RENAME_EXCHANGE)
    return status == 0
