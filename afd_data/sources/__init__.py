"""From rows to catalogues: the named data sets, and users' own tables.

`load` and `fetch` are imported on first use, so that the rule for levels can be had without them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from afd_data.sources.loading import fetch, load

__all__ = ["fetch", "load"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.loading"), name)
