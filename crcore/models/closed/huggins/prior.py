"""The prior on the logit scale whose log is the penalty of a penalised model.

It matters only where the data say little, as they do of heterogeneity and trap response in a short period.
"""

from typing import NamedTuple

import numpy as np

from crcore.models.compiling import Vector, compiled

TYPICAL_LOGIT = -1.0
# Standard deviations of the priors. That of `spread` is the mode of a Rayleigh prior, which keeps it above 0.
PRIOR = {"intercept": 1.5, "time": 0.5, "behaviour": 1.0, "covariate": 0.6, "spread": 0.65, "split": 0.8, "share": 1.0}
EFFORT_TERM, EFFORT_PRIOR = "log(effort)", (1.0, 0.25)
"""Capture is expected to rise about in proportion to effort: the mean and SD of that slope."""
NO_SPREAD = -1


class Prior(NamedTuple):
    """Each parameter is normal, except the spread among animals.

    That is Rayleigh, whose density is the normal one times the spread.
    """

    mean: Vector
    precision: Vector
    """All are 0 if the model is not penalised."""
    spread_index: int
    """Which parameter has the Rayleigh prior, or NO_SPREAD."""


@compiled
def log_prior(theta: Vector, prior: Prior) -> tuple[float, Vector, Vector]:
    """The log density, its gradient, and its curvature (minus its second derivatives)."""
    value, gradient, curvature = 0.0, np.empty(len(theta)), np.empty(len(theta))
    for i in range(len(theta)):
        distance = prior.mean[i] - theta[i]
        curvature[i] = prior.precision[i]
        gradient[i] = curvature[i] * distance
        value -= gradient[i] * distance / 2
        if i == prior.spread_index:
            value += np.log(theta[i])
            gradient[i] += 1 / theta[i]
            curvature[i] += 1 / theta[i] ** 2
    return value, gradient, curvature
