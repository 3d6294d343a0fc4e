"""Attributes as numbers: the matrix U, a curve's columns, and bands."""

import numpy as np
import pandas as pd
import pytest

from afd_data.core.curves import make_curve
from afd_data.core.design import encode
from afd_data.core.groupings import grouping_of
from tests.additive import planted

SIZES = np.random.default_rng(0).lognormal(2, 0.6, 200)


def test_u_equals_dummy_columns_and_equal_products_share_a_row():
    catalog = planted.tangled()
    attributes = catalog.attributes.assign(size=catalog.attributes["size"].round())
    design = encode(attributes)
    expected = pd.get_dummies(attributes, dtype=float)
    ours = design.U.toarray()[design.cell_of]
    np.testing.assert_array_equal(ours, np.roll(expected.to_numpy(), -1, axis=1))
    assert len(design.count) == len(attributes.drop_duplicates())


def test_only_a_curves_first_column_has_a_slope_at_the_median():
    curve = make_curve(SIZES, power=0.5, n_knots=5)
    below, above = curve.columns(curve.median + np.array([-1e-5, 1e-5]))
    assert (above - below) / 2e-5 == pytest.approx([1, 0, 0, 0], abs=1e-4)


def test_a_spline_runs_straight_beyond_its_last_knot():
    columns = make_curve(SIZES, power=1, n_knots=5).columns(np.array([100.0, 200, 300]))
    np.testing.assert_allclose(np.diff(columns, n=2, axis=0), 0, atol=1e-6)


def test_a_quantity_is_cut_into_ten_equal_bands_from_low_to_high():
    bands = grouping_of(pd.Series(np.sort(SIZES)))
    assert bands.tolist() == np.repeat(np.arange(10), 20).tolist()
