"""Tables 1 to 4: the best prices of three phones."""

import numpy as np
import pandas as pd

from afd_data.market.model import Market
from afd_data.paper.findings import Claim, Section, judged

_APART = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
_SHARED = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]
_EQUAL, _UNEQUAL = [1, 1, 1], [1.5, 1.2, 1]
_Z = ([60, 60, 60], [100, 150, 250])
# U, V's diagonal, then θ* and p for each z, as the paper prints them.
PRINTED = {
    1: (_APART, _EQUAL, [[13.72, 13.70, 13.72], [22.96, 33.60, 56.96]],
        [[13.72, 13.70, 13.72], [22.96, 33.60, 56.96]]),
    2: (_SHARED, _EQUAL, [[6.77, 6.84, 6.79], [14.69, 17.78, 24.30]],
        [[13.61, 13.63, 13.56], [32.47, 42.08, 38.98]]),
    3: (_APART, _UNEQUAL, [[8.94, 11.40, 13.50], [15.20, 27.92, 56.78]],
        [[8.94, 11.40, 13.50], [15.19, 27.93, 56.78]]),
    4: (_SHARED, _UNEQUAL, [[4.78, 5.71, 6.11], [9.79, 15.40, 21.40]],
        [[16.98, 32.81, 15.85], [25.19, 36.80, 31.19]]),
}  # fmt: skip
ALPHAS = {"stated": (0.15, 0.15), "Eq. 4": (2.0, 1.0), "fitted": (2.2, 1.1)}
"""(α_ii, α_ij): as the text states them, as Eq. 4 implies, and Eq. 4's times one fitted scale."""
_TOLERANCE = 0.02


def recomputed() -> pd.DataFrame:
    """Return one row for each printed θ*, with ours under each choice of α."""
    rows = []
    for number, (U, v, thetas, prices) in PRINTED.items():
        for z, theta, p in zip(_Z, thetas, prices, strict=True):
            given: dict = {
                "U": U,
                "z": z,
                "v": v,
                "theta_base": 0,
                "theta_min": 0,
                "theta_max": 1e4,
            }
            ours = {
                f"θ*, {name} α": Market(**given, alpha_own=np.array(own), kappa=cross).optimum()
                for name, (own, cross) in ALPHAS.items()
            }
            labels = {"table": number, "z": str(z), "entry": [1, 2, 3]}
            printed = {"printed p": p, "U × printed θ*": np.array(U) @ theta}
            rows.append(pd.DataFrame(labels | {"printed θ*": theta} | ours | printed))
    return pd.concat(rows, ignore_index=True)


def section() -> Section:
    """Judge the tables under each α, and whether their prices follow from their own θ*."""
    table, claims = recomputed(), []
    for name, (own, cross) in ALPHAS.items():
        miss = table[f"θ*, {name} α"] / table["printed θ*"] - 1
        claims.append(
            Claim(
                f"Tables 1–4 are the best attribute prices, with the {name} α ({own:g}, {cross:g})",
                f"{len(table)} values of θ*",
                f"ours are {1 + miss.min():.3f} to {1 + miss.max():.3f} times the printed ones",
                judged(int((miss.abs() <= _TOLERANCE).sum()), len(table)),
            )
        )
    wrong = table[(table["U × printed θ*"] / table["printed p"] - 1).abs() > _TOLERANCE]
    places = ", ".join(
        sorted({f"Table {row.table} with z = {row.z}" for row in wrong.itertuples()})
    )
    claims.append(
        Claim(
            "The tables' product prices are the sums of their attribute prices",
            f"{len(table)} prices",
            f"{len(table) - len(wrong)} are" + (f"; not those of {places}" if places else ""),
            judged(len(table) - len(wrong), len(table)),
        )
    )
    method = [
        "The paper prices three phones from three attributes, and prints the attribute prices θ* "
        "that earn most. They depend on two price sensitivities: a product's own (α_ii) and that "
        "to its rivals (α_ij). The text states one pair, and the paper's Eq. 4 implies another. "
        "The third is Eq. 4's pair times one scale that we fitted to these tables, so its match "
        "shows that the model has the right shape, and no more. A value matches within "
        f"{_TOLERANCE:.0%}."
    ]
    return Section(
        "Tables 1–4", method, claims, {"tables_1_to_4": ("Printed and recomputed", table)}
    )
