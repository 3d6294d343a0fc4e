from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from afd_data.additive import validate
from afd_data.additive.folds import make_folds
from afd_data.additive.heldout import hold_out
from afd_data.additive.interactions import fit_rivals
from afd_data.core.design import encode
from tests.additive import planted

SEEDS = pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))]
)


def interacting(seed, sizes, strength, n=3_000):
    """Main effects with variance one in all, and an interaction of the first two attributes."""
    rng = np.random.default_rng(seed)
    attributes = planted.draw(rng, n, sizes)
    main = sum(planted.effect_of(rng, codes) for codes in attributes.values()) / len(sizes) ** 0.5
    both = planted.effect_of(rng, attributes["a0"]) * planted.effect_of(rng, attributes["a1"])
    return planted.catalog(attributes, 30 + main + strength * both + rng.normal(0, 0.5, n))


@SEEDS
@pytest.mark.parametrize("sizes", [(5, 8), (5,) * 8, (3,) * 12, (6, 40, 300)])
def test_additive_prices_are_called_additive(seed, sizes):
    verdict = validate(interacting(seed, sizes, 0)).verdict
    assert (verdict.label, verdict.borderline) == ("additive", False)


@SEEDS
@pytest.mark.parametrize("sizes", [(6, 6), (6,) * 8])
def test_one_strong_interaction_is_found_and_named(seed, sizes):
    verdict = validate(interacting(seed, sizes, 1)).verdict
    assert verdict.label == "not-additive"
    assert verdict.additive_share == pytest.approx(0.5, abs=0.07)
    assert verdict.interactions.iloc[0, :2].tolist() == ["a0", "a1"]
    assert (verdict.interactions["r2_gain"][1:] < 0.01).all()


@pytest.mark.slow
def test_a_mild_interaction_is_mostly_additive_and_the_interval_holds_the_true_share():
    verdicts = [validate(interacting(seed, (6, 6), 0.35)).verdict for seed in range(20)]
    assert {verdict.label for verdict in verdicts} == {"mostly-additive"}
    intervals = [verdict.share_interval for verdict in verdicts]
    assert sum(low <= 1 / (1 + 0.35**2) <= high for low, high in intervals) >= 16


@SEEDS
def test_multiplicative_prices_are_not_additive_but_their_logs_are(seed):
    rng = np.random.default_rng(seed)
    attributes = planted.draw(rng, 4_000, (12, 12, 12))
    logs = sum(planted.effect_of(rng, codes) for codes in attributes.values()) / 3**0.5
    catalog = planted.catalog(attributes, np.exp(2 + logs + rng.normal(0, 0.1, 4_000)))
    plain, logged = validate(catalog), validate(catalog, log=True)
    assert plain.verdict.label == "not-additive"
    assert plain.scale_comparison.better == "log"
    assert logged.verdict.label == "additive"
    assert logged.scale_comparison == plain.scale_comparison


def test_additive_prices_prefer_the_price_scale():
    catalog = planted.additive(noise=0.3)
    catalog = replace(catalog, price=catalog.price - catalog.price.min() + 1)
    assert validate(catalog).scale_comparison.better == "price"


@SEEDS
@pytest.mark.parametrize("sizes", [(5, 8), (4,) * 8, (10, 400)])
def test_noise_is_uninformative(seed, sizes):
    rng = np.random.default_rng(seed)
    catalog = planted.catalog(planted.draw(rng, 1_000, sizes), rng.lognormal(size=1_000))
    verdict = validate(catalog).verdict
    assert (verdict.label, verdict.additive_share) == ("uninformative", None)


@pytest.mark.parametrize(
    ("shape", "label", "pair"),
    [
        (lambda size, brand: 2 * size + brand, "additive", None),
        (lambda size, brand: (size - 4) ** 2 + brand, "not-additive", ["size", "size"]),
        (lambda size, brand: (size - 4) * (brand - 2), "not-additive", ["brand", "size"]),
    ],
)
def test_quantities_are_tested_for_curves_and_for_slopes_that_differ(shape, label, pair):
    rng = np.random.default_rng(0)
    attributes = {"size": rng.uniform(0, 10, 2_000), "brand": rng.integers(5, size=2_000)}
    price = 40 + shape(**attributes) + rng.standard_normal(2_000)
    verdict = validate(planted.catalog(attributes, price)).verdict
    assert verdict.label == label
    assert pair is None or verdict.interactions.iloc[0, :2].tolist() == pair


