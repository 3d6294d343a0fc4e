"""`market.npz`: all that it takes to run any regime on a market.

Format 1 needs no migration: all that format 2 added is optional, and its defaults change nothing.
"""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from afd_data.core.catalog import Source
from afd_data.core.settings import parse_settings
from afd_data.files.store.archive import pack_U, read_archive, unpack_U, write_archive
from afd_data.learning.market.checks import BY_CELL, BY_LEVEL, OPTIONAL_BY_CELL
from afd_data.learning.market.evidence import Fitted, Observed
from afd_data.learning.market.model import Market
from afd_data.learning.market.settings import KINDS

_NUMBERS = (*BY_CELL, *BY_LEVEL, "v", "kappa")
_EVIDENCE = {"observed": Observed, "fitted": Fitted}
"""Their arrays are stored under these prefixes, and the rest of them in the header."""


def save_market(market: Market, path: Path) -> None:
    """Write the market to one file."""
    arrays: dict[str, Any] = {name: getattr(market, name) for name in _NUMBERS}
    for name in OPTIONAL_BY_CELL:
        if getattr(market, name) is not None:
            arrays[name] = getattr(market, name)
    arrays |= pack_U(market.U)
    header: dict[str, Any] = {
        "kind": market.kind,
        "source": asdict(market.source),
        "settings": market.settings.model_dump(),
        "levels": market.levels.to_dict("list"),
        "products": None,
    }
    if market.cell_of is not None:
        header["products"] = market.cell_of.index.tolist()
        arrays["cell_of"] = market.cell_of.to_numpy()
    for prefix in _EVIDENCE:
        evidence = getattr(market, prefix)
        header[prefix] = None if evidence is None else _set_arrays_aside(evidence, prefix, arrays)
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
        numbers: dict[str, Any] = {name: arrays[name] for name in _NUMBERS}
        numbers |= {name: arrays.get(name) for name in OPTIONAL_BY_CELL}
        return Market(
            U=unpack_U(arrays, (n_cells, n_levels)),
            **numbers,
            levels=pd.DataFrame(header["levels"]),
            cell_of=_read_cell_of(header, arrays),
            source=Source(**header["source"]),
            settings=parse_settings(KINDS[header["kind"]], header["settings"], str(path)),
            observed=_read_evidence("observed", header, arrays),
            fitted=_read_evidence("fitted", header, arrays),
        )


def _set_arrays_aside(evidence: Any, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """Add the evidence's arrays to `arrays`, and return its other fields."""
    values = asdict(evidence)
    for name in _array_fields(prefix):
        arrays[f"{prefix}_{name}"] = values.pop(name)
    return values


def _read_evidence(prefix: str, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Any:
    if not header.get(prefix):
        return None
    stored = {name: arrays[f"{prefix}_{name}"] for name in _array_fields(prefix)}
    return _EVIDENCE[prefix](**header[prefix] | stored)


def _array_fields(prefix: str) -> list[str]:
    return [field.name for field in fields(_EVIDENCE[prefix]) if field.type is np.ndarray]


def _read_cell_of(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> pd.Series | None:
    if header["products"] is None:
        return None
    products = pd.Index(header["products"], name="product")
    return pd.Series(arrays["cell_of"], products, name="cell")
