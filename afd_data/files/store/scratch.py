"""Hidden names for work in progress, and clearing what a killed process left under them."""

import os
import re
import shutil
import socket
import time
import uuid
import zlib
from contextlib import suppress
from pathlib import Path

import psutil

_NAME = re.compile(
    r"\.(?P<target>.+)\.(?P<purpose>partial|old)-"
    r"(?P<machine>[0-9a-f]{8})-(?P<process>[0-9]{1,9})-[0-9a-f]{8}"
)
_ABANDONED_SECONDS = 24 * 3600
"""Whether another machine's process still runs cannot be asked, so its work is given this long."""


def scratch_path(target: Path, purpose: str = "partial") -> Path:
    """Return a new name beside `target`: for its "partial" successor, or its "old" self."""
    owner = f"{_machine()}-{os.getpid()}"
    return target.with_name(f".{target.name}.{purpose}-{owner}-{uuid.uuid4().hex[:8]}")


def clear_abandoned(folder: Path) -> None:
    """Remove the scratch of dead processes. An old folder that nothing replaced is put back."""
    with suppress(OSError):
        for name in os.listdir(folder):  # noqa: PTH208 - a Path for each of thousands is slow
            parts = _NAME.fullmatch(name)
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
