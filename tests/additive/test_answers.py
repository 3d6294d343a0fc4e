"""Premiums, outliers, and the cases where a plain answer would mislead."""

import numpy as np
import pandas as pd
import pytest

from afd_data import InputError, validate
from afd_data.report.validation import plots, text
from tests.additive import planted


def own_label():
    """The brand Own is the only private label, and its products are the cheapest."""
    rng = np.random.default_rng(0)
    brand = rng.choice(["Own", "A", "B", "C"], 400, p=[0.4, 0.2, 0.2, 0.2])
    label = np.where(brand == "Own", "private", "national")
    pack = rng.integers(3, size=400)
    price = 5 + pd.Series(brand).map({"Own": 0, "A": 0.6, "B": 1, "C": 1.4}) + pack
    attributes = {"brand": brand, "label": label, "pack": pack}
    return planted.catalog(attributes, price + 0.05 * rng.standard_normal(400))


@pytest.mark.parametrize("effects", ["exact", "pooled"])
def test_a_difference_that_cannot_be_told_offers_the_gap_that_can(effects):
    fit = validate(own_label(), effects=effects, reference={"BRAND": "own"})
    with pytest.warns(UserWarning, match="from that in label"):
        contrast = fit.contrast("brand", "A", "Own")
    assert np.isnan([contrast.difference, contrast.ci_low]).all()
    assert contrast.together_with == ("label",)
    assert contrast.combined.ci_low < 0.6 < contrast.combined.ci_high
    assert fit.contrast("brand", "C", "A").difference == pytest.approx(0.8, abs=0.03)

    premiums = fit.premiums.set_index("level").sort_index()
    assert premiums["premium"].tolist() == pytest.approx([0.6, 1, 1.4], abs=0.03)
    assert premiums["together_with"].tolist() == ["label"] * 3
    assert {"private", "national"} <= set(plots.coefficients(fit).table["level"])


def test_a_reference_that_is_no_level_names_the_nearest():
    with pytest.raises(InputError, match="Own"):
        validate(own_label(), reference={"brand": "Owm"})
    with pytest.raises(InputError, match="quantity"):
        validate(planted.tangled(), reference={"size": 1})


def test_an_outlier_is_judged_without_itself_and_ranked_by_money():
    catalog = planted.additive(n=200, sizes=(3, 4), noise=0.1)
    price = catalog.price.to_numpy() + np.isin(np.arange(200), [7, 8]) * np.arange(200)
    units = np.where(np.arange(200) == 7, 30, 10)
    names = [f"Kettle number {number}" for number in range(200)]
    catalog = planted.catalog(catalog.attributes, price, units=units, extras={"title": names})
    table = validate(catalog).outliers(5)
    assert table.index[:2].tolist() == ["p00007", "p00008"]
    row = table.iloc[0]
    others = planted.catalog(catalog.attributes.drop("p00007"), np.delete(price, 7))
    expected = validate(others).predict(catalog.attributes.iloc[[7]])["predicted"].iloc[0]
    assert row["fair_price"] == pytest.approx(expected)
    assert row["at_stake"] == pytest.approx(30 * (price[7] - expected))
    alike = (catalog.attributes == catalog.attributes.iloc[7]).all(axis=1)
    peers = catalog.price[alike].drop("p00007")
    assert (row["peers"], row["peer_price"]) == (len(peers), peers.median())
    assert (row["name"], row["unusual"]) == ("Kettle number 7", True)


def test_one_wild_price_is_named():
    catalog = planted.additive(n=400)
    assert validate(catalog).warnings == ()
    fit = validate(
        planted.catalog(catalog.attributes, np.where(np.arange(400) == 3, 3_000, catalog.price))
    )
    assert "p00003 at 3,000" in fit.warnings[0]
    assert "p00003" in text.answer(fit)


def test_eleven_products_are_too_few_to_tell():
    fit = validate(planted.additive(n=11, sizes=(2, 2), noise=0.01))
    assert (fit.verdict.label, fit.verdict.too_few) == ("uninformative", True)
    assert "too few products" in text.answer(fit)


def test_an_unused_column_promises_what_the_suggested_run_gives():
    rng = np.random.default_rng(0)
    attributes = planted.draw(rng, 60, [2] * 12)
    grade = np.arange(60) % 3
    price = 100 + 50 * grade + rng.standard_normal(60)
    fit = validate(planted.catalog(attributes, price, extras={"grade": grade.astype(str)}))
    suggested = validate(planted.catalog(attributes | {"grade": grade}, price))
    assert fit.unused_columns["r2_heldout"][0] == pytest.approx(suggested.r2_heldout, abs=1e-3)


def test_an_attribute_whose_levels_mostly_straddle_does_not_nest():
    region = np.repeat(np.arange(7), [100, 100, 4, 4, 4, 4, 4])
    status = np.append(region[:200], np.arange(20) % 2)
    catalog = planted.catalog({"region": region, "status": status}, 1 + np.arange(220))
    assert validate(catalog).nesting.empty


@pytest.mark.parametrize("effects", ["exact", "pooled"])
def test_a_level_with_one_product_gets_a_wide_interval_and_a_warning(effects):
    fit = validate(planted.tangled(), effects=effects)
    new = fit.catalog.attributes.iloc[[0, 0]].assign(maker=["11", "3"])
    with pytest.warns(UserWarning, match="only one product has"):
        thin, usual = fit.predict(new).itertuples()
    assert thin.low < thin.predicted < thin.high
    assert thin.high - thin.low > 1.2 * (usual.high - usual.low)


@pytest.mark.parametrize(("strength", "label"), [(0, "additive"), (6, "not-additive")])
def test_screening_many_pairs_finds_a_real_one_and_invents_none(strength, label):
    catalog = planted.additive(n=1_500, sizes=[3] * 16, noise=6)
    together = catalog.attributes["a3"].astype(str) == catalog.attributes["a9"].astype(str)
    fit = validate(
        planted.catalog(catalog.attributes, 60 + catalog.price + 3 * strength * together)
    )
    assert fit.verdict.label == label
    if strength:
        assert fit.verdict.interactions.iloc[0, :2].tolist() == ["a3", "a9"]
