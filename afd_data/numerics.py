"""The concave programme on a box."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize
from threadpoolctl import ThreadpoolController

from afd_data.errors import AfdError

Vector = np.ndarray
_RESTARTS = 40
# Made after SciPy is imported, so that it finds SciPy's BLAS too.
_BLAS = ThreadpoolController()


@dataclass(frozen=True, eq=False)
class Optimum:
    """A maximiser `x`, its `value`, and a bound `gap` on how much higher any point can be."""

    x: Vector
    value: float
    gap: float


def maximise(
    b: Vector,
    times_H: Callable[[Vector], Vector],
    diagonal: Vector,
    box: tuple[Vector, Vector],
    start: Vector,
    tolerance: float,
) -> Optimum:
    """Maximise f(x) = bᵀx − ½ xᵀHx on a finite box, for a symmetric H ⪰ 0.

    `diagonal` need only be close to H's. The certificate is gap = max ∇f(x)ᵀ(x′ − x) over the box,
    which bounds the loss because f is concave. The search restarts until gap ≤ `tolerance` |f|.
    """
    lower, upper = box
    x = np.clip(start, lower, upper)
    for _ in range(_RESTARTS):
        gradient = b - times_H(x)
        value = float(x @ (b + gradient)) / 2
        room = (lower - x, upper - x)
        gap, enough = _gap(gradient, *room), tolerance * abs(value)
        if gap <= enough:
            return Optimum(x, value, gap)
        x = np.clip(x + _step(gradient, times_H, diagonal, room, enough / 2), lower, upper)
    raise AfdError(
        f"No optimum could be certified: the gap stayed at {gap:.3g}, on a value of {value:.3g}.",
        "The problem is very badly conditioned. Try fewer attributes, or drop extreme prices.",
    )


def _gap(gradient: Vector, below: Vector, above: Vector) -> float:
    return float(np.maximum(gradient * below, gradient * above).sum())


# On vectors this short, BLAS threads only wait for each other, and change the rounding.
@_BLAS.wrap(limits=1)
def _step(
    gradient: Vector,
    times_H: Callable[[Vector], Vector],
    diagonal: Vector,
    room: tuple[Vector, Vector],
    enough: float,
) -> Vector:
    """Run L-BFGS-B on the step from the current point, until its gap is `enough`.

    L-BFGS-B silently stops early on raw prices in the millions. So it works in units where the
    gain and the curvature are near 1, and with its own stopping rules turned off.
    """
    scale = latest = _gap(gradient, *room)
    unit = np.where(room[1] > room[0], room[1] - room[0], 1.0)
    unit[diagonal > 0] = np.sqrt(scale / diagonal[diagonal > 0])

    def loss(scaled: Vector) -> tuple[float, Vector]:
        nonlocal latest
        step = scaled * unit
        slope = gradient - times_H(step)
        latest = _gap(slope, room[0] - step, room[1] - step)
        return -float(step @ (gradient + slope)) / (2 * scale), -slope * unit / scale

    def stop_if_certified(_: Vector) -> None:
        if latest <= enough:
            raise StopIteration

    found = minimize(
        loss,
        np.zeros_like(unit),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(room[0] / unit, room[1] / unit),
        callback=stop_if_certified,
        options={"ftol": 0, "gtol": 0, "maxiter": 5000, "maxcor": 5},
    )
    return found.x * unit
