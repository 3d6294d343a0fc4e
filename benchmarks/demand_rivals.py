"""The demand fit beside pyfixest and boosted trees. It needs `pip install pyfixest`."""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyfixest
from sklearn.ensemble import HistGradientBoostingRegressor

import afd_data as afd
from afd_data.demand.backtest import PlainRows, held_out
from afd_data.demand.poisson import fit_poisson
from afd_data.demand.regression import blocks_of


def best_time(function):
    seconds = []
    for _ in range(3):
        start = time.process_time()
        result = function()
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def beside_pyfixest(fit: afd.DemandFit) -> None:
    """One slope, series and period effects, clustered by blocks of periods."""
    rows = PlainRows(fit.panel, fit.panel.is_steady[fit.panel.series])
    series = fit.panel.series[rows.rows]
    block = blocks_of(rows.period, fit.panel.layout.periods)
    X = rows.columns.T
    names = [f"x{column}" for column in range(X.shape[1])]
    table = pd.DataFrame(X, columns=names)
    table = table.assign(units=rows.units, series=series, period=rows.period, block=block)

    def ours():
        return fit_poisson(rows.units, rows.columns, series, rows.period).coefficients

    def theirs():
        result = pyfixest.fepois(
            f"units ~ {' + '.join(names)} | series + period",
            table,
            vcov={"CRV1": "block"},
            ssc=pyfixest.ssc(k_adj=False),
        )
        return result.coef().to_numpy()

    our_result, our_seconds = best_time(ours)
    their_result, their_seconds = best_time(theirs)
    difference = np.abs(our_result / their_result - 1).max()
    print(
        f"  plain Poisson: {our_result.round(4)}, largest relative difference {difference:.0e}; "
        f"{our_seconds:.2f} s against pyfixest's {their_seconds:.2f} s"
    )


def boosted_score(fit: afd.DemandFit) -> float:
    """Backtest trees that see prices, rivals' prices, promotions, attributes and sales volume."""
    panel = fit.panel
    is_early = panel.period < held_out(panel)[0]
    is_steady = panel.take(is_early).is_steady[panel.series]
    train = PlainRows(panel, is_steady & is_early)
    test = PlainRows(panel, is_steady & ~is_early)
    codes = panel.history.attributes.apply(lambda column: pd.factorize(column)[0]).to_numpy()
    own = np.column_stack([panel.deal, panel.regular + panel.blip])
    gaps = [rivals.mean(own) - own for rivals in panel.rivals]
    product = [panel.product, np.log(panel.size[panel.series]), codes[panel.product]]
    features = np.column_stack([own, *gaps, panel.promotions, *product])

    # Trees and fixed effects take turns, each fitted to what the other leaves.
    trees = HistGradientBoostingRegressor(loss="poisson", max_iter=200, random_state=0)
    response = np.zeros(len(train.units))
    for _ in range(3):
        exposure = train.fit(offset=response).mean / np.exp(response)
        trees.fit(features[train.rows], train.units / exposure, sample_weight=exposure)
        response = np.log(trees.predict(features[train.rows]))
    predicted = np.log(trees.predict(features[test.rows]))
    return 1 - test.fit(offset=predicted).deviance / test.fit().deviance


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="Sales files, beside Dunnhumby.")
    histories = [afd.load_history(path) for path in parser.parse_args().files]
    for history in [*histories, afd.load_history("dunnhumby", edition="bundled")]:
        fit = afd.estimate_demand(history)
        print(history.source)
        beside_pyfixest(fit)
        print(
            f"  backtest: afd {fit.backtest.explained['afd']:.3f}, trees {boosted_score(fit):.3f}"
        )


if __name__ == "__main__":
    main()
