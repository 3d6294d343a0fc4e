"""Drift, as a shop meets it: with busy and quiet days, and sales in whole units."""

from dataclasses import replace

from afd_data.learning.market.noise import CountNoise
from afd_data.learning.market.regimes.drift import REGIME as DRIFT

NAME = "S6"
REGIME = replace(
    DRIFT,
    title="a real shop",
    meaning="Tastes wander, days are busy or quiet, and sales come in whole, erratic units.",
    noise=CountNoise,
)
