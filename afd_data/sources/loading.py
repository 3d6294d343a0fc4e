"""From whatever names a source to its catalogue."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from afd_data.catalog import Catalog
from afd_data.errors import InputError, did_you_mean
from afd_data.settings import parse_settings
from afd_data.sources import download
from afd_data.sources.datasets import DATASETS, HM, files_in, named
from afd_data.sources.dunnhumby import load_dunnhumby
from afd_data.sources.hm import load_hm
from afd_data.sources.options import LoadOptions, NeedsOption, at_home, command
from afd_data.sources.own import load_file, load_frame
from afd_data.sources.saved import reuse
from afd_data.store.catalog_file import is_catalog_file, read_catalog

_SOURCES = "A source is `dunnhumby`, `hm`, a file, or a folder that `afd validate --out` wrote."


def _from_path(path: Path, options: LoadOptions) -> Catalog:
    try:
        is_folder, exists = path.is_dir(), path.exists()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", _SOURCES) from error
    if is_folder:
        if os.path.lexists(path / "catalog.parquet"):
            return reuse(read_catalog(path / "catalog.parquet"), options)
        for name, dataset in DATASETS.items():
            if files_in(path, dataset):
                raise InputError(
                    f"{path} holds {dataset.title}'s files, so it is a data folder.",
                    f"Pass it as --data-dir:\n  {command(name, {'data_dir': path})}",
                )
        raise InputError(f"{path} is a folder without a catalog.parquet.", _SOURCES)
    if not exists:
        nearby = []
        with suppress(OSError, ValueError):
            nearby = [str(other) for other in path.parent.iterdir()]
        hint = did_you_mean(str(path), [*DATASETS, *nearby[:2000]])
        raise InputError(f"There is no file or data set named {str(path)!r}.", hint + _SOURCES)
    if path.is_file() and is_catalog_file(path):
        return reuse(read_catalog(path), options)
    return load_file(path, options)


def load(source: str | os.PathLike[str] | pd.DataFrame | Catalog, **options: Any) -> Catalog:
    """Return the catalogue of `source`.

    `source` is "dunnhumby", "hm", the path of a CSV, Parquet or Excel file, a folder that
    `afd validate --out` wrote, a DataFrame, or a Catalog. The options are the command's flags,
    with underscores; `attributes` and `numeric` take lists.

    The catalogue's `notes`, `warnings` and `dropped` say what was picked, doubted and left out.
    """
    chosen = parse_settings(LoadOptions, options)
    try:
        if isinstance(source, Catalog):
            return reuse(source, chosen)
        if isinstance(source, pd.DataFrame):
            return load_frame(source, chosen)
        if isinstance(source, str) and (dataset := named(source)):
            return load_hm(chosen) if dataset is HM else load_dunnhumby(chosen)
        if isinstance(source, str | os.PathLike) and str(source):
            return _from_path(at_home(source), chosen)
    except NeedsOption as error:
        path = None if isinstance(source, pd.DataFrame | Catalog) else str(source)
        example = command(path, chosen.given() | error.suggestion)
        raise InputError(error.cause, f"{error.remedy} For example:\n  {example}") from None
    what = "an empty name" if isinstance(source, str) else f"a {type(source).__name__}"
    raise InputError(f"Cannot load {what}.", f"{_SOURCES} A pandas DataFrame will do too.")


def fetch(name: str, *, force: bool = False) -> Path:
    """Download "dunnhumby" or "hm" from Kaggle unless it is cached, and return its folder."""
    if (dataset := named(name)) is None:
        raise InputError(
            f"There is no data set named {name!r}.",
            f"{did_you_mean(name, DATASETS)}The data sets are: {', '.join(DATASETS)}.",
        )
    return download.fetch(dataset, force)
