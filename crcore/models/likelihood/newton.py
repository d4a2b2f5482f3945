"""Newton's method for one model across periods. Its rules are those of models/fitting.py, for a large Hessian."""

from math import inf, log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dposv

from crcore.models.compiling import Matrix, Vector, compiled
from crcore.models.fitting import FLAT, LONGEST_STEP, TRUSTED_STEP
from crcore.models.likelihood.evaluation import Evaluation, LogLikelihood
from crcore.models.statistics import Floats

DAMPING = 0.2
MOST_STEPS = 80
STEPS_A_HESSIAN = 6
MOST_ROUNDING = 0.01
"""A point whose log-likelihood is less exact than this does not count, however high it seems."""


class NewtonResult(NamedTuple):
    """Where Newton's method stopped."""

    height: float
    """The log-likelihood, with any prior and any penalty of random effects."""
    coefficients: Floats
    converged: bool
    last: Evaluation
    """The last point at which the likelihood was worked out. The coefficients are at most one short step further."""


class _Point(NamedTuple):
    evaluation: Evaluation
    height: float
    step: Floats
    """Newton's step from here."""
    gain: float
    """The squared length of that step in standard errors, which is twice the rise that it promises."""

    def is_within(self, tolerance: float) -> bool:
        return self.gain < tolerance + self.evaluation.rounding_near_certainty


def maximise_from(
    likelihood: LogLikelihood, start: Floats | Evaluation, prior: Floats | float, tolerance: float = 1e-3
) -> NewtonResult:
    """It has converged once the gain of its next step is below `tolerance`."""
    tolerance += _rounding(likelihood)
    with np.errstate(all="ignore"):
        first = start if isinstance(start, Evaluation) else likelihood.at(start)
        end = _Ascent(likelihood, prior, tolerance).starting_at(first)
    if end is None:
        return NewtonResult(-inf, first.coefficients, False, first)

    # The last step is short enough to take on trust, unless it runs along a ridge.
    converged, coefficients = end.is_within(tolerance), end.evaluation.coefficients
    if converged and np.abs(end.step).max() < TRUSTED_STEP:
        return NewtonResult(end.height + end.gain / 2, coefficients + end.step, True, end.evaluation)
    return NewtonResult(end.height, coefficients, converged, end.evaluation)


def _rounding(likelihood: LogLikelihood) -> float:
    """How much of the log-likelihood may be lost in rounding."""
    rounding = 1e-13 * (likelihood.happened.sum() + likelihood.graph.observed.sum())
    if lifetimes := likelihood.graph.lifetimes:
        rounding += 1e-12 * lifetimes.animals.sum()
    return float(rounding)


