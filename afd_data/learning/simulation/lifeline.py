"""Ends a worker process when the run that started it is gone, however that ended."""

import os
import threading
import time
from contextlib import suppress

import psutil

_CHECK_EVERY_SECONDS = 0.25


def end_with(parent_id: int) -> None:
    """Watch that process from a thread of this one."""
    threading.Thread(target=_watch, args=(parent_id,), daemon=True).start()


def _watch(parent_id: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_CHECK_EVERY_SECONDS)
    os._exit(1)
