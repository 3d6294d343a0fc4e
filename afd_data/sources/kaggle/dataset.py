"""What afd needs to know of a named data set."""

import fnmatch
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from afd_data.core.errors import InputError
from afd_data.files.tables.ledger import Ledger
from afd_data.sources.columns.search import Roles
from afd_data.sources.lines.table import Lines
from afd_data.sources.options import LoadOptions, cache_folder
from afd_data.sources.products import Chosen

_SUFFIXES = (".csv", ".csv.gz", ".csv.zip", ".zip", ".csv.bz2", ".csv.xz", ".csv.zst", ".parquet")


@dataclass(frozen=True)
class Dataset:
    """A table of products and a file of sales."""

    name: str
    """What a user types as the source."""
    title: str
    slug: str
    """Its name on Kaggle."""
    is_competition: bool
    products: str
    sales: str
    roles: Roles
    """The columns of the sales file. The table of products has the same id."""
    attributes: tuple[str, ...]
    """The default ones."""
    names: dict[str, str]
    """Another spelling of a column of products → the one that afd shows."""
    lines: int
    """In the whole sales file."""
    read: Callable[[LoadOptions, Lines, Ledger], Chosen]
    """It fills the lines, and returns the products."""
    without_account: str = "Use the source `dunnhumby`, which needs no account."
    """The way on for a user who cannot download it."""

    @property
    def page(self) -> str:
        """Its address on Kaggle."""
        kind = "competitions" if self.is_competition else "datasets"
        return f"https://www.kaggle.com/{kind}/{self.slug}"

    @property
    def files(self) -> dict[str, list[str]]:
        """Each file's name, with columns that it must have."""
        roles = self.roles
        of_sales = filter(None, (roles.id, roles.money, roles.units, roles.date))
        return {self.products: [str(roles.id)], self.sales: list(of_sales)}

    @property
    def archive_name(self) -> str:
        """The stem of the one archive in which Kaggle's site hands out everything."""
        return self.slug.rpartition("/")[2]

    @property
    def cache_folder(self) -> Path:
        """Where its downloads go."""
        return cache_folder() / "kaggle" / self.name

    @property
    def is_cached(self) -> bool:
        """Whether the cache holds all of it."""
        return len(self.files_in(self.cache_folder)) == len(self.files)

    def files_in(self, folder: Path) -> dict[str, Path]:
        """Return those of its files that `folder` holds, packed or not."""
        try:
            present = {path.name.lower(): path for path in folder.iterdir() if path.is_file()}
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except OSError as error:
            cause = f"Cannot read {folder}: {error.strerror}."
            raise InputError(cause, "Check its permissions.") from error
        found: dict[str, Path] = {}
        for name in self.files:
            spellings = [name.removesuffix(".csv") + suffix for suffix in _SUFFIXES]
            for spelling in (*spellings, f"{self.archive_name}.zip"):
                if spelling in present:
                    found.setdefault(name, present[spelling])
        # A browser saves every data set from Kaggle as archive.zip, or archive (1).zip.
        for spelling in sorted(fnmatch.filter(present, "archive*.zip")):
            for name in self.files.keys() & _members(present[spelling]):
                found.setdefault(name, present[spelling])
        return found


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


def _members(archive: Path) -> set[str]:
    """Return the names of the files in a zip archive, without their folders."""
    try:
        with zipfile.ZipFile(archive) as opened:
            return {PurePosixPath(member).name.lower() for member in opened.namelist()}
    except (OSError, zipfile.BadZipFile):
        # It may be any other download.
        return set()
