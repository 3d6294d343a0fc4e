"""Tables 1 to 4: the best prices of three phones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from afd_data.learning.market.model import Market
from afd_data.learning.paper.findings import Claim, Section, judged


@dataclass(frozen=True)
class Example:
    """One market of the paper's tables, and its answer as printed. Each vector has 3 entries."""

    table: int
    U: list[list[int]]
    v: list[float]
    z: list[int]
    theta: list[float]
    prices: list[float]


_APART = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
_SHARED = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]
_EQUAL_V = [1.0, 1.0, 1.0]
_UNEQUAL_V = [1.5, 1.2, 1.0]
_EQUAL_Z = [60, 60, 60]
_UNEQUAL_Z = [100, 150, 250]
PRINTED = [
    Example(1, _APART, _EQUAL_V, _EQUAL_Z, [13.72, 13.70, 13.72], [13.72, 13.70, 13.72]),
    Example(1, _APART, _EQUAL_V, _UNEQUAL_Z, [22.96, 33.60, 56.96], [22.96, 33.60, 56.96]),
    Example(2, _SHARED, _EQUAL_V, _EQUAL_Z, [6.77, 6.84, 6.79], [13.61, 13.63, 13.56]),
    Example(2, _SHARED, _EQUAL_V, _UNEQUAL_Z, [14.69, 17.78, 24.30], [32.47, 42.08, 38.98]),
    Example(3, _APART, _UNEQUAL_V, _EQUAL_Z, [8.94, 11.40, 13.50], [8.94, 11.40, 13.50]),
    Example(3, _APART, _UNEQUAL_V, _UNEQUAL_Z, [15.20, 27.92, 56.78], [15.19, 27.93, 56.78]),
    Example(4, _SHARED, _UNEQUAL_V, _EQUAL_Z, [4.78, 5.71, 6.11], [16.98, 32.81, 15.85]),
    Example(4, _SHARED, _UNEQUAL_V, _UNEQUAL_Z, [9.79, 15.40, 21.40], [25.19, 36.80, 31.19]),
]
ALPHAS = {"stated": (0.15, 0.15), "Eq. 4": (2.0, 1.0), "fitted": (2.2, 1.1)}
"""α_ii and α_ij: as the text states them, as Eq. 4 implies, and Eq. 4's times one fitted scale."""
_TOLERANCE = 0.02


def recomputed() -> pd.DataFrame:
    """Return one row for each printed θ*, with ours under each choice of α."""
    frames = []
    for example in PRINTED:
        frame = pd.DataFrame({"table": example.table, "z": str(example.z), "entry": [1, 2, 3]})
        frame["printed θ*"] = example.theta
        for name, alphas in ALPHAS.items():
            frame[f"θ*, {name} α"] = _best_theta(example, *alphas)
        frame["printed p"] = example.prices
        frame["U × printed θ*"] = np.array(example.U) @ example.theta
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)


def section() -> Section:
    """Judge the tables under each α, and whether their prices follow from their own θ*."""
    table = recomputed()
    claims = [_best_prices_claim(table, name) for name in ALPHAS]
    claims.append(_sums_claim(table))
    method = [
        "The paper prices three phones from three attributes, and prints the attribute prices θ* "
        "that earn most. They depend on two price sensitivities: a product's own (α_ii) and that "
        "to its rivals (α_ij). The text states one pair, and the paper's Eq. 4 implies another. "
        "The third is Eq. 4's pair times one scale that we fitted to these tables, so its match "
        "shows that the model has the right shape, and no more. A value matches within "
        f"{_TOLERANCE:.0%}."
    ]
    tables = {"tables_1_to_4": ("Printed and recomputed", table)}
    return Section("Tables 1–4", method, claims, tables)


def _best_theta(example: Example, own: float, cross: float) -> np.ndarray:
    # `Market` takes lists and numbers for its arrays, which its annotations do not say.
    arrays: dict[str, Any] = {"U": example.U, "z": example.z, "v": example.v, "alpha_own": own}
    box: dict[str, Any] = {"theta_base": 0, "theta_min": 0, "theta_max": 1e4}
    return Market(**arrays, **box, kappa=cross).optimum()


def _best_prices_claim(table: pd.DataFrame, name: str) -> Claim:
    own, cross = ALPHAS[name]
    ratio = table[f"θ*, {name} α"] / table["printed θ*"]
    matches = (ratio - 1).abs() <= _TOLERANCE
    return Claim(
        f"Tables 1–4 are the best attribute prices, with the {name} α ({own:g}, {cross:g})",
        f"{len(table)} values of θ*",
        f"ours are {ratio.min():.3f} to {ratio.max():.3f} times the printed ones",
        judged(int(matches.sum()), len(table)),
    )


def _sums_claim(table: pd.DataFrame) -> Claim:
    ratio = table["U × printed θ*"] / table["printed p"]
    mismatches = table[(ratio - 1).abs() > _TOLERANCE]
    n_matches = len(table) - len(mismatches)
    places = {f"Table {row.table} with z = {row.z}" for row in mismatches.itertuples()}
    ours = f"{n_matches} are"
    if places:
        ours += f"; not those of {', '.join(sorted(places))}"
    return Claim(
        "The tables' product prices are the sums of their attribute prices",
        f"{len(table)} prices",
        ours,
        judged(n_matches, len(table)),
    )
