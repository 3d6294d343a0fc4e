"""From a shop's rows to checked lines, and from those to a Catalog or a History.

`load`, `load_history` and `fetch` are imported on first use, so that the options and the rule for
levels can be had without them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from afd_data.sources.loading import fetch, load, load_history

__all__ = ["fetch", "load", "load_history"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.loading"), name)
