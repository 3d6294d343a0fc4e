"""A temporary file for what is too large to hold."""

import io
import os
import tempfile
import threading
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from afd_data.core.errors import AfdError


def no_room(error: Exception) -> AfdError:
    """Return the error for a temporary folder that cannot take the data."""
    return AfdError(
        f"Cannot keep temporary data in {tempfile.tempdir or 'any folder'}: {error}",
        "Free some space there, or set TMPDIR to another folder.",
    )


class Scratch(io.RawIOBase):
    """It has no name, so a kill leaves nothing behind. It closes once nothing refers to it.

    Threads and forked processes may `gather` at once. For libraries, it also reads as a file does.
    """

    def __init__(self) -> None:
        self.size = 0
        self._position = 0
        self._lock = threading.Lock()
        try:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        except OSError as error:
            raise no_room(error) from error
        weakref.finalize(self, self._file.close)

    def put(self, data: np.ndarray | bytes, start: int | None = None) -> int:
        """Write at `start`, or else at the end, and return where."""
        start = self.size if start is None else start
        rest = np.frombuffer(data, np.uint8).data
        self.size = max(self.size, start + len(rest))
        try:
            self._file.seek(start)
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise no_room(error) from error
        return start

    def gather(self, pieces: Sequence[tuple[int, int]], dtype: np.dtype) -> np.ndarray:
        """Return these pieces as one array. Each is a first byte, and a number of values."""
        # Arrow uses its memory again, where NumPy would ask the system for new pages.
        content = pa.allocate_buffer(sum(length for _, length in pieces) * dtype.itemsize)
        rest = memoryview(content)
        for start, length in pieces:
            self._fill(rest[: length * dtype.itemsize], start)
            rest = rest[length * dtype.itemsize :]
        return np.frombuffer(content, dtype)

    def _fill(self, view: memoryview, start: int) -> None:
        while view:
            if hasattr(os, "preadv"):
                # Forked processes share the file's position, which this does not use.
                n_bytes = os.preadv(self._file.fileno(), [view], start)
            else:
                with self._lock:
                    self._file.seek(start)
                    n_bytes = self._file.readinto(view)
            if not n_bytes:
                raise EOFError("a read went past the end of a temporary file")
            view = view[n_bytes:]
            start += n_bytes

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer)[: max(0, self.size - self._position)]
        self._fill(view, self._position)
        self._position += len(view)
        return len(view)

    def close(self) -> None:
        super().close()
        self._file.close()
