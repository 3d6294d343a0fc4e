"""Time and peak memory, read the same way by every benchmark. A megabyte is 10⁶ bytes."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Cost:
    """What a process took, from its start to its end."""

    wall_seconds: float
    cpu_seconds: float
    peak_megabytes: float


def peak_megabytes(usage: resource.struct_rusage | None = None) -> float:
    """Return the most memory that a process has held at once; by default, this process."""
    if usage is None:
        usage = resource.getrusage(resource.RUSAGE_SELF)
    # macOS counts in bytes, and Linux in units of 1,024 bytes.
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_maxrss * bytes_per_unit / 1e6


def run_python(*arguments: object) -> Cost:
    """Run Python in a process of its own. If it fails, exit with what it printed.

    On Linux a child's peak starts from its parent's, so call this from a small process.
    """
    command = [sys.executable, *map(str, arguments)]
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        child = subprocess.Popen(command, stdout=log, stderr=log)
        # Unlike `wait`, this gives the usage of that one child.
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            log.seek(0)
            sys.exit(log.read() or f"The run ended with code {child.returncode}.")
    return Cost(
        wall_seconds=time.perf_counter() - start,
        cpu_seconds=usage.ru_utime + usage.ru_stime,
        peak_megabytes=peak_megabytes(usage),
    )
