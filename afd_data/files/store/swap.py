"""Putting one folder in the place of another."""

import ctypes
import os
import sys
from pathlib import Path

from afd_data.files.store.scratch import scratch_path

_AT_FDCWD = -100
_RENAME_EXCHANGE = 2


def swap_folders(new: Path, target: Path) -> None:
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
