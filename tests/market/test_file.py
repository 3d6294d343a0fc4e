import numpy as np
import pandas as pd
import pytest

import afd_data as afd
from tests.markets import catalogue, random_market

MARKETS = {
    "seeded": lambda: afd.calibrate(catalogue(), elasticity=1.3, shocks=4),
    "synthetic": lambda: afd.synthetic_market(seed=2, z_range=(10, 20)),
    "costs": lambda: afd.calibrate(catalogue(), costs=catalogue().price / 2, objective="profit"),
    "dense": lambda: random_market(1, dense=True, cells=True),
}


@pytest.mark.parametrize("kind", MARKETS)
def test_a_saved_market_runs_every_regime_the_same(tmp_path, kind):
    market = MARKETS[kind]()
    afd.save(market, tmp_path / "market.npz")
    loaded = afd.load_market(tmp_path / "market.npz")
    assert (loaded.settings, loaded.source) == (market.settings, market.source)
    assert repr(afd.describe_market(loaded)) == repr(afd.describe_market(market))
    runs = [afd.simulate(one, "all", "adept", horizon=12, seeds=1) for one in (market, loaded)]
    pd.testing.assert_frame_equal(runs[0].regret, runs[1].regret, check_exact=True)
    pd.testing.assert_frame_equal(runs[0].attribute_prices, runs[1].attribute_prices)


def test_the_file_holds_the_documented_arrays_without_pickle(tmp_path):
    afd.save(MARKETS["seeded"](), tmp_path / "market.npz")
    arrays = dict(np.load(tmp_path / "market.npz", allow_pickle=False))
    names = "U_data U_indices U_indptr count z v alpha_own w kappa theta_base theta_min theta_max"
    assert {*names.split(), "format_version"} <= arrays.keys()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda a: a.update(format_version=99), "Upgrade"),
        (lambda a: a.pop("z"), "lacks 'z'"),
        (lambda a: a.update(v=-a["v"]), "breaks an assumption"),
        (lambda a: a.update(U_indices=a["U_indices"] + 99), "U is not a matrix"),
        (lambda a: a.update(z=np.array([{}])), "damaged"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, change, cause):
    file = tmp_path / "market.npz"
    afd.save(afd.synthetic_market(), file)
    arrays = dict(np.load(file))
    change(arrays)
    np.savez(file, **arrays)
    with pytest.raises(afd.InputError, match=cause):
        afd.load_market(file)


def test_a_cut_file_is_refused(tmp_path):
    file = tmp_path / "market.npz"
    afd.save(afd.synthetic_market(), file)
    file.write_bytes(file.read_bytes()[:900])
    with pytest.raises(afd.InputError, match="cut short"):
        afd.load_market(file)