class _Ascent:
    def __init__(self, likelihood: LogLikelihood, prior: Floats | float, tolerance: float) -> None:
        self._likelihood = likelihood
        self._prior = prior
        self._tolerance = tolerance
        self._hessians = _Hessians(prior, every=STEPS_A_HESSIAN if likelihood.is_costly else 1)
        self._failed_leap: NDArray[np.bool_] = np.zeros(0, dtype=bool)

    def starting_at(self, first: Evaluation) -> _Point | None:
        """Returns the highest point reached. A step that fails to climb is shortened."""
        here = self._point(first, to_beat=-inf)
        if here is None:
            return None
        before, step = None, here.step
        for _ in range(MOST_STEPS - 1):
            if here.is_within(self._tolerance):
                break
            if before and (beyond := self._leap_to_boundary(before, here)):
                before, here, step = None, beyond, beyond.step
            elif reached := self._point(self._likelihood.at(here.evaluation.coefficients + step), here.height):
                before, here, step = here, reached, reached.step
            else:
                before, step = None, step / 4
        return here

    def _point(self, evaluation: Evaluation, to_beat: float) -> _Point | None:
        """Finds the step from this point, if the point is no lower than `to_beat`."""
        height = evaluation.log_likelihood(self._prior)
        if not height >= to_beat - 1e-10 or evaluation.rounding_near_certainty > MOST_ROUNDING:
            return None
        gradient = evaluation.gradient(self._prior)
        information, is_finite = _damped_information(self._hessians.at(evaluation, gradient), gradient)
        if not is_finite:
            return None
        _, step, is_not_concave = dposv(information.T, gradient, lower=True)
        if is_not_concave:
            step = _solve_by_size(information, gradient)
        gain = float(step @ gradient)
        return _Point(evaluation, height, step / max(np.abs(step).max() / LONGEST_STEP, 1), gain)

    def _leap_to_boundary(self, before: _Point, here: _Point) -> _Point | None:
        """On its way to 0 or 1, a probability moves by the same step in its logit each time, and each step gains the
        same share of the last. This takes all those steps at once.

        The leap stands only if, where it lands, the likelihood still rises in the direction of each coefficient that
        leapt. So it cannot pass over a maximum near the boundary.
        """
        ratio = here.gain / before.gain
        if not (here.gain < 1 and 0.2 < ratio < 0.7):
            return None
        leaping = np.abs(here.step) > 0.3
        if not leaping.any() or np.array_equal(leaping, self._failed_leap):
            return None
        is_steady = np.abs(here.step - before.step) < 0.15 * np.abs(here.step)
        steps_left = 1 + log(self._tolerance / here.gain) / log(ratio)
        if steps_left < 3 or not is_steady[leaping].all():
            return None
        landing = self._likelihood.at(here.evaluation.coefficients + here.step * np.where(leaping, steps_left, 1))
        gradient = landing.gradient(self._prior)
        if (gradient * here.step)[leaping].min() > 0 and (beyond := self._point(landing, here.height)):
            return beyond
        self._failed_leap = leaping
        return None


@compiled
def _damped_information(hessian: Matrix, gradient: Vector) -> tuple[Matrix, bool]:
    """Adds curvature, so that a ridge or a boundary cannot take over the step while the rest is unsettled.

    How much follows the largest gain that any one coefficient has left, with a step of at most 1. It also says whether
    all is finite.
    """
    size = len(gradient)
    information, is_finite, largest_gain = np.zeros((size, size)), True, 0.0
    for i in range(size):
        for j in range(size):
            information[i, j] = -hessian[i, j]
            is_finite &= abs(hessian[i, j]) < inf
        steepness = abs(gradient[i])
        largest_gain = max(largest_gain, steepness**2 / max(abs(hessian[i, i]), steepness + FLAT))
        is_finite &= steepness < inf
    for i in range(size):
        information[i, i] += DAMPING * largest_gain + FLAT
    return information, is_finite


def _solve_by_size(information: Floats, gradient: Floats) -> Floats:
    """Where the surface is not concave, curvature is taken by its size, so that Newton's step still points uphill."""
    sizes, axes = np.linalg.eigh(information)
    return np.asarray(axes @ (gradient @ axes / np.maximum(np.abs(sizes), FLAT)))


class _Hessians:
    """Works out the exact Hessian at one point in `every`. In between it follows the gradients, by the BFGS formula."""

    def __init__(self, prior: Floats | float, every: int) -> None:
        self._prior = prior
        self._every = every
        self._points = 0
        self._last: tuple[Floats, Floats, Floats] | None = None

    def at(self, evaluation: Evaluation, gradient: Floats) -> Floats:
        if self._every == 1:
            return evaluation.hessian(self._prior)
        if self._last is None or self._points % self._every == 0:
            hessian = evaluation.hessian(self._prior)
        else:
            last_coefficients, last_gradient, hessian = self._last
            step, change = evaluation.coefficients - last_coefficients, gradient - last_gradient
            expected = hessian @ step
            if change @ step < 0 and expected @ step < 0:
                hessian = hessian + np.outer(change, change) / (change @ step)
                hessian -= np.outer(expected, expected) / (expected @ step)
        if np.isfinite(hessian.sum()):
            self._last = evaluation.coefficients, gradient, hessian
        self._points += 1
        return hessian
