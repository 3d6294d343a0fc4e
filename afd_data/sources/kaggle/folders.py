"""Where a named data set's files are: in the user's folder, or in the cache."""

import os
from pathlib import Path

from afd_data.core.errors import InputError
from afd_data.files.tables.ledger import Ledger
from afd_data.sources.kaggle import download
from afd_data.sources.kaggle.dataset import Dataset
from afd_data.sources.options import LoadOptions, at_home


def find_folder(dataset: Dataset, options: LoadOptions, ledger: Ledger) -> Path | None:
    """Return the data folder, else the cache, filled from Kaggle if there are credentials."""
    chosen = options.data_dir or os.environ.get("AFD_DATA_DIR")
    if chosen:
        data_dir = at_home(chosen)
        folder = folder_within(data_dir, dataset)
        if folder is not None:
            return folder
        files = " and ".join(dataset.files)
        if options.data_dir and data_dir.is_dir():
            raise InputError(
                f"{data_dir} does not hold {files}.",
                f"Put them there as .csv, .csv.gz or .csv.zip. They are at {dataset.page}",
            )
        if options.data_dir:
            fault = "is not a folder" if data_dir.exists() else "does not exist"
            remedy = f"Pass as --data-dir the folder that holds {files}."
            raise InputError(f"{data_dir} {fault}.", remedy)
        # It may be meant for another data set.
        ledger.note(f"AFD_DATA_DIR ({data_dir}) does not hold {files}.")
    if dataset.is_cached or download.has_credentials():
        return download.fetch(dataset)
    return None


def folder_within(data_dir: Path, dataset: Dataset) -> Path | None:
    """Return `data_dir` or its subfolder, whichever holds the files. Half of them is an error."""
    for folder in (data_dir, data_dir / dataset.name, data_dir / dataset.archive_name):
        found = dataset.files_in(folder)
        if not found:
            continue
        absent = [name for name in dataset.files if name not in found]
        for path in found.values():
            if absent:
                raise InputError(
                    f"{folder} holds {path.name} but not {absent[0]}.",
                    f"{dataset.title} needs both, as .csv, .csv.gz or .csv.zip.",
                )
            if path.with_name(f"{path.name}.kaggle-partial").exists():
                raise InputError(f"{path} is an unfinished download.", "Download it again.")
        return folder
    return None
