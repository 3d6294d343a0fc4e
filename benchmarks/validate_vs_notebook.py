"""Time `afd validate dunnhumby` beside the usual notebook: dummies, statsmodels, shap.

    python benchmarks/validate_vs_notebook.py

Each runs in a process of its own, from start-up to its last figure, on the bundled edition. The
notebook gets its table from afd's loader, and does no held-out test. It needs about 6 GB.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LEAST_SPEED_UP, MOST_MEGABYTES = 8, 1_000


def notebook(folder: Path) -> None:
    import matplotlib

    matplotlib.use("Agg")
    import matplotlib.pyplot as plt
    import pandas as pd
    import shap
    import statsmodels.api as sm

    import afd_data as afd

    catalog = afd.load("dunnhumby", edition="bundled")
    X = pd.get_dummies(catalog.attributes, drop_first=True, dtype=float)
    model = sm.OLS(catalog.price, sm.add_constant(X)).fit()
    (folder / "ols.txt").write_text(str(model.summary()), "utf-8")
    effects = model.params.drop("const")
    effects[effects.abs().nlargest(30).index].plot.barh().figure.savefig(folder / "effects.png")
    plt.close()
    values = shap.LinearExplainer((effects.to_numpy(), model.params["const"]), X)(X)
    shap.plots.beeswarm(values, show=False)
    plt.savefig(folder / "shap.png")
    found = {"r2": model.rsquared, "base_value": float(values.base_values[0])}
    (folder / "summary.json").write_text(json.dumps(found), "utf-8")


def measure(*arguments: object) -> tuple[float, float, float]:
    """Run Python with these arguments. Returns wall seconds, CPU seconds and peak megabytes."""
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=log, stderr=log)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            log.seek(0)
            sys.exit(log.read() or f"The run ended with code {child.returncode}.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=5, help="runs of afd; the median counts")
    parser.add_argument("--notebook-into", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.notebook_into:
        notebook(options.notebook_into)
        return
    with tempfile.TemporaryDirectory() as scratch:
        theirs, ours = Path(scratch), Path(scratch, "afd")
        command = ["-m", "afd_cli", "validate", "dunnhumby", "--edition", "bundled", "--out", ours]
        walls, cpus, peaks = zip(*(measure(*command) for _ in range(options.repeats)), strict=True)
        fast = statistics.median(walls), statistics.median(cpus), max(peaks)
        slow = measure(__file__, "--notebook-into", theirs)
        print(f"{'':14}{'wall s':>8}{'CPU s':>8}{'peak MB':>9}{'R²':>10}{'SHAP base':>11}")
        for name, cost, folder in (("notebook", slow, theirs), ("afd validate", fast, ours)):
            found = json.loads((folder / "summary.json").read_text("utf-8"))
            print(
                f"{name:14}{cost[0]:8.1f}{cost[1]:8.1f}{cost[2]:9.0f}"
                f"{found['r2']:10.6f}{found['base_value']:11.3f}"
            )
    speed_up = slow[0] / fast[0]
    print(f"afd is {speed_up:.1f} times faster, and {slow[1] / fast[1]:.1f} times in CPU time.")
    if speed_up < LEAST_SPEED_UP or fast[2] >= MOST_MEGABYTES:
        sys.exit(f"Missed the target: {LEAST_SPEED_UP} times faster, under {MOST_MEGABYTES} MB.")


if __name__ == "__main__":
    main()
