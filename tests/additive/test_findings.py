import numpy as np
import pandas as pd

from afd_data.additive import findings, solver, validate
from afd_data.additive.inference import Discoveries, count_discoveries
from tests.additive import planted


def test_a_q_value_at_the_rate_is_a_discovery_and_a_missing_one_is_no_test():
    coefficients = pd.DataFrame({"q_value": [0.001, 0.05, 0.0501, np.nan]})
    assert count_discoveries(coefficients) == Discoveries(n_tested=3, n_found=2)


def test_the_overview_counts_twins_and_lone_products():
    overview = findings.overview(validate(planted.tangled()))
    assert overview.n_levels == {"parent": 5, "child": 12, "maker": 12, "size": 1}
    assert (overview.n_not_identified, overview.n_single_product, overview.n_tested) == (2, 1, 27)


def test_what_lsmr_cannot_count_is_unknown_and_not_zero(monkeypatch):
    monkeypatch.setattr(solver, "EXACT_LIMIT", 3)
    overview = findings.overview(validate(planted.tangled()))
    assert (overview.n_not_identified, overview.n_discoveries) == (None, None)


def test_a_gain_is_named_only_if_it_is_both_certain_and_large_enough():
    gains = pd.DataFrame(
        {"r2_gain": [0.3, 0.1, 0.001], "ci_low": [-0.1, 0.05, 0.0005]},
        index=["uncertain", "clear", "tiny"],
    )
    assert findings.best_clear_gain(gains).name == "clear"
    assert findings.best_clear_gain(gains.drop("clear")) is None
