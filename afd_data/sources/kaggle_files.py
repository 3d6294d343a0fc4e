"""A named data set from a folder, the cache or Kaggle, up to its products and their prices."""

import os
from dataclasses import dataclass
from pathlib import Path

from afd_data.errors import InputError
from afd_data.sources import download, names
from afd_data.sources.amounts import Roles
from afd_data.sources.assemble import Products, id_as_attribute, join, keyed
from afd_data.sources.datasets import Dataset, files_in
from afd_data.sources.ledger import Ledger
from afd_data.sources.opening import open_table
from afd_data.sources.options import LoadOptions, at_home
from afd_data.sources.sales import sum_sales
from afd_data.sources.table import Table
from afd_data.wording import counted

OPTIONS = {
    "data_dir", "edition", "attributes", "numeric", "decimal", "date_order", "separator", "encoding"
}  # fmt: skip


@dataclass(frozen=True)
class Reading:
    """Every product of a data set, sold or not."""

    products: Products
    days: int | None
    extent: str = ""


def in_data_dir(folder: Path, dataset: Dataset, insist: bool, ledger: Ledger) -> Path | None:
    """Return where in `folder` both files are. Their absence is an error if `insist`."""
    wanted = " and ".join(dataset.files)
    places = [folder, folder / dataset.name, folder / dataset.slug.rpartition("/")[2]]
    for place in places:
        found = files_in(place, dataset)
        if len(found) == len(dataset.files):
            for path in found.values():
                if path.with_name(f"{path.name}.kaggle-partial").exists():
                    raise InputError(f"{path} is an unfinished download.", "Download it again.")
            return place
        if found:
            absent = next(name for name in dataset.files if name not in found)
            raise InputError(
                f"{place} holds {next(iter(found.values())).name} but not {absent}.",
                f"{dataset.title} needs both, as .csv, .csv.gz or .csv.zip.",
            )
    if not insist:
        ledger.note(f"AFD_DATA_DIR ({folder}) does not hold {wanted}.")
        return None
    if not folder.is_dir():
        cause = f"{folder} is not a folder." if folder.exists() else f"{folder} does not exist."
        raise InputError(cause, f"Pass as --data-dir the folder that holds {wanted}.")
    raise InputError(
        f"{folder} does not hold {wanted}.",
        f"Put them there as .csv, .csv.gz or .csv.zip. They are at {dataset.page}",
    )


def find_folder(dataset: Dataset, options: LoadOptions, ledger: Ledger) -> Path | None:
    """Return the data folder, else the cache, filled from Kaggle if there are credentials."""
    chosen = options.data_dir or os.environ.get("AFD_DATA_DIR")
    if chosen and (folder := in_data_dir(at_home(chosen), dataset, bool(options.data_dir), ledger)):
        return folder
    if download.is_cached(dataset) or download.has_credentials():
        return download.fetch(dataset)
    return None


def open_part(
    folder: Path, dataset: Dataset, name: str, options: LoadOptions, ledger: Ledger
) -> Table:
    """Open one of the data set's files, which may be inside an archive."""
    path = files_in(folder, dataset)[name]
    if path.suffix.lower() == ".zip":
        options = options.model_copy(update={"sheet": name})
    return open_table(path, options, dataset.files[name], ledger)


def refuse_as_attribute(id_column: str, options: LoadOptions) -> None:
    """Refuse options that name a data set's column of ids as an attribute or a quantity."""
    if any(names.look_up(name, [id_column]) for name in (*options.attributes, *options.numeric)):
        raise id_as_attribute(id_column, "each product has its own")


def read_folder(
    folder: Path, dataset: Dataset, spelled: list[str], options: LoadOptions, ledger: Ledger
) -> Reading:
    """Read the two files. Columns that mean one of `spelled` get exactly that name."""
    try:
        return _read(folder, dataset, spelled, options, ledger)
    except InputError as error:
        if folder != download.folder_of(dataset) or type(error) is not InputError:
            raise
        remedy = f"If the cached copy is damaged, run `afd fetch {dataset.name} --force`."
        raise InputError(error.cause, remedy) from error


def _read(
    folder: Path, dataset: Dataset, spelled: list[str], options: LoadOptions, ledger: Ledger
) -> Reading:
    purpose = f"part of {dataset.title}'s layout"
    table, lines = (open_part(folder, dataset, name, options, ledger) for name in dataset.files)
    key = table.find(str(dataset.roles.id), purpose)
    refuse_as_attribute(key, options)
    wanted = {role: name for role, name in vars(dataset.roles).items() if name}
    if not names.look_up(wanted["date"], lines.columns):
        ledger.warn(f"{lines.name} has no column {wanted.pop('date')!r}, so its days are unknown.")
    roles = Roles(**{role: lines.find(name, purpose) for role, name in wanted.items()})
    sales = sum_sales(lines, roles, options, ledger)
    frame = keyed(table.read(ledger), key, table.name, ledger)
    facts = join(frame[key], sales, (table.name, lines.name), ledger)
    frame = frame[[name for name in frame if name != key and not names.is_unnamed(name)]]
    spellings = {
        found: name for name in spelled for found in names.look_up(name, frame.columns)[:1]
    }
    extent = ""
    if sales.lines != dataset.lines:
        place = "the cache" if folder == download.folder_of(dataset) else folder.resolve().name
        period = f", {sales.period}" if sales.days else ""
        size = "a part" if sales.lines < dataset.lines else "altered"
        extent = f"{size}, from {place}: {counted(sales.lines, 'sales line')}{period}"
    products = Products(table.name, facts, frame.rename(columns=spellings), table.separator)
    return Reading(products, sales.days, extent)
