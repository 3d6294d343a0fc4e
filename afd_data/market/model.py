"""A market before any regime moves it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.catalog import Source
from afd_data.errors import InputError
from afd_data.market.conditions import check_shapes, convexity_conditions
from afd_data.market.demand import Cells, Demand
from afd_data.market.settings import KINDS, RegimeSettings
from afd_data.settings import parse_settings

BY_CELL = ("count", "alpha_own", "w", "noise_variance")
BY_LEVEL = ("z", "theta_base", "theta_min", "theta_max")


@dataclass(frozen=True, eq=False)
class Observed:
    """What the data said, to hold a seeded market against. Sales are those of one round."""

    price: np.ndarray
    """(cells,) the mean over the cell's products."""
    units: np.ndarray
    revenue: np.ndarray
    units_measured: bool
    days: int | None
    price_r2: float
    """Of base prices, over products; so are the next two."""
    units_r2: float | None
    outside_box: float
    """The share of real prices that the box cannot reach."""
    reading: dict[str, Any]
    """How the catalogue was read: its `settings`, `dropped` and `warnings`."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Market:
    """The AFDLD market over cells of products that have equal attributes:

        q = count ∘ Uz − Mp + ε,    p = Uθ,    M = Diag(α_ii s_ii) + L,
        (Lp)_i = Σ_j κ w_i w_j s_ij (p_i − p_j),    s_ij = u_iᵀ V u_j.

    `U` is (cells, levels). `count`, `alpha_own`, `w` and `noise_variance` are totals over a cell's
    products. `z` and the three `theta`s have one entry a level; `v` is V, or its diagonal. A number
    stands for a constant vector. Building a market checks that its revenue is concave.
    """

    U: sparse.csr_array
    z: np.ndarray
    v: np.ndarray
    alpha_own: np.ndarray
    kappa: float
    theta_base: np.ndarray
    theta_min: np.ndarray
    theta_max: np.ndarray
    count: np.ndarray = field(default_factory=lambda: np.array(1.0))
    w: np.ndarray = field(default_factory=lambda: np.array(1.0))
    noise_variance: np.ndarray = field(default_factory=lambda: np.array(0.0))
    levels: pd.DataFrame = field(default_factory=pd.DataFrame)
    """`attribute, level`: the name of each column of U."""
    cell_of: pd.Series | None = None
    """Product id → its row of U, in a market seeded from a catalogue."""
    source: Source = field(default=Source("custom", "built from arrays"))
    settings: RegimeSettings = field(default_factory=RegimeSettings)
    observed: Observed | None = None

    def __post_init__(self) -> None:
        for name, value in check_shapes(vars(self), BY_CELL, BY_LEVEL).items():
            object.__setattr__(self, name, value)
        if self.levels.empty:
            names = [f"A{j + 1}" for j in range(self.n_levels)]
            object.__setattr__(self, "levels", pd.DataFrame({"attribute": names, "level": "yes"}))
        if len(self.levels) != self.n_levels:
            raise InputError("levels must have one row for each column of U.", "Check its length.")
        for condition in self.conditions.itertuples():
            if condition.required and not condition.holds:
                raise InputError(
                    f"The market breaks an assumption: {condition.condition}, "
                    f"but the least value is {condition.least:.3g}.",
                    "Revenue need not be concave then, and regret cannot be exact. Change it.",
                )
        if self.settings.drift == "literal" and self.kind != "synthetic":
            raise InputError(
                "The literal drift has steps in the units of the paper's synthetic market.",
                'Use it with the synthetic market, or set drift = "log".',
            )

    @property
    def kind(self) -> str:
        """`seeded` from a catalogue, `synthetic`, or `custom`."""
        return next(kind for kind, model in KINDS.items() if type(self.settings) is model)

    @property
    def n_products(self) -> int:
        return round(self.count.sum())

    @property
    def n_levels(self) -> int:
        return self.U.shape[1]

    @cached_property
    def conditions(self) -> pd.DataFrame:
        """The conditions for concave revenue: `condition, least, holds, required`."""
        return convexity_conditions(self._cells, self.v, self.alpha_own, self.kappa)

    @cached_property
    def _cells(self) -> Cells:
        return Cells(self.U, self.count, self.w, self.noise_variance)

    def demand(self, theta: np.ndarray) -> np.ndarray:
        """Return each cell's mean demand at the attribute prices `theta`."""
        return demand_of(self).units(self._checked(theta))

    def revenue(self, theta: np.ndarray) -> float:
        """Return the mean revenue of one round at the attribute prices `theta`."""
        return demand_of(self).revenue(self._checked(theta))

    def optimum(self) -> np.ndarray:
        """Return attribute prices that earn the most in the box. Only Uθ need be unique."""
        return demand_of(self).optimum((self.theta_min, self.theta_max), self.theta_base).x

    def _checked(self, theta: np.ndarray) -> np.ndarray:
        if np.shape(theta) != (self.n_levels,):
            raise InputError(
                f"theta has the shape {np.shape(theta)}; the market has {self.n_levels} levels.",
                "Pass one attribute price a level.",
            )
        return theta

    def __repr__(self) -> str:
        return (
            f"Market({self.source}: {self.n_products:,} products in {len(self.count):,} cells, "
            f"{self.n_levels:,} levels)"
        )


def demand_of(market: Market, z: np.ndarray | None = None, v: np.ndarray | None = None) -> Demand:
    """Return the market's demand, with another z or V if given."""
    z, v = market.z if z is None else z, market.v if v is None else v
    return Demand.afdld(market._cells, z, v, market.alpha_own, market.kappa)


def with_regime_settings(market: Market, changes: dict[str, Any]) -> Market:
    """Return the market with other regime settings. The rest are built in, and cannot change."""
    current = market.settings.model_dump()
    settings = parse_settings(type(market.settings), current | changes, "the market's settings")
    for name, value in settings.model_dump().items():
        if value != current[name] and name not in RegimeSettings.model_fields:
            raise InputError(
                f"This saved market was built with {name} = {current[name]}, which is part of it.",
                f"To change {name}, start from the data that it came from: {market.source.name}.",
            )
    return replace(market, settings=settings)
