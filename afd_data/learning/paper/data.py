"""The two real data sets: their counts, and how well attributes explain their prices."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from afd_data.additive import PriceFit, validate
from afd_data.additive.inference import count_discoveries
from afd_data.core.catalog import Catalog
from afd_data.core.errors import InputError
from afd_data.files.tables.ledger import Ledger
from afd_data.learning.paper.findings import Claim, Plotted, Section, Status, judged
from afd_data.sources import load
from afd_data.sources.datasets.dunnhumby import DATASET as DUNNHUMBY
from afd_data.sources.datasets.hm import DATASET as HM
from afd_data.sources.kaggle.dataset import Dataset, folder_within
from afd_data.sources.kaggle.reading import open_part
from afd_data.sources.opening import read_product_rows
from afd_data.sources.options import LoadOptions, at_home

# The paper's count of products, then of each attribute's levels. Dunnhumby's products are the rows
# of its product table, and H&M's are the articles that sold.
PRINTED = {DUNNHUMBY.name: (39_021, 94, 736, 1_527), HM.name: (104_547, 131, 21, 10, 52)}
_R2 = (0.6, 0.8)
_MANY = 0.25


def find_folders(given: Sequence[Path]) -> dict[str, Path | None]:
    """Return each data set's folder, from those given or the cache. Nothing is downloaded."""
    data_dirs = [at_home(path) for path in given]
    for data_dir in data_dirs:
        if not folder_within(data_dir, DUNNHUMBY) and not folder_within(data_dir, HM):
            raise InputError(
                f"{data_dir} holds the files of neither Dunnhumby nor H&M.",
                f"Pass a folder with {' and '.join(DUNNHUMBY.files)}, or {' and '.join(HM.files)}.",
            )
    if os.environ.get("AFD_DATA_DIR"):
        data_dirs.append(at_home(os.environ["AFD_DATA_DIR"]))
    return {dataset.name: _first_folder(dataset, data_dirs) for dataset in (DUNNHUMBY, HM)}


def _first_folder(dataset: Dataset, data_dirs: Sequence[Path]) -> Path | None:
    for data_dir in data_dirs:
        folder = folder_within(data_dir, dataset)
        if folder:
            return folder
    return dataset.cache_folder if dataset.is_cached else None


def _levels(n_levels: Iterable[int]) -> str:
    return ", ".join(f"{count:,}" for count in n_levels) + " levels"


def _listed(counts: Sequence[int]) -> str:
    n_products, *n_levels = counts
    return f"{n_products:,} products; {_levels(n_levels)}"


def _agreement(counts: Sequence[int], printed: Sequence[int]) -> Status:
    matches = sum(a == b for a, b in zip(counts, printed, strict=True))
    return judged(matches, len(printed))


def _table_counts(dataset: Dataset, folder: Path) -> list[int]:
    """Count the whole product table, sold or not."""
    ledger = Ledger()
    with open_part(folder, dataset, dataset.products, LoadOptions(), ledger) as table:
        frame = read_product_rows(table, ledger)
    if dataset is DUNNHUMBY:
        frame = frame[frame[table.find("DEPARTMENT", "for the paper's counts")] == "GROCERY"]
    columns = [table.find(name, "for the paper's counts") for name in dataset.attributes]
    return [len(frame), *frame[columns].nunique(dropna=False)]


def _dunnhumby_counts(folder: Path | None, fit: PriceFit) -> Claim:
    claim = f"{DUNNHUMBY.title} has these products and levels"
    printed = PRINTED[DUNNHUMBY.name]
    sold = _listed([len(fit.catalog), *fit.catalog.attributes.nunique()])
    if folder is None:
        ours = f"this needs the Kaggle files; the bundled edition has prices for {sold}"
        return Claim(claim, _listed(printed), ours, "not run")
    counts = _table_counts(DUNNHUMBY, folder)
    ours = f"the product table has {_listed(counts)}. The sales here give prices for {sold}"
    return Claim(claim, _listed(printed), ours, _agreement(counts, printed))


def hm_articles_sold(catalog: Catalog | None) -> Claim:
    """Judge the count of articles that sold, which only the whole sales file can give."""
    claim = "H&M sold this many articles"
    printed = PRINTED[HM.name][0]
    paper = f"{printed:,} products"
    if catalog is None:
        return Claim(claim, paper, "no data", "not run")
    sold = f"{len(catalog):,} articles sold"
    if catalog.source.extent:
        return Claim(
            claim, paper, f"this needs the whole sales file; {sold} in this one", "not run"
        )
    return Claim(claim, paper, sold, judged(len(catalog) == printed, 1))


