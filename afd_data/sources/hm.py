"""H&M's articles and sales, from its Kaggle competition."""

from dataclasses import replace

from afd_data.catalog import Catalog, Source
from afd_data.errors import InputError
from afd_data.sources import download, kaggle_files
from afd_data.sources.assemble import assemble, described, sold
from afd_data.sources.cells import as_published
from afd_data.sources.datasets import HM
from afd_data.sources.ledger import Ledger
from afd_data.sources.options import LoadOptions

_ID_DIGITS = 10
_FAMILY = "product_code"
_CREDIT = (
    "Data: H&M Group, H&M Personalized Fashion Recommendations (Kaggle). Its prices are scaled by "
    "an undisclosed factor, and its terms forbid redistribution."
)


def load_hm(options: LoadOptions) -> Catalog:
    """Read the articles that sold. Each line of the sales file is one unit."""
    options.allow_only(kaggle_files.OPTIONS, "H&M")
    if options.edition == "bundled":
        raise InputError(
            "H&M has no bundled edition: its terms forbid redistribution.",
            "Leave out --edition, or use the source `dunnhumby`.",
        )
    ledger = Ledger()
    if (folder := kaggle_files.find_folder(HM, options, ledger)) is None:
        raise download.no_credentials(HM)
    reading = kaggle_files.read_folder(folder, HM, [*HM.attributes, _FAMILY], options, ledger)
    products = sold(reading.products, ledger)
    ids, columns = products.facts["id"], products.columns
    padded = ids.mask(ids.str.isdecimal(), ids.str.zfill(_ID_DIGITS))
    chosen = options.model_copy(update={"attributes": options.attributes or HM.attributes})
    attributes, numeric = described(list(columns), products.file, chosen)
    # An article's id is its product code and three digits for the colour.
    groups = padded.str[:-3]
    if _FAMILY in columns:
        codes = as_published(columns[_FAMILY])
        groups = codes.mask(codes == "", groups)
    # Each column of codes stands beside one of names.
    unused = [
        n for n in columns if n.endswith(("_no", "_id", "_code")) and n not in attributes + numeric
    ]
    facts = products.facts.assign(id=padded if padded.is_unique else ids)
    return assemble(
        replace(products, facts=facts, columns=columns.drop(columns=unused)),
        attributes,
        numeric,
        Source(HM.name, "kaggle", "", _CREDIT, reading.extent),
        options,
        ledger,
        days=reading.days,
        groups=groups.rename(_FAMILY),
        published=True,
    )
