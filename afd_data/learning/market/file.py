"""`market.npz`: all that it takes to run any regime on a market.

Format 2 added optional arrays, and settings whose defaults give the market of format 1.
"""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.catalog import Source
from afd_data.core.settings import parse_settings
from afd_data.files.store.archive import pack_U, read_archive, unpack_U, write_archive
from afd_data.learning.market.arrays import BY_CELL, BY_LEVEL, OPTIONAL_BY_CELL
from afd_data.learning.market.fitted import FITTED_ARRAYS, Fitted
from afd_data.learning.market.model import Market
from afd_data.learning.market.observed import Observed
from afd_data.learning.market.settings import KINDS

_NUMBERS = (*BY_CELL, *BY_LEVEL, "v", "kappa")
_OBSERVED_ARRAYS = ("price", "units", "revenue")
"""The rest of `Observed` is in the header."""


def save_market(market: Market, path: Path) -> None:
    """Write the market to one file."""
    arrays: dict[str, Any] = {name: getattr(market, name) for name in _NUMBERS}
    for name in OPTIONAL_BY_CELL:
        if getattr(market, name) is not None:
            arrays[name] = getattr(market, name)
    arrays |= pack_U(market.U)
    observed = None
    if market.observed is not None:
        observed = asdict(market.observed)
        for name in _OBSERVED_ARRAYS:
            arrays[f"observed_{name}"] = observed.pop(name)
    fitted = None
    if market.fitted is not None:
        fitted = asdict(market.fitted)
        for name in FITTED_ARRAYS:
            arrays[f"fitted_{name}"] = fitted.pop(name)
    products = None
    if market.cell_of is not None:
        products = market.cell_of.index.tolist()
        arrays["cell_of"] = market.cell_of.to_numpy()
    header = {
        "kind": market.kind,
        "source": asdict(market.source),
        "settings": market.settings.model_dump(),
        "levels": market.levels.to_dict("list"),
        "products": products,
        "observed": observed,
        "fitted": fitted,
    }
    write_archive(path, "market", header, arrays)


def load_market(path: str | Path) -> Market:
    """Read a saved market.

    Parameters
    ----------
    path : str or Path
        A file that `save` wrote, or a simulation's folder, which holds `market.npz`.

    Returns
    -------
    Market
        The market as it was saved, with its settings.
    """
    path = Path(path)
    if path.is_dir():
        path = path / "market.npz"
    with read_archive(path, "market") as (header, arrays):
        n_cells = len(arrays["U_indptr"]) - 1
        n_levels = len(arrays["z"])
        observed = _read_observed(header, arrays)
        numbers: dict[str, Any] = {name: arrays[name] for name in _NUMBERS}
        numbers |= {name: arrays.get(name) for name in OPTIONAL_BY_CELL}
        return Market(
            U=unpack_U(arrays, (n_cells, n_levels)),
            **numbers,
            levels=pd.DataFrame(header["levels"]),
            cell_of=_read_cell_of(header, arrays),
            source=Source(**header["source"]),
            settings=parse_settings(KINDS[header["kind"]], header["settings"], str(path)),
            observed=observed,
            fitted=_read_fitted(header, arrays),
        )


def _read_observed(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Observed | None:
    if not header["observed"]:
        return None
    by_cell = {name: arrays[f"observed_{name}"] for name in _OBSERVED_ARRAYS}
    return Observed(**header["observed"] | by_cell)


def _read_fitted(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Fitted | None:
    if not header.get("fitted"):
        return None
    return Fitted(**header["fitted"] | {name: arrays[f"fitted_{name}"] for name in FITTED_ARRAYS})


def _read_cell_of(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> pd.Series | None:
    if header["products"] is None:
        return None
    products = pd.Index(header["products"], name="product")
    return pd.Series(arrays["cell_of"], products, name="cell")
