"""One seed gives one result, whichever build of LAPACK is installed."""

import numpy as np
from scipy import linalg

import afd_data as afd
from afd_data.demand.findings import model_of
from tests.demand.planted import shop


def test_demand_draws_do_not_depend_on_the_signs_of_eigenvectors(monkeypatch, one_thread):
    history = shop(n_products=8, n_stores=2, n_weeks=40).history
    usual = model_of(afd.estimate_demand(history))
    eigh = linalg.eigh

    def with_other_signs(*matrices, **options):
        eigenvalues, eigenvectors = eigh(*matrices, **options)
        return eigenvalues, -eigenvectors

    monkeypatch.setattr(linalg, "eigh", with_other_signs)
    other = model_of(afd.estimate_demand(history))
    assert usual.slope_draws.std(axis=0).min() > 0.01
    np.testing.assert_allclose(other.slope_draws, usual.slope_draws, atol=1e-5)
    np.testing.assert_allclose(other.substitution_draws, usual.substitution_draws, atol=1e-5)
