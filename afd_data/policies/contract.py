"""What a policy knows, and how it talks to whoever runs it: ask for prices, tell the outcome."""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, fields
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from scipy import sparse

from afd_data.core.errors import InputError, did_you_mean
from afd_data.core.streams import Stream
from afd_data.files.store.archive import pack_U, read_archive, unpack_U, write_archive
from afd_data.policies.state import Stateful, restore, snapshot

FEEDBACKS = ("none", "revenue", "demand")
_VECTORS = ("count", "theta_base", "theta_min", "theta_max")


@dataclass(frozen=True, eq=False)
class Belief:
    """What a shop knows of its demand before it starts, from a fit to its own history:

        q = units − M (p − p_base),    M = Diag(slope) − Diag(units) U V Uᵀ Diag(units).

    Row 0 of `slopes` and of `v` is the fit. The other rows are draws from its uncertainty.
    """

    units: np.ndarray
    """(cells,) a round's, at the base prices."""
    slopes: np.ndarray
    """(1 + draws, cells)"""
    v: np.ndarray
    """(1 + draws, levels) V's diagonal."""

    def times_M(self, U: sparse.csr_array, by_cell: np.ndarray) -> np.ndarray:
        """Return UᵀM times a vector (cells,), for the fit and each draw: (1 + draws, levels)."""
        substitution = (U @ (self.v * (U.T @ (self.units * by_cell))).T).T
        return (self.slopes * by_cell - self.units * substitution) @ U

    def response(self, U: sparse.csr_array) -> sparse.csr_array:
        """Return the fit's UᵀMU, (levels, levels)."""
        own = U.T @ sparse.diags_array(self.slopes[0]) @ U
        shared = U.T @ sparse.diags_array(self.units) @ U
        return sparse.csr_array(own - shared @ sparse.diags_array(self.v[0]) @ shared)


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a policy may know. Cell i holds `count[i]` products, priced at `(U @ theta)[i]`.

    It starts from `theta_base`, must post prices between `theta_min` and `theta_max`, and plans for
    `horizon` rounds. Given each cell's unit `costs`, its aim is profit, and so is its "revenue"
    feedback. On a measured market, `belief` is the demand fit, and never the market's own draw.
    """

    U: sparse.csr_array
    count: np.ndarray
    theta_base: np.ndarray
    theta_min: np.ndarray
    theta_max: np.ndarray
    horizon: int
    costs: np.ndarray | None = None
    belief: Belief | None = None

    def __post_init__(self) -> None:
        # Read-only copies: a policy can neither reach nor change the market's own arrays.
        object.__setattr__(self, "U", sparse.csr_array(self.U, dtype=float, copy=True))
        for name in _given_vectors(self):
            values = np.array(getattr(self, name), dtype=float)
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        object.__setattr__(self, "belief", deepcopy(self.belief))
        if self.horizon < 1:
            raise InputError(f"The horizon is {self.horizon}.", "It must be at least 1 round.")


def _given_vectors(problem: Problem) -> tuple[str, ...]:
    if problem.costs is None:
        return _VECTORS
    return (*_VECTORS, "costs")


@dataclass(frozen=True)
class Listing:
    """A class in this package is built in if it sets `_listing` to one. Its subclasses are not."""

    origin: Literal["baseline", "paper", "afd"]
    order: int
    """Tables list the policies from the lowest to the highest."""
    in_default_run: bool = True
    needs_fit: bool = False
    """Such a policy runs only on a measured market, where it joins the default run."""


class Policy(Stateful):
    """A pricing rule. Subclass it, set `feedback`, and write `start`, `ask` and `tell`.

    One object plays several `seeds` side by side: every array has one row a seed, and rows must
    never mix. Attributes without a leading underscore are the state that `save` stores; `start`
    must rebuild the others. `parameters` are changes to the class's `defaults`.
    """

    name: ClassVar[str] = ""
    """The name in tables; by default, the class's."""
    feedback: ClassVar[Literal["none", "revenue", "demand"]] = "revenue"
    defaults: ClassVar[dict[str, float]] = {}
    """The parameters, which `self.parameters` holds with any changes."""
    search: ClassVar[dict[str, tuple[float, float]]] = {}
    """The positive range in which tuning looks for each parameter."""
    max_levels: ClassVar[int | None] = None
    """A simulation skips the policy, with a note, on a market with more levels."""

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__

    def __init__(self, problem: Problem, seeds: Sequence[int] = (0,), **parameters: float) -> None:
        self._problem = problem
        self._seeds = tuple(int(seed) for seed in seeds)
        self._parameters = checked_parameters(type(self), parameters)
        # For each size that `normal` is asked for: its stream, and the rows drawn from it.
        self._streams: dict[int, Stream] = {}
        self._drawn: dict[int, int] = {}
        self.start()

    @property
    def problem(self) -> Problem:
        """The products, the box and the horizon."""
        return self._problem

    @property
    def seeds(self) -> tuple[int, ...]:
        """The seed of each row."""
        return self._seeds

    @property
    def parameters(self) -> dict[str, float]:
        """The class's `defaults`, with the caller's changes."""
        return self._parameters

    def start(self) -> None:
        """Set up the state before the first round."""

    def ask(self) -> np.ndarray:
        """Return the attribute prices to post this round, (seeds, levels), inside the box."""
        raise NotImplementedError("it has no ask method")

    def tell(self, outcome: Any) -> None:
        """Learn from the round: revenue (seeds,), units (seeds, cells) or None, by `feedback`."""

    def recommend(self) -> np.ndarray | None:
        """Return the best prices known, without exploration. None means the last ones posted."""
        return None

    def normal(self, size: int) -> np.ndarray:
        """Draw fresh standard normals, (seeds, size), from each seed's own stream."""
        if size not in self._streams:
            self._streams[size] = Stream(self.seeds, f"policy {self.name} {size}", size)
        position = self._drawn.get(size, 0)
        self._drawn[size] = position + 1
        return self._streams[size][position].copy()

    def save(self, path: str | Path) -> None:
        """Write the problem and the state to one `.npz` file."""
        problem = self.problem
        header = {
            "name": self.name,
            "seeds": self.seeds,
            "parameters": self.parameters,
            "horizon": problem.horizon,
            "drawn": list(self._drawn.items()),
        }
        arrays = {name: getattr(problem, name) for name in _given_vectors(problem)}
        arrays |= pack_U(problem.U)
        if problem.belief is not None:
            arrays |= {f"belief.{name}": values for name, values in vars(problem.belief).items()}
        arrays |= snapshot(self, "state")
        write_archive(Path(path), "policy state", header, arrays)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a policy of this class, which goes on exactly where `save` left it."""
        with read_archive(Path(path), "policy state") as (header, arrays):
            if header["name"] != cls.name:
                raise InputError(
                    f"{path} holds the policy {header['name']!r}, not {cls.name!r}.",
                    "Load it with its own class, or with load_policy if it is built in.",
                )
            U = unpack_U(arrays, (len(arrays["count"]), len(arrays["theta_base"])))
            given: dict[str, Any] = {name: arrays[name] for name in _VECTORS}
            if "belief.units" in arrays:
                given["belief"] = Belief(*(arrays[f"belief.{one.name}"] for one in fields(Belief)))
            problem = Problem(U=U, horizon=header["horizon"], costs=arrays.get("costs"), **given)
            policy = cls(problem, header["seeds"], **with_first_rule(cls, header["parameters"]))
            policy._drawn = dict(header["drawn"])
            restore(policy, "state", _migrated(arrays, policy))
            return policy


def with_first_rule(policy: type[Policy], stored: Mapping[str, Any]) -> dict[str, Any]:
    """Migrate the parameters in a state or a config of format 1, which knew only rule 1."""
    if _has_rules(policy):
        return {"rule": 1, **stored}
    return dict(stored)


def _migrated(arrays: dict[str, np.ndarray], started: Policy) -> dict[str, np.ndarray]:
    """Add the probe's prior, which rule 1 never revises and earlier releases did not store."""
    if started.parameters.get("rule", 1) == 1 and hasattr(started, "prior_variance"):
        return {"state.prior_variance": started.prior_variance} | arrays
    return arrays


def _has_rules(policy: type[Policy]) -> bool:
    """Tell whether `rule` is afd's parameter. A user's own policy may mean anything by it."""
    return "rule" in policy.defaults and hasattr(policy, "_listing")


def checked_parameters(policy: type[Policy], given: dict[str, Any]) -> dict[str, float]:
    """Return the policy's defaults with the `given` changes."""
    for name, value in given.items():
        if name not in policy.defaults:
            known = ", ".join(policy.defaults) or "none"
            raise InputError(
                f"The policy {policy.name!r} has no parameter {name!r}.",
                f"{did_you_mean(name, policy.defaults)}Its parameters are: {known}.",
            )
        if name == "rule" and _has_rules(policy) and value not in (1, 2):
            raise InputError(f"The rule of {policy.name!r} cannot be {value!r}.", "Give 1 or 2.")
        is_finite = isinstance(value, Real) and math.isfinite(value)
        must_be_positive = name in policy.search
        if not is_finite or (must_be_positive and value <= 0):
            raise InputError(
                f"The parameter {name} of {policy.name!r} cannot be {value!r}.",
                "Give a positive number." if must_be_positive else "Give a number.",
            )
    return policy.defaults | given
