"""A finished part on disk, from which an interrupted run resumes.

The file's name and the names of its arrays are the stored format "sweep part".
"""

from dataclasses import fields
from pathlib import Path

import joblib
import numpy as np

from afd_data._version import __version__
from afd_data.core.errors import InputError
from afd_data.files.store.archive import read_archive, write_archive
from afd_data.learning.market.model import Market
from afd_data.learning.simulation.parts import Part
from afd_data.learning.simulation.records import Benchmarks, PolicyRecord, Record
from afd_data.learning.simulation.user_code import code_of

_FORMAT = "sweep part"
_STORED_NAMES: dict[type[Record], dict[str, str]] = {
    PolicyRecord: {
        "theta": "theta",
        "revenue": "earned",
        "cost": "earned_cost",
        "negative_demand_share": "negative",
    },
    Benchmarks: {
        "theta": "theta",
        "best_revenue": "best",
        "fixed_revenue": "fixed",
        "hold_revenue": "hold",
        "best_cost": "best_cost",
        "fixed_cost": "fixed_cost",
        "hold_cost": "hold_cost",
        "certificate": "gap",
    },
}
"""Each field's name in the file. `level_prices` and `mean_prices` share the array `tracked`."""


def part_path(folder: str | Path, part: Part) -> Path:
    """Name the file by a digest of all that the result depends on, a user's code included."""
    case = part.case
    policy = None
    if part.policy is not None:
        policy = (part.policy.name, code_of(part.policy), part.parameters)
    request = (__version__, case.market.settings, case.regime, case.horizon, part.seeds, policy)
    digest = joblib.hash([repr(request), _numbers_of(case.market)], "sha1")
    return Path(folder, f"{digest}.npz")


def _numbers_of(market: Market) -> bytes:
    """Return the market's arrays end to end. The order of its fields is thus part of the format."""
    chunks = []
    for field in fields(market):
        value = getattr(market, field.name)
        if isinstance(value, np.ndarray | float):
            chunks.append(np.asarray(value).tobytes())
    for array in (market.U.data, market.U.indices, market.U.indptr):
        chunks.append(array.astype(float).tobytes())
    return b"".join(chunks)


def write_part(path: Path, record: Record) -> None:
    """Store what a part recorded."""
    names = _STORED_NAMES[type(record)]
    arrays = {stored: getattr(record, name) for name, stored in names.items()}
    arrays["tracked"] = np.stack([record.level_prices, record.mean_prices], axis=2)
    write_archive(path, _FORMAT, {}, arrays)


def read_part(path: Path, part: Part) -> Record | None:
    """Return what the part recorded, or None if its file is missing or damaged."""
    kind = Benchmarks if part.policy is None else PolicyRecord
    try:
        with read_archive(path, _FORMAT) as (_, arrays):
            arrays = _with_costs(arrays)
            values = {name: arrays[stored] for name, stored in _STORED_NAMES[kind].items()}
            level_prices, mean_prices = np.moveaxis(arrays["tracked"], 2, 0)
    except InputError:
        return None
    return kind(level_prices=level_prices, mean_prices=mean_prices, **values)


def _with_costs(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Format 1 knew only revenue, so its costs are zero."""
    revenues = arrays.keys() & {"earned", "best", "fixed", "hold"}
    return {f"{name}_cost": np.zeros_like(arrays[name]) for name in revenues} | arrays
