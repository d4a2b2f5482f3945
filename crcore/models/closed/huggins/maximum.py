"""Finds the maximum of one Huggins model by Newton's method, and what the model says there."""

import numpy as np

from crcore.models.closed.huggins.conditional_likelihood import Design, animals_missed, log_likelihood
from crcore.models.closed.huggins.inverse import invert
from crcore.models.closed.huggins.prior import Prior, log_prior
from crcore.models.closed.huggins.trials import Trials
from crcore.models.compiling import Matrix, Vector, compiled
from crcore.models.fitting import LONGEST_STEP, TRUSTED_STEP

MOST_STEPS = 40
LEAST_ROUNDING, ROUNDING_A_CAPTURE = 1e-10, 1e-13
"""How much of the log-likelihood may be lost in rounding: at least, and for each capture."""
Summary = tuple[float, float, float, float, float]
"""The log prior, the effective parameters, the animals missed, their variance, and the prior's part of that."""


@compiled
def maximise(
    start: Vector, design: Design, trials: Trials, prior: Prior, tolerance: float
) -> tuple[Vector, float, Matrix, bool, Summary]:
    """The parameters, the penalised log-likelihood, the covariance, whether the search converged, and the summary.

    It has converged once the squared length of its next step, in standard errors, is below `tolerance`. A step that
    fails to climb is shortened. With millions of captures, rounding may hide a gain as small as the tolerance, and the
    search then ends at the least gain that it can see.
    """
    captures = 0.0
    for pattern in range(len(trials.captures)):
        for cell in range(trials.captures.shape[1]):
            captures += trials.captures[pattern, cell]
    rounding = max(ROUNDING_A_CAPTURE * captures, LEAST_ROUNDING)
    tolerance = max(tolerance, rounding)

    size = len(start)
    best, step, covariance = start, np.zeros(size), np.zeros((size, size))
    value, gain, longest = -np.inf, np.inf, 0.0
    for _ in range(MOST_STEPS):
        trial = np.empty(size)
        for i in range(size):
            trial[i] = best[i] + step[i]
        height, gradient, information = log_likelihood(trial, design, trials)
        penalty, prior_gradient, prior_curvature = log_prior(trial, prior)
        climbed = height + penalty >= value - rounding
        for i in range(size):
            gradient[i] += prior_gradient[i]
            information[i, i] += prior_curvature[i]
            for j in range(i + 1):
                climbed = climbed and np.isfinite(information[i, j])
        if not climbed:
            for i in range(size):
                step[i] /= 4
            continue

        best, value, covariance = trial, height + penalty, invert(information)
        gain = longest = 0.0
        for i in range(size):
            step[i] = 0.0
            for j in range(size):
                step[i] += covariance[i, j] * gradient[j]
            gain += step[i] * gradient[i]
            longest = max(longest, abs(step[i]))
        if gain < tolerance:
            break
        for i in range(size):
            step[i] /= max(longest / LONGEST_STEP, 1.0)

    converged = gain < tolerance
    if converged and longest < TRUSTED_STEP:  # the last step is taken on trust, unless it runs along a ridge
        value += gain / 2
        for i in range(size):
            best[i] += step[i]
    return best, value, covariance, converged, summarise(best, covariance, design, trials, prior)


@compiled
def summarise(theta: Vector, covariance: Matrix, design: Design, trials: Trials, prior: Prior) -> Summary:
    """What the model says at theta. The variance of the animals missed is by the delta method."""
    penalty, _, prior_curvature = log_prior(theta, prior)
    missed, gradient, variance = animals_missed(theta, design, trials)
    effective_parameters, prior_variance = float(len(theta)), 0.0
    for i in range(len(theta)):
        covariance_with_missed = 0.0
        for j in range(len(theta)):
            covariance_with_missed += covariance[i, j] * gradient[j]
        variance += covariance_with_missed * gradient[i]
        prior_variance += covariance_with_missed**2 * prior_curvature[i]
        effective_parameters -= covariance[i, i] * prior_curvature[i]
    return penalty, effective_parameters, missed, variance, prior_variance
