"""The concave programme on a box."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize
from threadpoolctl import ThreadpoolController

from afd_data.core.errors import AfdError

Vector = np.ndarray
_RESTARTS = 40
_GRADIENT_STEPS = 300
_FIRST_LENGTH = 0.3
_RECENT = 10
# Made after SciPy is imported, so that it finds SciPy's BLAS too.
_BLAS = ThreadpoolController()


@dataclass(frozen=True, eq=False)
class Optimum:
    """A maximiser, with its certificate."""

    x: Vector
    """(size,) inside the box."""
    value: float
    gap: float
    """No point of the box is higher than `value` + `gap`."""


def maximise(
    b: Vector,
    times_H: Callable[[Vector], Vector],
    diagonal: Vector,
    box: tuple[Vector, Vector],
    start: Vector,
    tolerance: float,
    constant: float = 0.0,
) -> Optimum:
    """Maximise f(x) = constant + bᵀx − ½ xᵀHx on a finite box, for a symmetric H ⪰ 0.

    All vectors are (size,), and `diagonal` need only be close to H's. The certificate is
    gap = max ∇f(x)ᵀ(x′ − x) over the box, which bounds the loss because f is concave. The search
    restarts until gap ≤ `tolerance` |f|.
    """
    lower, upper = box
    x = np.clip(start, lower, upper)
    for _ in range(_RESTARTS):
        gradient = b - times_H(x)
        value = constant + float(x @ (b + gradient)) / 2
        min_step = lower - x
        max_step = upper - x
        gap = _gap(gradient, min_step, max_step)
        # A value that the constant all but cancels is known only to the rounding of that constant.
        target_gap = tolerance * max(abs(value), 1e-3 * abs(constant))
        if gap <= target_gap:
            return Optimum(x, value, gap)
        step = _best_step(gradient, times_H, diagonal, min_step, max_step, target_gap / 2)
        x = np.clip(x + step, lower, upper)
    raise AfdError(
        f"No optimum could be certified: the gap stayed at {gap:.3g}, on a value of {value:.3g}.",
        "The problem is very badly conditioned. Try fewer attributes, or drop extreme prices.",
    )


def projected_gradient(
    b: Vector,
    times_H: Callable[[Vector], Vector],
    diagonal: Vector,
    box: tuple[Vector, Vector],
    start: Vector,
    tolerance: float,
    constant: float = 0.0,
) -> Vector:
    """Return a start for `maximise`, which takes the same arguments. Most often it is the answer.

    These are projected gradient steps of the Barzilai-Borwein lengths. On thousands of levels they
    cost far less than those of L-BFGS-B, but they can stall where H is badly conditioned.
    """
    lower, upper = box
    x = np.clip(start, lower, upper)
    gradient = b - times_H(x)
    values = [constant + float(x @ (b + gradient)) / 2]
    scale = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
    length = _FIRST_LENGTH
    for _ in range(_GRADIENT_STEPS):
        min_step = lower - x
        max_step = upper - x
        if _gap(gradient, min_step, max_step) <= tolerance * abs(values[-1]) / 2:
            break
        step = np.minimum(np.maximum(length * scale * gradient, min_step), max_step)
        H_step = times_H(step)
        rise = float(gradient @ step)
        curvature = float(step @ H_step)
        if curvature <= 0:
            break
        # A whole step may lose a little, so long as it beats the worst of the last few points.
        share = 1.0
        if values[-1] + rise - curvature / 2 < min(values[-_RECENT:]):
            share = rise / curvature
        x = x + share * step
        gradient = gradient - share * H_step
        values.append(values[-1] + share * rise - share**2 * curvature / 2)

        long = float((diagonal * step) @ step) / curvature
        short = curvature / float((scale * H_step * (step != 0)) @ H_step)
        length = short if short < long / 2 else long
    return x


def _gap(gradient: Vector, min_step: Vector, max_step: Vector) -> float:
    """Return the most that the tangent plane rises over the steps allowed."""
    return float(np.maximum(gradient * min_step, gradient * max_step).sum())


# On vectors this short, BLAS threads only wait for each other, and change the rounding.
@_BLAS.wrap(limits=1)
def _best_step(
    gradient: Vector,
    times_H: Callable[[Vector], Vector],
    diagonal: Vector,
    min_step: Vector,
    max_step: Vector,
    target_gap: float,
) -> Vector:
    """Run L-BFGS-B on the step from the current point, until its gap is at most `target_gap`.

    L-BFGS-B silently stops early on raw prices in the millions. So it works in units where the
    gain and the curvature are near 1, and with its own stopping rules turned off.
    """
    gain_unit = _gap(gradient, min_step, max_step)
    step_unit = np.where(max_step > min_step, max_step - min_step, 1.0)
    is_curved = diagonal > 0
    step_unit[is_curved] = np.sqrt(gain_unit / diagonal[is_curved])
    latest_gap = gain_unit

    def loss_and_gradient(scaled_step: Vector) -> tuple[float, Vector]:
        nonlocal latest_gap
        step = scaled_step * step_unit
        new_gradient = gradient - times_H(step)
        latest_gap = _gap(new_gradient, min_step - step, max_step - step)
        scaled_gain = float(step @ (gradient + new_gradient)) / (2 * gain_unit)
        scaled_gradient = new_gradient * step_unit / gain_unit
        return -scaled_gain, -scaled_gradient

    def stop_if_certified(_: Vector) -> None:
        if latest_gap <= target_gap:
            raise StopIteration

    found = minimize(
        loss_and_gradient,
        np.zeros_like(step_unit),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(min_step / step_unit, max_step / step_unit),
        callback=stop_if_certified,
        options={"ftol": 0, "gtol": 0, "maxiter": 5000, "maxcor": 5},
    )
    return found.x * step_unit
