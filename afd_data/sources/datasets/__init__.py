"""The named data sets. Each module here defines one, as its `DATASET`."""

import pkgutil
from importlib import import_module

from afd_data.sources.kaggle.dataset import Dataset

_MODULES = [import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)]
DATASETS: dict[str, Dataset] = {module.DATASET.name: module.DATASET for module in _MODULES}


def named(name: str) -> Dataset | None:
    """Return the data set with this name or title, in any case."""
    for dataset in DATASETS.values():
        if name.lower() in (dataset.name, dataset.title.lower()):
            return dataset
    return None
