"""Compile the few loops that NumPy cannot run fast enough."""

import hashlib
import inspect
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the result on disk if numba has anywhere to write."""
    kernel: Any = njit(nogil=True, error_model="numpy")(function)
    try:
        kernel.enable_caching()
    except RuntimeError:
        return kernel
    # Numba watches only the function's own file, though it compiles in whatever that imports.
    index = kernel._cache._cache_file
    index._source_stamp = (index._source_stamp, _imported(function.__globals__))
    return kernel


def _imported(namespace: Mapping[str, Any]) -> dict[str, str]:
    """Describe a module's numbers, and the code that it draws on from its own package."""
    stamp = {
        name: repr(value) for name, value in namespace.items() if isinstance(value, int | float)
    }
    pending = _sources_of(namespace)
    while pending:
        module = pending.pop()
        if module.__name__ not in stamp:
            stamp[module.__name__] = _digest(module)
            pending |= _sources_of(vars(module))
    return stamp


def _sources_of(namespace: Mapping[str, Any]) -> set[ModuleType]:
    """Return the modules of the same package that a module's names come from."""
    package = namespace["__name__"].partition(".")[0]
    modules = {inspect.getmodule(value) for value in namespace.values()}
    return {module for module in modules if module and module.__name__.startswith(f"{package}.")}


@cache
def _digest(module: ModuleType) -> str:
    return hashlib.sha256(Path(inspect.getfile(module)).read_bytes()).hexdigest()