def _hm_levels(folder: Path | None, fit: PriceFit | None) -> Claim:
    claim = "H&M's attributes have these levels"
    printed = PRINTED[HM.name][1:]
    if folder is None or fit is None:
        return Claim(claim, _levels(printed), "no data", "not run")
    n_articles, *n_levels = _table_counts(HM, folder)
    ours = (
        f"the table of {n_articles:,} articles, sold or not, has {_levels(n_levels)}. "
        f"Those sold here have {_levels(fit.catalog.attributes.nunique())}"
    )
    return Claim(claim, _levels(printed), ours, _agreement(n_levels, printed))


def _dunnhumby(fit: PriceFit) -> list[Claim]:
    def within(r2: float) -> Status:
        return judged(_R2[0] <= r2 <= _R2[1], 1)

    span = f"R² {_R2[0]}–{_R2[1]}"
    claims = [
        Claim("Attributes explain Dunnhumby's prices", span, f"R² {fit.r2:.3f}", within(fit.r2)),
        Claim(
            "The fit carries over to unseen products",
            "no figure",
            f"held-out R² {fit.r2_heldout:.3f}",
            within(fit.r2_heldout),
        ),
        Claim("Grocery prices are additive", "not tested", *_additive(fit)),
    ]
    extras = fit.catalog.extras
    if extras is not None and "BRAND" in extras:
        effect = fit.shap_values["MANUFACTURER"].groupby(extras["BRAND"].str.title()).mean()
        gap = effect.get("National", float("nan")) - effect.get("Private", float("nan"))
        ours = f"national brands' manufacturers add ${gap:.2f} more than the store's own"
        claims.append(Claim("Premium brands add to the price", "a plot", ours, judged(gap > 0, 1)))
    return claims


def _additive(fit: PriceFit) -> tuple[str, Status]:
    label = fit.verdict.label
    share = fit.verdict.additive_share
    statuses: dict[str, Status] = {"additive": "holds", "mostly-additive": "partly"}
    measured = "" if share is None else f": {share:.0%} of the held-out R² that interactions reach"
    return f"{label}{measured}", statuses.get(label, "does not hold")


def _hm(fit: PriceFit | None) -> list[Claim]:
    claims = ("Many of H&M's coefficients are significant", "H&M's prices are additive")
    if fit is None:
        return [Claim(claim, "no figure", "no data", "not run") for claim in claims]
    n_tested, n_found = count_discoveries(fit.coefficients)
    are_many = n_found >= _MANY * n_tested > 0
    ours = (
        f"{n_found} of {n_tested} testable effects, at a 5% false discovery rate; R² {fit.r2:.3f}"
    )
    return [
        Claim(claims[0], "no figure", ours, judged(are_many, 1)),
        Claim(claims[1], "not tested", *_additive(fit)),
    ]


def section(folders: dict[str, Path | None]) -> Section:
    """Fit whichever data is at hand; without the Kaggle files, Dunnhumby is the bundled edition."""
    groceries = folders[DUNNHUMBY.name]
    clothes = folders[HM.name]
    where: dict = {"data_dir": groceries} if groceries else {"edition": "bundled"}
    dunnhumby = validate(load(DUNNHUMBY.name, **where), effects="exact")
    hm = validate(load(HM.name, data_dir=clothes), effects="exact") if clothes else None
    fits = [fit for fit in (dunnhumby, hm) if fit]
    claims = [_dunnhumby_counts(groceries, dunnhumby), *_dunnhumby(dunnhumby)]
    claims += [hm_articles_sold(hm.catalog if hm else None), _hm_levels(clothes, hm), *_hm(hm)]
    method = [
        "The paper fits each price as a sum of attribute prices. R² is the share of the variation "
        "in prices that this explains; held out, it is measured on products that the fit did not "
        "see. A good R² does not show that prices are additive, so we also ask how much better a "
        "model does that lets attributes interact. The paper does not say that its Dunnhumby "
        "counts are the GROCERY department's; we use that one. We read its H&M products as the "
        "articles that sold, since only those have a price. We take “many” to mean "
        f"{_MANY:.0%} or more.",
        *(f"{fit.catalog.source}. {fit.catalog.source.credit}" for fit in fits),
    ]
    if hm is None:
        method.append(
            "H&M was not run. Pass --data-dir with its files, or run `afd fetch hm` first."
        )
    table = pd.DataFrame(
        {
            "data": str(fit.catalog.source),
            "products": len(fit.catalog),
            "R²": fit.r2,
            "held-out R²": fit.r2_heldout,
            "verdict": fit.verdict.label,
        }
        for fit in fits
    )
    plotted: dict[str, Plotted] = {f"coefficients_{fit.catalog.source.name}": fit for fit in fits}
    return Section("The real data", method, claims, {"data_sets": ("Our fits", table)}, plotted)
