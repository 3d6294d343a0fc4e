"""The demand fit beside pyfixest and boosted trees. It needs `pip install pyfixest`."""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyfixest
from sklearn.ensemble import HistGradientBoostingRegressor

import afd_data as afd
from afd_data.demand.backtest import price_and_promotions, training_periods
from afd_data.demand.measurement import measure
from afd_data.demand.panel import Rows, rows_to_fit
from afd_data.demand.poisson import fit_poisson


def best_time(function):
    seconds = []
    for _ in range(3):
        start = time.process_time()
        result = function()
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def beside_pyfixest(fit: afd.DemandFit) -> None:
    """One slope, series and period effects, clustered by blocks of periods."""
    rows = fit._measurement.held.rows
    series = fit._measurement.panel.series[rows.position]
    X = price_and_promotions(rows)
    names = [f"x{column}" for column in range(X.shape[1])]
    table = pd.DataFrame(X, columns=names)
    table = table.assign(units=rows.units, series=series, period=rows.period, block=rows.block)

    def ours():
        result = fit_poisson(rows.units, X, series, rows.period)
        return np.array([result.coefficients, result.std_errors(rows.block)])

    def theirs():
        result = pyfixest.fepois(
            f"units ~ {' + '.join(names)} | series + period",
            table,
            vcov={"CRV1": "block"},
            ssc=pyfixest.ssc(k_adj=False),
        )
        return np.array([result.coef(), result.se()])

    our_result, our_seconds = best_time(ours)
    their_result, their_seconds = best_time(theirs)
    difference = np.abs(our_result / their_result - 1).max()
    print(
        f"  plain Poisson: {our_result[0].round(4)}, largest relative difference {difference:.0e}; "
        f"{our_seconds:.2f} s against pyfixest's {their_seconds:.2f} s"
    )


def boosted_score(fit: afd.DemandFit) -> float:
    """Backtest trees that see prices, rivals' prices, promotions, attributes and sales volume."""
    panel = fit._measurement.panel
    is_training = training_periods(panel)
    trained = measure(panel, is_training)
    train = trained.held.rows
    test = rows_to_fit(panel, trained.is_steady, ~is_training, trained.revenue)
    codes = panel.history.attributes.apply(lambda column: pd.factorize(column)[0]).to_numpy()

    def features(rows: Rows) -> np.ndarray:
        product = [rows.product, np.log(trained.product_revenue[rows.product]), codes[rows.product]]
        prices = [rows.deal, rows.regular, rows.deal_gaps, rows.regular_gaps]
        return np.column_stack([*prices, rows.promotions, *product])

    # Trees and fixed effects take turns, each fitted to what the other leaves.
    no_columns = np.empty((len(train.units), 0))
    trees = HistGradientBoostingRegressor(loss="poisson", max_iter=200, random_state=0)
    response = np.zeros(len(train.units))
    for _ in range(3):
        mean = fit_poisson(train.units, no_columns, train.series_year, train.period, response).mean
        exposure = mean / np.exp(response)
        trees.fit(features(train), train.units / exposure, sample_weight=exposure)
        response = np.log(trees.predict(features(train)))

    def deviance(offset: np.ndarray | float) -> float:
        empty = np.empty((len(test.units), 0))
        return fit_poisson(test.units, empty, test.series_year, test.period, offset).deviance

    return 1 - deviance(np.log(trees.predict(features(test)))) / deviance(0.0)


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
