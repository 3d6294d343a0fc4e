"""`demand.npz`: a demand model, which is all that a measured market needs."""

from dataclasses import asdict
from pathlib import Path

import pandas as pd

from afd_data.core.catalog import Source
from afd_data.core.design import is_quantity
from afd_data.demand.demand_model import DemandModel
from afd_data.files.store.archive import read_archive, write_archive

FILE_NAME = "demand.npz"
_ARRAYS = ("group", "sets", "slopes", "substitution", "slope_draws", "substitution_draws")
_TODAY = ("product", "store", "price", "cost", "units", "weight")


def save_demand_model(model: DemandModel, path: Path) -> None:
    """Write the model to one file."""
    arrays = {name: getattr(model, name) for name in _ARRAYS}
    arrays |= {f"today_{name}": model.today[name].to_numpy() for name in _TODAY}
    attributes = [
        {"name": name, "numeric": is_quantity(column), "values": column.tolist()}
        for name, column in model.attributes.items()
    ]
    header = {
        "source": asdict(model.source),
        "period": model.period,
        "verdict": model.verdict,
        "products": model.attributes.index.tolist(),
        "attributes": attributes,
        "stores": model.stores.tolist(),
        "shows_range": model.shows_range,
        "terms": list(model.terms),
        "noise": model.noise,
        "traffic": model.traffic,
    }
    write_archive(path, "demand", header, arrays)


def load_demand_model(path: Path) -> DemandModel:
    """Read the file, or the one in a folder that `afd demand` wrote."""
    if path.is_dir():
        path = path / FILE_NAME
    with read_archive(path, "demand") as (header, arrays):
        attributes = pd.DataFrame(index=pd.Index(header["products"], name="product"))
        for column in header["attributes"]:
            kind = float if column["numeric"] else "category"
            attributes[column["name"]] = pd.Series(column["values"], attributes.index, dtype=kind)
        return DemandModel(
            source=Source(**header["source"]),
            period=header["period"],
            verdict=header["verdict"],
            attributes=attributes,
            stores=pd.Index(header["stores"]),
            today=pd.DataFrame({name: arrays[f"today_{name}"] for name in _TODAY}),
            shows_range=header["shows_range"],
            terms=tuple(header["terms"]),
            noise=tuple(header["noise"]),
            traffic=header["traffic"],
            **{name: arrays[name] for name in _ARRAYS},
        )
