"""Newton's method for a function of a few parameters, and the limits of a step that all the fitters share."""

from collections.abc import Callable

import numpy as np

from crcore.models.statistics import Floats

Objective = Callable[[Floats], tuple[float, Floats, Floats]]
"""From the parameters: the value, the gradient and the Hessian."""

LONGEST_STEP, TRUSTED_STEP = 2.0, 0.1
FLAT = 1e-10


def reaches_maximum(objective: Objective, start: Floats, tolerance: float, most_steps: int) -> bool:
    """Climbs from `start`, until the squared length of the next step, in standard errors, is below `tolerance`.

    A step that fails to climb is shortened.
    """
    best, value, step = start, -np.inf, np.zeros_like(start)
    with np.errstate(all="ignore"):
        for _ in range(most_steps):
            height, gradient, hessian = objective(best + step)
            if not (height >= value - 1e-10 and np.isfinite(hessian).all()):
                step = step / 4
                continue
            best, value = best + step, height
            ideal = _covariance(FLAT * np.eye(len(start)) - hessian) @ gradient
            if ideal @ gradient < tolerance:
                return True
            step = ideal / max(np.abs(ideal).max() / LONGEST_STEP, 1)
    return False


def _covariance(information: Floats) -> Floats:
    """Where the surface is not concave, curvature is taken by its size, so that the step still points uphill."""
    curvatures, axes = np.linalg.eigh(information)
    if curvatures.min() > 0:
        return np.asarray(np.linalg.inv(information), dtype=float)
    return np.asarray((axes / np.maximum(np.abs(curvatures), FLAT)) @ axes.T)
