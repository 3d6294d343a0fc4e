"""The sentences of a validation hold for a handful of products."""

import numpy as np
import pytest

from afd_data.additive import validate
from afd_data.report.validation import answers, text
from tests.additive import planted


@pytest.fixture(scope="module")
def juices():
    """Eleven made-up juices, eight of them in one size."""
    size = ["2 l"] * 8 + ["3 l"] * 2 + ["4 l"]
    brand = list("ABCDEFGH") + list("ABH")
    price = [2.5, 2.0, 2.6, 2.1, 1.9, 1.6, 1.7, 1.4, 4.6, 3.9, 3.5]
    return validate(planted.catalog({"size": size, "brand": brand, "shop": ["x"] * 11}, price))


def test_the_lowest_and_highest_levels_are_two_levels(juices):
    (table,) = answers.worth(juices).blocks
    extents = {row[0]: row[3] for row in table.rows}
    assert extents["size"].startswith("2 l −") and " to 4 l +" in extents["size"]
    assert extents["shop"] == "x 0.00"


def test_no_model_is_said_to_be_better(juices):
    (table,) = answers.worth(juices).blocks
    assert "R²" not in " ".join(table.headers)
    assert text.advice(juices) == ["There are too few products to compare models."]
    assert any("R² flatters it" in warning for warning in juices.warnings)


def test_no_price_is_unusual_and_another_size_is_no_peer(juices):
    (table,) = answers.mispriced(juices).blocks
    assert not juices.outliers()["unusual"].any() and "star" not in table.remark
    peers = {row[0]: row[4] for row in table.rows}
    assert peers["p00010"] == "too few" and peers["p00002"].startswith("7 at")


def test_an_attribute_never_adds_more_than_the_fit_explains():
    rng = np.random.default_rng(0)
    size = np.arange(24) % 2
    price = 2 + 5 * size + 0.1 * rng.random(24)
    fit = validate(planted.catalog({"size": size, "brand": rng.integers(9, size=24)}, price))
    assert fit.importance["r2_heldout_added"].max() > 1
    (table,) = answers.worth(fit).blocks
    assert table.rows[0][4] == f"{fit.r2_heldout:+.3f}"
