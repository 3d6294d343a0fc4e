"""The rounds of a run: which are logged, and which demand holds in each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from afd_data.learning.market.demand import Demand
from afd_data.learning.market.model import Market
from afd_data.learning.market.regimes import sample_path

FIRST_YEAR = 365


@dataclass(frozen=True, eq=False)
class Case:
    """A market that moves under one regime, for `horizon` rounds."""

    market: Market
    regime: str
    horizon: int

    @cached_property
    def logged_rounds(self) -> np.ndarray:
        """The rounds that a run records, counted from 1. Long runs have no more than short ones."""
        log_spaced = np.geomspace(1, self.horizon, 60).round()
        evenly_spaced = np.arange(1, 101) * self.horizon // 100
        first_year = np.linspace(0, min(FIRST_YEAR, self.horizon), 38).round()
        rounds = np.concatenate([log_spaced, evenly_spaced, first_year]).astype(int)
        return np.unique(rounds[rounds >= 1])


@dataclass(frozen=True, eq=False)
class Stretch:
    """Consecutive rounds that lie in one epoch, and count toward one logged round."""

    rounds: range
    """Counted from 0."""
    log_index: int
    """The position of that logged round in `Case.logged_rounds`."""
    demands: tuple[Demand, ...]
    """One a seed."""
    starts_epoch: bool


def stretches(case: Case, seeds: Sequence[int]) -> Iterator[Stretch]:
    """Cut the horizon at each epoch's end and at each logged round."""
    logged_rounds = case.logged_rounds.tolist()
    paths = [sample_path(case.market, case.regime, case.horizon, seed) for seed in seeds]
    log_index = 0
    start = 0
    for epochs in zip(*paths, strict=True):
        ends, demands = zip(*epochs, strict=True)
        epoch_start = start
        epoch_end = ends[0]  # The same for every seed.
        while start < epoch_end:
            stop = min(epoch_end, logged_rounds[log_index])
            yield Stretch(range(start, stop), log_index, demands, start == epoch_start)
            if stop == logged_rounds[log_index]:
                log_index += 1
            start = stop
