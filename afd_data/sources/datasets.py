"""The two named data sets as Kaggle publishes them, and finding their files."""

from dataclasses import dataclass
from pathlib import Path

from afd_data.errors import InputError
from afd_data.sources.amounts import Roles

_SUFFIXES = (".csv", ".csv.gz", ".csv.zip", ".zip", ".csv.bz2", ".csv.xz", ".csv.zst", ".parquet")


@dataclass(frozen=True)
class Dataset:
    """A product table and a sales file."""

    name: str
    title: str
    slug: str
    is_competition: bool
    products: str
    sales: str
    roles: Roles
    """The columns of the sales file."""
    attributes: tuple[str, ...]
    """The paper's."""
    lines: int
    """In the whole sales file."""

    @property
    def page(self) -> str:
        """Its address on Kaggle."""
        kind = "competitions" if self.is_competition else "datasets"
        return f"https://www.kaggle.com/{kind}/{self.slug}"

    @property
    def files(self) -> dict[str, list[str]]:
        """Each file's name, with columns that it must have."""
        return {self.products: [str(self.roles.id)], self.sales: self.roles.columns()}


DUNNHUMBY = Dataset(
    name="dunnhumby",
    title="Dunnhumby",
    slug="frtgnn/dunnhumby-the-complete-journey",
    is_competition=False,
    products="product.csv",
    sales="transaction_data.csv",
    roles=Roles(id="PRODUCT_ID", sales="SALES_VALUE", units="QUANTITY", date="DAY"),
    attributes=("COMMODITY_DESC", "SUB_COMMODITY_DESC", "MANUFACTURER"),
    lines=2_595_732,
)
HM = Dataset(
    name="hm",
    title="H&M",
    slug="h-and-m-personalized-fashion-recommendations",
    is_competition=True,
    products="articles.csv",
    sales="transactions_train.csv",
    roles=Roles(id="article_id", price="price", date="t_dat"),
    attributes=("product_type_name", "garment_group_name", "index_name", "section_name"),
    lines=31_788_324,
)
DATASETS = {dataset.name: dataset for dataset in (DUNNHUMBY, HM)}


def named(name: str) -> Dataset | None:
    """Return the data set of this name, in any case."""
    return DATASETS.get(name.lower().replace("h&m", "hm"))


def files_in(folder: Path, dataset: Dataset) -> dict[str, Path]:
    """Return those of the data set's files that `folder` holds, packed or not."""
    try:
        present = {p.name.lower(): p for p in folder.iterdir() if p.is_file()}
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except OSError as error:
        raise InputError(
            f"Cannot read {folder}: {error.strerror}.", "Check its permissions."
        ) from error
    # Kaggle's web site hands out everything as one archive.
    archive = f"{dataset.slug.rpartition('/')[2]}.zip"
    found = {}
    for name in dataset.files:
        spellings = [*(name.removesuffix(".csv") + suffix for suffix in _SUFFIXES), archive]
        if path := next((present[s] for s in spellings if s in present), None):
            found[name] = path
    return found
