"""H&M's articles and sales, from its Kaggle competition."""

from dataclasses import replace

import pandas as pd

from afd_data.core.catalog import Catalog, Source
from afd_data.core.errors import InputError
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.sources.assemble import assemble
from afd_data.sources.choosing.tables import products_where, without_rare
from afd_data.sources.columns.attributes import named_attributes
from afd_data.sources.columns.roles import Roles
from afd_data.sources.groups import group_column, read_groups
from afd_data.sources.kaggle import reading
from afd_data.sources.kaggle.dataset import Dataset
from afd_data.sources.kaggle.failures import no_credentials
from afd_data.sources.kaggle.folders import find_folder
from afd_data.sources.levels import as_published
from afd_data.sources.options import LoadOptions
from afd_data.sources.sales.listener import Listener

_ID_DIGITS = 10
_MODEL = "product_code"
_CREDIT = (
    "Data: H&M Group, H&M Personalized Fashion Recommendations (Kaggle). Its prices are scaled by "
    "an undisclosed factor, and its terms forbid redistribution."
)


def load_hm(options: LoadOptions, listener: Listener | None = None) -> Catalog:
    """Read the articles that sold. Each line of the sales file is one unit."""
    options.allow_only(reading.OPTIONS, "H&M")
    if options.edition == "bundled":
        raise InputError(
            "H&M has no bundled edition: its terms forbid redistribution.",
            "Leave out --edition, or use the source `dunnhumby`.",
        )
    ledger = Ledger()
    folder = find_folder(DATASET, options, ledger)
    if folder is None:
        raise no_credentials(DATASET)
    read = reading.read_folder(folder, DATASET, [_MODEL], options, ledger, listener)
    products = products_where(read.products, read.conditions, options, ledger)
    products = without_rare(products.only_sold(ledger), options, ledger)
    columns = products.columns
    attributes = named_attributes(options, list(columns), products.file, DATASET.attributes)

    ids = products.facts["id"]
    padded_ids = ids.mask(ids.str.isdecimal(), ids.str.zfill(_ID_DIGITS))
    if padded_ids.is_unique:
        products = replace(products, facts=products.facts.assign(id=padded_ids))

    if options.group is None or look_up(options.group, [_MODEL]):
        groups = _product_codes(padded_ids, columns)
    else:
        groups = read_groups(products, group_column(options.group, list(columns), products.file))

    # Each column of codes stands beside one of names.
    code_columns = [name for name in columns if name.endswith(("_no", "_id", "_code"))]
    unused = [name for name in code_columns if name not in attributes.names]
    products = replace(products, columns=columns.drop(columns=unused))
    source = Source(DATASET.name, "kaggle", currency="", credit=_CREDIT, extent=read.extent)
    return assemble(products, attributes, source, options, ledger, groups=groups, published=True)


def _product_codes(ids: pd.Series, columns: pd.DataFrame) -> pd.Series:
    """Return each article's product code, which is its id less three digits for the colour."""
    codes = ids.str[:-3]
    if _MODEL in columns:
        written = as_published(columns[_MODEL])
        codes = written.mask(written == "", codes)
    return codes.rename(_MODEL)


DATASET = Dataset(
    name="hm",
    title="H&M",
    slug="h-and-m-personalized-fashion-recommendations",
    is_competition=True,
    products="articles.csv",
    sales="transactions_train.csv",
    roles=Roles(id="article_id", price="price", date="t_dat"),
    attributes=("product_type_name", "garment_group_name", "index_name", "section_name"),
    lines=31_788_324,
    load=load_hm,
)