def test_heldout_predictions_equal_scikit_learns_ridge():
    catalog = planted.additive(sizes=(4, 150), noise=3)
    design, y, U = encode(catalog.attributes), catalog.price.to_numpy(), planted.dense(catalog)[0]
    held = hold_out(design, y, make_folds(catalog, design, 0))
    for fit in held.fits:
        train, test = fit.outer.train, fit.outer.test
        theirs = Ridge(alpha=fit.ridge).fit(U[train], y[train]).predict(U[test])
        assert_allclose(held.predicted[test], theirs, atol=1e-3)
    assert sorted(np.concatenate([fit.outer.test for fit in held.fits])) == list(range(len(y)))


def test_no_price_has_a_say_in_its_own_folds_predictions():
    catalog = interacting(0, (5, 5, 5), 0.5, n=500)
    design, y = encode(catalog.attributes), catalog.price.to_numpy()
    folds = make_folds(catalog, design, 0)
    own = folds.fold == 0
    changed = np.where(own, np.random.default_rng(0).uniform(1, 500, len(y)), y)
    first, second = (
        fit_rivals(catalog.attributes, hold_out(design, prices, folds))[0]
        for prices in (y, changed)
    )
    for model in ("additive", "cells", "pairs"):
        assert_allclose(first[model][own], second[model][own], atol=1e-9)
        assert not np.allclose(first[model][~own], second[model][~own])


def test_variants_share_a_fold_so_copies_cannot_fake_a_fit():
    rng = np.random.default_rng(0)
    style = np.repeat(np.arange(300), 5)
    attributes = {name: codes[style] for name, codes in planted.draw(rng, 300, (30, 30)).items()}
    catalog = planted.catalog(attributes, rng.uniform(5, 9, 300)[style], groups=style.astype(str))
    assert validate(catalog).verdict.label == "uninformative"
    assert validate(replace(catalog, groups=None)).verdict.r2_by_model["cells"] > 0.5


def test_the_most_helpful_unused_column_is_named_with_its_refitted_score():
    rng, base = np.random.default_rng(1), planted.additive(n=1_500)
    pack, weight = rng.integers(4, size=1_500), rng.uniform(0, 5, 1_500).round(3)
    extras = {"name": base.price.index, "junk": rng.integers(9, size=1_500), "pack": pack}
    extras = {name: np.asarray(v).astype(str) for name, v in {**extras, "weight": weight}.items()}
    price = base.price + 4 * pack + 1.5 * weight
    table = validate(planted.catalog(base.attributes, price, extras=extras)).unused_columns
    assert table[["column", "numeric"]][:2].to_numpy().tolist() == [
        ["pack", False],
        ["weight", True],
    ]
    refitted = validate(planted.catalog(base.attributes.assign(pack=pack), price))
    assert table["r2_heldout"][0] == pytest.approx(refitted.r2_heldout, abs=0.01)


def test_one_attribute_has_nothing_to_interact_with():
    verdict = validate(planted.additive(sizes=(7,))).verdict
    assert (verdict.label, verdict.additive_share) == ("additive", 1)
    assert verdict.interactions.empty


def test_the_seed_moves_the_folds_and_no_effect():
    first, second = (validate(planted.additive(), seed=seed) for seed in (0, 1))
    assert first.r2_heldout != second.r2_heldout
    assert first.coefficients.equals(second.coefficients)


@SEEDS
def test_undoing_too_much_ridge_does_not_count_as_an_interaction(seed):
    rng = np.random.default_rng(seed)
    attributes = planted.draw(rng, 3_000, (500, 500, 2))
    price = 50 + planted.effect_of(rng, attributes["a0"]) + rng.standard_normal(3_000)
    assert validate(planted.catalog(attributes, price)).verdict.additive_share > 0.985
