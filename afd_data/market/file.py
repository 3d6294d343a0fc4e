"""`market.npz`: all that it takes to run any regime on a market."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from afd_data.catalog import Source
from afd_data.market.model import BY_CELL, BY_LEVEL, Market, Observed
from afd_data.market.settings import KINDS
from afd_data.settings import parse_settings
from afd_data.store.archive import pack_U, read_archive, unpack_U, write_archive

_NUMBERS = (*BY_CELL, *BY_LEVEL, "v", "kappa")
_OBSERVED = ("price", "units", "revenue")


def save_market(market: Market, path: Path) -> None:
    """Write the market to one file."""
    arrays: dict[str, Any] = {name: getattr(market, name) for name in _NUMBERS}
    arrays |= pack_U(market.U)
    observed = asdict(market.observed) if market.observed else None
    if observed:
        arrays |= {f"observed_{name}": observed.pop(name) for name in _OBSERVED}
    if market.cell_of is not None:
        arrays["cell_of"] = market.cell_of.to_numpy()
    header = {
        "kind": market.kind,
        "source": asdict(market.source),
        "settings": market.settings.model_dump(),
        "levels": market.levels.to_dict("list"),
        "products": None if market.cell_of is None else market.cell_of.index.tolist(),
        "observed": observed,
    }
    write_archive(path, "market", header, arrays)


def load_market(path: str | Path) -> Market:
    """Read a saved market, or the one in a simulation's folder."""
    path = Path(path, "market.npz") if Path(path).is_dir() else Path(path)
    with read_archive(path, "market") as (header, arrays):
        shape = (len(arrays["U_indptr"]) - 1, len(arrays["z"]))
        observed = header["observed"] and Observed(
            **header["observed"] | {name: arrays[f"observed_{name}"] for name in _OBSERVED}
        )
        products = header["products"] and pd.Index(header["products"], name="product")
        numbers: dict[str, Any] = {name: arrays[name] for name in _NUMBERS}
        return Market(
            U=unpack_U(arrays, shape),
            **numbers,
            levels=pd.DataFrame(header["levels"]),
            cell_of=None
            if products is None
            else pd.Series(arrays["cell_of"], products, name="cell"),
            source=Source(**header["source"]),
            settings=parse_settings(KINDS[header["kind"]], header["settings"], str(path)),
            observed=observed,
        )
