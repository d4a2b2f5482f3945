"""Abundance averaged over the penalised models, with an interval that allows for the doubt about the model.

Under each model, log(1 + animals missed) is taken as normal. The estimate and its limits are the median and the
2.5% and 97.5% points of the mixture of those, so a plausible model with a distant answer stretches its own side.
"""

from collections.abc import Sequence
from math import erfc, expm1, log1p, sqrt

import numpy as np

from crcore.models import intervals
from crcore.models.closed.huggins.family import Fit
from crcore.models.compiling import Vector, compiled
from crcore.models.criteria import akaike_weights
from crcore.models.estimate import SHARED, Estimate
from crcore.models.statistics import Floats

STEPS = np.linspace(-4.5, 4.5, 37)
"""The mixture's distribution is taken at these distances, in SDs, from each model's mean, and as straight between."""


def penalised_weights(fits: Sequence[Fit]) -> Floats:
    """The models' weights by AIC, on the effective number of parameters.

    A parameter that the data cannot inform costs nothing, so the doubt that it brings stays in the average.
    """
    return akaike_weights(np.array([2 * (fit.effective_parameters - fit.loglik) for fit in fits]))


def average(fits: Sequence[Fit], weights: Floats, seen: int) -> Estimate:
    """The model-averaged abundance. Its shared error is the part that further periods would not average away."""
    # Each model's mean and SD of log(1 + missed).
    centre = np.array([log1p(fit.missed) for fit in fits])
    spread = np.array([sqrt(fit.variance) / (1 + fit.missed) for fit in fits])
    grid = (centre[:, None] + spread[:, None] * STEPS).ravel()
    grid.sort()
    lower, middle, upper = (expm1(quantile(point, grid, centre, spread, weights)) for point in (0.025, 0.5, 0.975))

    mean = float(weights.dot(centre))
    between_models = within_models = from_priors = 0.0
    for fit, weight in zip(fits, weights.tolist(), strict=True):
        between_models += weight * (log1p(fit.missed) - mean) ** 2
        within_models += weight * fit.variance / (1 + fit.missed) ** 2
        from_priors += weight * fit.prior_variance / (1 + fit.missed) ** 2
    total = between_models + within_models
    shared = min(between_models + from_priors, total)
    scale = 1 + middle
    size = intervals.abundance(seen + middle, total * scale**2, seen, lambda: 0.0)
    if not size.estimable:
        return size
    errors = {SHARED: scale * sqrt(shared)}
    if lower < 0.5:
        lower = 0.0
    return size.but(lower=seen + lower, upper=seen + max(upper, 0.5), errors=errors)


@compiled
def quantile(point: float, grid: Vector, centre: Vector, spread: Vector, weights: Vector) -> float:
    """Where a mixture of normal distributions reaches the probability `point`, by halving the sorted `grid`."""
    low, high = 0, len(grid) - 1
    at_low, at_high = 0.0, 1.0
    while high - low > 1:
        middle, cumulative = (low + high) // 2, 0.0
        for model in range(len(weights)):
            cumulative += weights[model] * erfc((centre[model] - grid[middle]) / (spread[model] * sqrt(2))) / 2
        if cumulative <= point:
            low, at_low = middle, cumulative
        else:
            high, at_high = middle, cumulative
    return float(grid[low] + (grid[high] - grid[low]) * (point - at_low) / (at_high - at_low))
