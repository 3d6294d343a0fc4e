import numpy as np
import pandas as pd

from afd_data.additive import solver, validate
from afd_data.additive.inference import count_discoveries
from afd_data.report.validation.files import identification, validation_summary
from afd_data.report.validation.text import best_clear_gain
from tests.additive import planted


def test_a_q_value_at_the_rate_is_a_discovery_and_a_missing_one_is_no_test():
    coefficients = pd.DataFrame({"q_value": [0.001, 0.05, 0.0501, np.nan]})
    assert count_discoveries(coefficients) == (3, 2)


def test_the_overview_counts_twins_and_lone_products():
    summary = validation_summary(validate(planted.tangled()))
    counts = summary["identification"]
    assert summary["levels"] == {"parent": 5, "child": 12, "maker": 12, "size": 1}
    assert (counts["n_not_identified"], counts["n_single_product"], counts["n_tested"]) == (
        2,
        1,
        27,
    )


def test_what_lsmr_cannot_count_is_unknown_and_not_zero(monkeypatch):
    monkeypatch.setattr(solver, "EXACT_LIMIT", 3)
    counts = identification(validate(planted.tangled()))
    assert (counts["n_not_identified"], counts["n_discoveries"]) == (None, None)


def test_a_gain_is_named_only_if_it_is_both_certain_and_large_enough():
    gains = pd.DataFrame(
        {"r2_gain": [0.3, 0.1, 0.001], "ci_low": [-0.1, 0.05, 0.0005]},
        index=["uncertain", "clear", "tiny"],
    )
    assert best_clear_gain(gains).name == "clear"
    assert best_clear_gain(gains.drop("clear")) is None
