"""H&M's articles and sales, from its Kaggle competition."""

from dataclasses import replace

from afd_data.core.catalog import Source
from afd_data.core.errors import InputError
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.names import look_up
from afd_data.sources.columns.attributes import named_attributes
from afd_data.sources.columns.search import Roles
from afd_data.sources.kaggle import reading
from afd_data.sources.kaggle.dataset import Dataset
from afd_data.sources.kaggle.download import no_credentials
from afd_data.sources.levels import as_published
from afd_data.sources.lines.table import Lines
from afd_data.sources.options import LoadOptions
from afd_data.sources.products import Chosen

_ID_DIGITS = 10
_MODEL = "product_code"
_CREDIT = (
    "Data: H&M Group, H&M Personalized Fashion Recommendations (Kaggle). Its prices are scaled by "
    "an undisclosed factor, and its terms forbid redistribution."
)


def read_hm(options: LoadOptions, lines: Lines, ledger: Ledger) -> Chosen:
    """Read the articles that sold. Each line of the sales file is one unit."""
    reading.check_options(DATASET, options, "week_start")
    if options.edition == "bundled":
        raise InputError(
            "H&M has no bundled edition: its terms forbid redistribution.",
            "Leave out --edition, or use the source `dunnhumby`.",
        )
    folder = reading.find_folder(DATASET, options, ledger)
    if folder is None:
        raise no_credentials(DATASET)
    products, extent, conditions = reading.read_folder(folder, DATASET, options, lines, ledger)
    products = products.where(conditions, options, ledger)
    products = products.only_sold(ledger).without_rare(options, ledger)
    columns = products.columns
    attributes = named_attributes(options, list(columns), products.file, DATASET.attributes)

    ids = products.facts["id"]
    padded_ids = ids.mask(ids.str.isdecimal(), ids.str.zfill(_ID_DIGITS))
    if padded_ids.is_unique:
        products = replace(products, facts=products.facts.assign(id=padded_ids))

    if options.group is None or look_up(options.group, [_MODEL]):
        # An article's id is its product code, and three digits for the colour.
        written = as_published(columns.get(_MODEL, ids.str[:0]))
        groups = written.mask(written == "", padded_ids.str[:-3]).rename(_MODEL)
    else:
        groups = products.groups(options.group)

    # Each column of codes stands beside one of names.
    code_columns = [name for name in columns if name.endswith(("_no", "_id", "_code"))]
    unused = [name for name in code_columns if name not in attributes.names]
    products = replace(products, columns=columns.drop(columns=unused))
    source = Source(DATASET.name, "kaggle", currency="", credit=_CREDIT, extent=extent)
    return Chosen(products, attributes, source, groups, is_published=True)


DATASET = Dataset(
    name="hm",
    title="H&M",
    slug="h-and-m-personalized-fashion-recommendations",
    is_competition=True,
    products="articles.csv",
    sales="transactions_train.csv",
    roles=Roles(id="article_id", price="price", date="t_dat"),
    attributes=("product_type_name", "garment_group_name", "index_name", "section_name"),
    names={_MODEL: _MODEL},
    lines=31_788_324,
    read=read_hm,
)
