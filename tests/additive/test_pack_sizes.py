"""What looks mispriced, where the fit leaves out the pack's size."""

import numpy as np
import pytest

from afd_data.additive import validate
from afd_data.additive.pack_sizes import _median_of_others
from afd_data.report.validation.answers import mispriced
from tests.additive import planted

OUNCES = np.array([4, 16, 128])
SPELLINGS = {
    "Inhalt": ["4 oz", "16 OZ", "128 oz"],
    "pack size": ["single", "small", "large"],
    "weight_g": ["113", "454", "3629"],
}


def shop(column, sizes, size_matters=True):
    """p00000 is the one wrong price. The best seller, p00001, is a small pack with no size."""
    rng = np.random.default_rng(0)
    kind = rng.integers(4, size=400)
    size = rng.choice(3, 400, p=[0.1, 0.8, 0.1])
    size[:2] = 1, 0
    fair = (2.0 + kind) * (OUNCES[size] / 16) ** (0.7 * size_matters)
    price = fair * rng.lognormal(0, 0.02, 400)
    price[0] *= 1.3
    cells = [sizes[position] for position in size]
    cells[1] = None
    units = [100, 5_000, *[100] * 398]
    return planted.catalog({"kind": kind}, price, units=units, extras={column: cells}), fair


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("column", SPELLINGS)
def test_small_and_large_packs_are_not_mispriced_for_their_size(column, log):
    catalog, fair = shop(column, SPELLINGS[column])
    fit = validate(catalog, log=log)
    outliers = fit.outliers(400)
    assert outliers["gap"].div(outliers["price"]).abs().idxmax() == "p00000"
    rows = catalog.price.index.get_indexer(outliers.index)
    np.testing.assert_allclose(outliers["fair_price"], fair[rows], rtol=0.1)
    np.testing.assert_allclose(outliers["peer_price"], fair[rows], rtol=0.05)
    assert "p00001" not in outliers.index
    assert f"size ({column}). That leaves out" in mispriced(fit).blocks[0].remark


def test_sizes_that_do_not_move_prices_leave_no_product_out():
    catalog, _ = shop("size", ["S", "M", "L"], size_matters=False)
    assert len(validate(catalog).outliers(400)) == 400


def test_a_band_of_prices_is_no_size():
    catalog, _ = shop("tier", ["cheap", "middling", "dear"])
    assert validate(catalog).outliers(1).index[0] == "p00001"


def test_the_median_of_the_others_is_that_of_a_loop():
    rng = np.random.default_rng(0)
    values = rng.integers(9, size=90).astype(float)
    grouping = np.append(rng.integers(20, size=89), 20)
    expected = []
    for row, group in enumerate(grouping):
        others = np.delete(values, row)[np.delete(grouping, row) == group]
        expected.append(np.median(others) if len(others) else values[row])
    assert _median_of_others(values, grouping).tolist() == expected
