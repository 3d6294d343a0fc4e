"""A market before any regime moves it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from afd_data.core.catalog import Source
from afd_data.core.errors import InputError
from afd_data.core.numerics import Optimum
from afd_data.core.settings import parse_settings
from afd_data.learning.market.checks import checked_arrays, convexity_conditions
from afd_data.learning.market.demand import Cells, Demand
from afd_data.learning.market.evidence import Fitted, Observed
from afd_data.learning.market.settings import KINDS, RegimeSettings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Market:
    """The AFDLD market over cells of products that have equal attributes:

        q = count ∘ Uz − Mp + ε,    p = Uθ,    M = Diag(α_ii s_ii) + L,
        (Lp)_i = Σ_j κ w_i w_j s_ij (p_i − p_j),    s_ij = u_iᵀ V u_j.

    A number stands for a constant vector. What is given by cell is the total over the cell's
    products. Building a market checks that its revenue is concave.

    `U` is (cells, levels), and `v` is V or its diagonal. `z`, the base prices and the box have an
    entry for each level. `alpha_own` (α_ii), `count`, `w`, `noise_variance` (that of ε) and the
    unit `costs` have one for each cell. docs/simulation.md explains the model.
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
    """`attribute, level`: the name of each column of U. By default A1, A2 and so on."""
    cell_of: pd.Series | None = None
    """Product id → its row of U."""
    source: Source = field(default=Source("custom", "built from arrays"))
    settings: RegimeSettings = field(default_factory=RegimeSettings)
    observed: Observed | None = None
    costs: np.ndarray | None = None
    popularity: np.ndarray | None = None
    """(cells,) a factor on count ∘ Uz, by which a measured market sells each product's units."""
    fitted: Fitted | None = None

    def __post_init__(self) -> None:
        for name, value in checked_arrays(vars(self)).items():
            object.__setattr__(self, name, value)
        if self.levels.empty:
            names = [f"A{number}" for number in range(1, self.n_levels + 1)]
            object.__setattr__(self, "levels", pd.DataFrame({"attribute": names, "level": "yes"}))
        if len(self.levels) != self.n_levels:
            raise InputError("levels must have one row for each column of U.", "Check its length.")
        self._check_assumptions()

    def _check_assumptions(self) -> None:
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
        """`seeded` from a catalogue, `measured` by a demand fit, `synthetic`, or `custom`."""
        return next(kind for kind, model in KINDS.items() if type(self.settings) is model)

    @property
    def n_products(self) -> int:
        """The number of products, over all cells."""
        return round(self.count.sum())

    @property
    def n_levels(self) -> int:
        """The number of attribute prices."""
        return self.U.shape[1]

    @cached_property
    def conditions(self) -> pd.DataFrame:
        """The conditions for concave revenue: `condition, least, holds, required`."""
        return convexity_conditions(self._cells, self.v, self.alpha_own, self.kappa)

    @cached_property
    def _cells(self) -> Cells:
        costs = counted_costs(self)
        popularity = 1.0 if self.popularity is None else self.popularity
        return Cells(self.U, self.count, self.w, self.noise_variance, costs, popularity)

    def demand(self, theta: np.ndarray) -> np.ndarray:
        """Return each cell's mean units a round at the prices θ. They are never clipped at zero."""
        return demand_of(self).units(self._checked(theta))

    def revenue(self, theta: np.ndarray) -> float:
        """Return the mean revenue of a round at the attribute prices θ."""
        return demand_of(self).revenue(self._checked(theta))

    def optimum(self) -> np.ndarray:
        """Return a θ in the box that is best by the market's objective. Only Uθ need be unique."""
        return steady_optimum(self).x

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


def counted_costs(market: Market) -> np.ndarray:
    """Return c, (cells,), where a round is worth (p − c)ᵀq. Revenue is the case c = 0."""
    settings = market.settings
    if settings.objective == "revenue":
        return np.zeros(len(market.count))
    # An assumed margin replaces known costs.
    if settings.margin is not None:
        return (1 - settings.margin) * (market.U @ market.theta_base)
    if market.costs is None:
        raise InputError(
            "Profit needs costs, and this market has none.",
            "Give --costs FILE, or assume a margin, as in --margin 0.3.",
        )
    return market.costs


def demand_of(market: Market, z: np.ndarray | None = None, v: np.ndarray | None = None) -> Demand:
    """Return the market's demand, with another z or V if given."""
    z = market.z if z is None else z
    v = market.v if v is None else v
    return Demand.afdld(market._cells, z, v, market.alpha_own, market.kappa)


def steady_optimum(market: Market) -> Optimum:
    """Return the best prices in the box and what they earn, before any regime moves the market."""
    box = (market.theta_min, market.theta_max)
    return demand_of(market).optimum(box, start=market.theta_base)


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
