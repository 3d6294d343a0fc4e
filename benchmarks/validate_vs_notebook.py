"""Time `afd validate dunnhumby` beside the usual notebook: dummies, statsmodels, shap.

    python benchmarks/validate_vs_notebook.py

Each runs in a process of its own, from start-up to its last figure, on the bundled edition. The
notebook gets its table from afd's loader, and does no held-out test. It needs about 6 GB.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from statistics import median

from measure import Cost, run_python

LEAST_SPEED_UP = 10
MOST_MEGABYTES = 600


def notebook(folder: Path) -> None:
    """Do what the usual notebook does, and write its results into `folder`."""
    import matplotlib

    matplotlib.use("Agg")
    import matplotlib.pyplot as plt
    import pandas as pd
    import shap
    import statsmodels.api as sm

    import afd_data as afd

    catalog = afd.load("dunnhumby", edition="bundled")
    dummies = pd.get_dummies(catalog.attributes, drop_first=True, dtype=float)
    model = sm.OLS(catalog.price, sm.add_constant(dummies)).fit()
    (folder / "ols.txt").write_text(str(model.summary()), "utf-8")
    effects = model.params.drop("const")
    largest = effects.abs().nlargest(30).index
    effects[largest].plot.barh()
    plt.savefig(folder / "effects.png")
    plt.close()
    explainer = shap.LinearExplainer((effects.to_numpy(), model.params["const"]), dummies)
    values = explainer(dummies)
    shap.plots.beeswarm(values, show=False)
    plt.savefig(folder / "shap.png")
    summary = {"r2": model.rsquared, "base_value": float(values.base_values[0])}
    (folder / "summary.json").write_text(json.dumps(summary), "utf-8")


def validate(folder: Path, repeats: int) -> Cost:
    """Run `afd validate` into `folder`. Return the median times, and the highest peak."""
    command = ["validate", "dunnhumby", "--edition", "bundled", "--out", folder]
    costs = [run_python("-m", "afd_cli", *command) for _ in range(repeats)]
    return Cost(
        wall_seconds=median(cost.wall_seconds for cost in costs),
        cpu_seconds=median(cost.cpu_seconds for cost in costs),
        peak_megabytes=max(cost.peak_megabytes for cost in costs),
    )


def print_row(name: str, cost: Cost, folder: Path) -> None:
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    print(
        f"{name:14}{cost.wall_seconds:8.1f}{cost.cpu_seconds:8.1f}{cost.peak_megabytes:9.0f}"
        f"{summary['r2']:10.6f}{summary['base_value']:11.3f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=5, help="runs of afd; the median counts")
    parser.add_argument("--notebook-into", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.notebook_into:
        notebook(options.notebook_into)
        return

    with tempfile.TemporaryDirectory() as scratch:
        notebook_folder = Path(scratch)
        afd_folder = Path(scratch, "afd")
        afd_cost = validate(afd_folder, options.repeats)
        notebook_cost = run_python(__file__, "--notebook-into", notebook_folder)
        print(f"{'':14}{'wall s':>8}{'CPU s':>8}{'peak MB':>9}{'R²':>10}{'SHAP base':>11}")
        print_row("notebook", notebook_cost, notebook_folder)
        print_row("afd validate", afd_cost, afd_folder)

    speed_up = notebook_cost.wall_seconds / afd_cost.wall_seconds
    cpu_speed_up = notebook_cost.cpu_seconds / afd_cost.cpu_seconds
    print(f"afd is {speed_up:.1f} times faster, and {cpu_speed_up:.1f} times in CPU time.")
    if speed_up < LEAST_SPEED_UP or afd_cost.peak_megabytes >= MOST_MEGABYTES:
        sys.exit(f"Missed the target: {LEAST_SPEED_UP} times faster, under {MOST_MEGABYTES} MB.")


if __name__ == "__main__":
    main()
