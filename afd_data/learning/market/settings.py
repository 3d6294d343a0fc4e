"""Everything about a market that is assumed and not measured."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

_Box = Annotated[
    float,
    Field(gt=0, lt=1, description="How far an attribute price may move, as a share of its base"),
]


class RegimeSettings(BaseModel):
    """How a market moves, and what is sought in it. These change without rebuilding it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    shocks: int = Field(
        default=2, ge=1, le=1000, description="S2: the number of evenly spaced shocks"
    )
    shock_spread: float = Field(default=0.2, ge=0, le=3, description="S2: a shock's log spread")
    drift: Literal["log", "literal"] = Field(
        default="log", description="S3: a random walk in logs, or the paper's literal steps"
    )
    drift_spread: float = Field(
        default=0.2, ge=0, le=3, description="S3: the walk's log spread at the end"
    )
    drift_epochs: int | None = Field(
        default=None, ge=1, description="S3: its steps; by default 100, or one a round if literal"
    )
    misspecification_spread: float = Field(
        default=0.5, ge=0, le=3, description="S4: the log spread of the error in own-price slopes"
    )
    misspecification_rank: int = Field(
        default=8, ge=0, le=100, description="S4: the hidden factors that tie products together"
    )
    asymmetry: float = Field(
        default=0.5, ge=0, le=100, description="S5: how one-sided substitution is"
    )
    traffic: float = Field(
        default=0.0, ge=0, le=2, description="The log spread of busy and quiet days, in any regime"
    )
    shop_traffic: float = Field(
        default=0.22, ge=0, le=2, description="S6: that spread, where traffic is 0"
    )
    overdispersion: float = Field(
        default=0.22, ge=0, le=100, description="S6: b in the variance μ + bμ² of a product's units"
    )
    objective: Literal["revenue", "profit"] = Field(
        default="revenue", description="What policies seek, and what regret counts"
    )
    margin: float | None = Field(
        default=None,
        gt=0,
        le=1,
        description="Profit: the share of each base price that is not cost",
    )


class SeededSettings(RegimeSettings):
    """A market seeded from a catalogue."""

    seed: int = Field(default=0, ge=0, description="Draws which levels are more price-sensitive")
    elasticity: float = Field(
        default=1.0,
        gt=0,
        le=100,
        description="Units lost, in %, when all prices rise 1%: the typical level",
    )
    elasticity_spread: float = Field(
        default=0.4, ge=0, le=3, description="Its log spread between levels"
    )
    substitution: float = Field(
        default=0.4,
        ge=0,
        le=10,
        description="Elasticity added by shoppers who switch to similar products",
    )
    box: _Box = 0.3
    floor: float = Field(
        default=0.05,
        gt=0,
        le=1,
        description="A level's least price and demand, over an equal share",
    )
    ridge: float = Field(
        default=0.001, gt=0, description="The pull of base values toward an equal share"
    )
    noise: float = Field(default=1.0, ge=0, description="The variance of demand over its mean")
    default_units: float = Field(
        default=10.0,
        gt=0,
        description="Units a product and round, used only where the data has none",
    )


class MeasuredSettings(RegimeSettings):
    """A market measured by a demand fit."""

    seed: int = Field(default=0, ge=0, description="Picks one draw from the fit's uncertainty")
    box: _Box = 0.05
    """As far as advice moves a price."""
    overdispersion: float = Field(
        default=0.0, ge=0, le=100, description="S6: added to the fit's b in the variance μ + bμ²"
    )


class SyntheticSettings(RegimeSettings):
    """The paper's block design. It gives no z, V or base prices, so those ranges are ours."""

    seed: int = Field(default=0, ge=0, description="Draws the products, z, V and the base prices")
    products: int = Field(default=60, ge=1, le=5_000_000, description="The number of products")
    levels: int = Field(default=6, ge=1, le=100_000, description="The number of attribute prices")
    alpha_own: float = Field(default=2.2, gt=0, description="Own-price sensitivity, α_ii")
    alpha_cross: float = Field(default=1.1, ge=0, description="Substitution strength, α_ij")
    z_range: tuple[float, float] = Field(
        default=(60, 100), description="The range of baseline demand z"
    )
    v_range: tuple[float, float] = Field(
        default=(0.8, 1.5), description="The range of V's diagonal"
    )
    base_offset: float = Field(
        default=3.0, ge=0, description="How far base prices are from the best ones"
    )
    half_width: float = Field(default=5.0, gt=0, description="How far an attribute price may move")
    noise_variance: float = Field(
        default=0.5, ge=0, description="The variance of a product's demand"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.products < self.levels:
            raise ValueError("There must be at least as many products as levels")
        if not all(0 < low <= high for low, high in (self.z_range, self.v_range)):
            raise ValueError("z_range and v_range must be positive, with the low end first")
        return self


KINDS: dict[str, type[RegimeSettings]] = {
    "seeded": SeededSettings,
    "measured": MeasuredSettings,
    "synthetic": SyntheticSettings,
    "custom": RegimeSettings,
}
