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
        header[prefix] = None
        if evidence := getattr(market, prefix):
            header[prefix] = asdict(evidence)
            for name in _array_fields(evidence):
                arrays[f"{prefix}_{name}"] = header[prefix].pop(name)
    write_archive(path, "market", header, arrays)


def load_market(path: str | Path) -> Market:
    """Read a market from the file that `save` wrote, or from a simulation's folder."""
    path = Path(path)
    if path.is_dir():
        path = path / "market.npz"
    with read_archive(path, "market") as (header, arrays):
        given: dict[str, Any] = {name: arrays[name] for name in _NUMBERS}
        given |= {name: arrays.get(name) for name in OPTIONAL_BY_CELL}
        if header["products"] is not None:
            products = pd.Index(header["products"], name="product")
            given["cell_of"] = pd.Series(arrays["cell_of"], products, name="cell")
        for prefix, kind in _EVIDENCE.items():
            if header.get(prefix):
                stored = {name: arrays[f"{prefix}_{name}"] for name in _array_fields(kind)}
                given[prefix] = kind(**header[prefix] | stored)
        return Market(
            U=unpack_U(arrays, (len(arrays["U_indptr"]) - 1, len(arrays["z"]))),
            levels=pd.DataFrame(header["levels"]),
            source=Source(**header["source"]),
            settings=parse_settings(KINDS[header["kind"]], header["settings"], str(path)),
            **given,
        )


def _array_fields(evidence: Any) -> list[str]:
    return [field.name for field in fields(evidence) if field.type is np.ndarray]
