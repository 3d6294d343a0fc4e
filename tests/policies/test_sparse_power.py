"""The sparse powers of UᵀU, against its eigenvectors."""

import numpy as np
import pytest
from scipy import sparse

import afd_data as afd
from afd_data.policies import spectral
from afd_data.policies.sparse_power import SparsePower, inverse_root_terms


def made_up_gram(seed, nested):
    """Three attributes of skewed sizes. Nesting, and levels that no product has, add null space."""
    rng = np.random.default_rng(seed)
    variety = rng.integers(0, 60, 400)
    kind = variety // 6 if nested else rng.integers(0, 10, 400)
    maker = np.minimum(rng.zipf(1.3, 400), 90)
    U = np.hstack([np.eye(10)[kind], np.eye(60)[variety], np.eye(91)[maker]])
    count = np.minimum(rng.zipf(1.5, 400), 3000).astype(float)
    return spectral.product_gram(sparse.csr_array(U), count)


@pytest.mark.parametrize("power", [0.5, 1])
@pytest.mark.parametrize(("seed", "nested", "ridge"), [(0, True, 0), (1, False, 0), (2, True, 1)])
def test_a_sparse_power_is_the_dense_one(power, seed, nested, ridge):
    gram = made_up_gram(seed, nested) + ridge * np.eye(161)
    eigenvalues, Q = np.linalg.eigh(gram)
    is_positive = eigenvalues > 1e-10 * eigenvalues[-1]
    eigenvalues = eigenvalues[is_positive]
    Q = Q[:, is_positive]
    rows = np.random.default_rng(seed).normal(size=(70, len(gram)))
    xi = rows @ Q / np.linalg.norm(rows @ Q, axis=1, keepdims=True)
    expected = (xi * eigenvalues**-power) @ Q.T

    found = SparsePower(gram, eigenvalues, power).of_unit_rows(rows)
    errors = np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1)
    assert errors.max() < 2e-4


@pytest.mark.parametrize("largest", [3, 4, 1e3, 3e7])
def test_the_terms_sum_to_the_inverse_root(largest):
    shifts, weights = inverse_root_terms(3, largest)
    values = np.geomspace(3, largest, 500)
    sums = (weights / (values[:, None] + shifts)).sum(axis=1)
    np.testing.assert_allclose(sums, values**-0.5, rtol=1e-4)


@pytest.mark.parametrize("name", ["gdg", "opok"])
def test_a_policy_posts_the_same_prices_either_way(monkeypatch, name):
    market = afd.synthetic_market()
    dense = afd.start_policy(name, market, horizon=100).ask() - market.theta_base
    monkeypatch.setattr(spectral, "_FEW_LEVELS", 0)
    monkeypatch.setattr(spectral, "_SPARSE_COST", 0)
    monkeypatch.delattr(spectral, "DensePower")
    found = afd.start_policy(name, market, horizon=100).ask() - market.theta_base
    np.testing.assert_allclose(found, dense, atol=2e-4 * np.abs(dense).max())
