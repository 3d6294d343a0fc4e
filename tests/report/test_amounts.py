"""Amounts as a reader sees them: parts add up, and a bound shows its side of zero."""

import re
from decimal import Decimal

import numpy as np
import pytest

from afd_data.additive import validate
from afd_data.core.statistics import Estimate
from afd_data.report.amounts import Money, share_span, span
from afd_data.report.validation.explanation import explanation_report
from afd_data.report.validation.predictions import prediction_report
from afd_data.report.validation.text import EffectText
from tests.additive import planted


def read(cell):
    return Decimal(cell.split()[-1].replace("−", "-").replace(",", ""))


@pytest.mark.parametrize("log", [False, True])
def test_an_explanations_rounded_steps_lead_from_one_price_to_the_other(log):
    fit = validate(planted.tangled(), log=log)
    for a, b in np.random.default_rng(0).choice(fit.products.index, (30, 2)):
        gap = fit.explain(a, b)
        report = explanation_report(fit, gap)
        first, *steps, last = (read(row[2]) for row in report.sections[0].blocks[0].rows)
        assert first + sum(steps) == last
        assert a == b or f"priced {abs(last - first)} " in report.headline
        exact = [*gap.parts["difference"], gap.unexplained]
        assert list(map(float, steps)) == pytest.approx(exact, abs=0.015)
        assert all(step == 0 for step, amount in zip(steps, exact, strict=True) if amount == 0)


def test_a_predictions_rounded_reasons_add_to_its_price():
    fit = validate(planted.tangled())
    report = prediction_report(fit, fit.catalog.attributes.head(30), None, 0.9, (), ())
    (table,) = report.sections[0].blocks
    base = read(re.search(r"price of ([\d.]+\d)", table.remark)[1])
    for row in table.rows:
        assert base + sum(map(read, re.findall(r": ([+−]?\d+\.\d+)", row[-1]))) == read(row[1])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("size", [2e3, 1e9])
def test_a_price_beyond_all_reason_still_gets_its_report(size):
    fit = validate(planted.tangled(), log=True)
    new = fit.catalog.attributes.head(1).assign(size=size)
    (table,) = prediction_report(fit, new, None, 0.9, (), ()).sections[0].blocks
    assert "size lies outside" in table.rows[0][-1]


def test_a_bound_near_zero_shows_a_digit():
    assert share_span(Estimate(0.01, 0.00004, 0.02)) == "between +0.004% and +2.0%"
    assert share_span(Estimate(-0.01, -0.02, -0.0003)) == "between −2.0% and −0.03%"
    assert span(-0.0021, 1.5) == "−0.002 to 1.50"
    assert Money("$", 2).bound(0.0004, signed=True) == "+$0.0004"
    assert EffectText(validate(planted.tangled(), log=True)).span(1e-4, 0.1) == "+0.01% to +10.5%"


def test_a_bound_that_is_zero_but_for_rounding_stays_short():
    assert span(0, 1e-15) == "0.00 to 0.00"
