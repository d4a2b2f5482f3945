"""The slope of a series, when real change from year to year and sampling error both scatter it about a line.

The real scatter may last from one year into the next. A short series says little of its size or of how long it lasts,
so the slope is averaged over both, by their restricted likelihood. With no sampling error and no persistence, that is
Student's t interval.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property
from math import log, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from crcore.models.statistics import Floats
from crcore.series.yearly import Yearly

FEWEST_YEARS = 4
PERSISTENCE = np.array([-0.6, -0.3, 0.0, 0.3, 0.6, 0.85])
OF_NUMBERS = np.array([0.38, 0.22, 0.12, 0.03, 0.02, 0.23])
OF_RATES = np.array([0.07, 0.28, 0.36, 0.24, 0.05, 0.0])
"""Priors for the persistence. Survivors carry a good year's numbers into the next; its survival and recruits pass.

They are set for coverage. With more weight between 0 and 0.6, the interval would follow the series' own persistence
too little: too wide for independent years, and too narrow for those that last.
"""
LEAST_SCATTER = 0.25
"""A share of the sampling variance. A series may scatter less than that variance says, and then counts as more precise,
as in the Knapp-Hartung adjustment. Otherwise one with little real variation would get too wide an interval."""
SIZES = 28
POINTS = np.linspace(-6, 6, 241)


@dataclass(frozen=True)
class Slope:
    """A mixture of normal distributions."""

    means: Floats
    deviations: Floats
    weights: Floats
    level: float
    """The height of the line at the mean of the years."""
    process_sd: float

    @cached_property
    def value(self) -> float:
        return float(self.weights @ self.means)

    @cached_property
    def se(self) -> float:
        return float(np.sqrt(self.weights @ (self.deviations**2 + (self.means - self.value) ** 2)))

    def below(self, slope: float) -> float:
        return float(self.weights @ ndtr((slope - self.means) / self.deviations))

    def limits(self) -> tuple[float, float]:
        grid = (self.value + self.se * POINTS).tolist()
        return self._quantile(0.025, grid), self._quantile(0.975, grid)

    def _quantile(self, chance: float, grid: list[float]) -> float:
        """Interpolated between the two points of the grid that lie either side of it."""
        after = bisect_left(grid, chance, 1, len(grid) - 1, key=self.below)
        around = grid[after - 1 : after + 1]
        return float(np.interp(chance, [self.below(point) for point in around], around))


class Lines(NamedTuple):
    """A straight line for each of several covariances."""

    restricted_loglik: Floats
    level: Floats
    slope: Floats
    slope_se: Floats


def slope(series: Yearly, prior: Floats = OF_NUMBERS) -> Slope:
    """The slope a year. Its standard error is never less than that from the sampling errors alone."""
    values, count = series.values, len(series.years)
    design = np.column_stack([np.ones(count), series.years - series.years.mean()])
    sampling = _usual_sampling_variance(series)
    errors = series.covariance + 1e-6 * sampling * np.eye(count)

    # The grid is even in the log of the total variance, which is Jeffreys's prior.
    coefficients, *_ = np.linalg.lstsq(design, values)
    residuals = values - design @ coefficients
    largest = (sampling + residuals @ residuals / (count - 2)) * (30 + 3e4 / count**2)
    edges = np.exp(np.linspace(log(LEAST_SCATTER * sampling), log(largest), SIZES + 1))
    totals = np.sqrt(edges[1:] * edges[:-1])
    lags = np.abs(series.years[:, None] - series.years)
    correlations = (PERSISTENCE[prior > 0, None] ** np.arange(lags.max() + 1))[:, lags]
    shares_of_sampling, process_variances = np.minimum(totals / sampling, 1), np.maximum(totals - sampling, 0)
    lines = _lines(design, values, errors, correlations, shares_of_sampling, process_variances)

    weights = np.exp(lines.restricted_loglik - lines.restricted_loglik.max()) * np.tile(prior[prior > 0], SIZES)
    weights /= weights.sum()
    weight_by_total = weights.reshape(SIZES, -1).sum(axis=1)
    median_total = np.interp(0.5, weight_by_total.cumsum(), edges[1:])
    process_sd = sqrt(max(median_total - sampling, 0))
    found = Slope(lines.slope, lines.slope_se, weights, float(weights @ lines.level), process_sd)

    least_se = sqrt(np.linalg.inv(design.T @ np.linalg.solve(errors, design))[1, 1])
    stretch = max(least_se / found.se, 1)
    means = found.value + stretch * (found.means - found.value)
    return replace(found, means=means, deviations=stretch * found.deviations)


def _usual_sampling_variance(series: Yearly) -> float:
    """The median over the years, without any error that they all share: that only moves the line up or down."""
    count = len(series.years)
    centre = np.eye(count) - 1 / count
    variances = (centre @ series.covariance @ centre).diagonal()
    return max(float(np.median(variances)), 1e-6 * float(series.values.var()), 1e-12)


def _lines(
    design: Floats, values: Floats, errors: Floats, correlations: Floats, shares: Floats, variances: Floats
) -> Lines:
    """The line of generalised least squares under each covariance `share * errors + variance * correlation`.

    Each share goes with its own variance, and each such pair with every correlation in turn. On the axes that make the
    errors and a correlation both diagonal, that is a weighted regression.
    """
    whiten = np.linalg.inv(np.linalg.cholesky(errors))
    strengths, axes = np.linalg.eigh(whiten @ correlations @ whiten.T)
    one = whiten @ design[:, 0] @ axes
    x = whiten @ design[:, 1] @ axes
    y = whiten @ values @ axes
    weights = 1 / (shares[:, None, None] + variances[:, None, None] * np.maximum(strengths, 0))

    def product(first: Floats, second: Floats) -> Floats:
        return np.asarray(np.vecdot(weights * first, second))[..., None]

    total_weight = product(one, one)
    mean_x, mean_y = product(one, x) / total_weight, product(one, y) / total_weight
    x, y = x - mean_x * one, y - mean_y * one
    spread = product(x, x)
    slope = product(x, y) / spread
    residuals = y - slope * x
    log_determinant = -np.log(weights).sum(axis=-1, keepdims=True)  # less that of the errors, which all share
    loglik = -(log_determinant + np.log(total_weight * spread) + product(residuals, residuals)) / 2
    return Lines(loglik.ravel(), (mean_y - slope * mean_x).ravel(), slope.ravel(), 1 / np.sqrt(spread.ravel()))


def classify(lower: float, upper: float, stable_within: float) -> str:
    """The class of a trend, from the 95% interval of its yearly rate of change.

    >>> [classify(*limits, 0.05) for limits in ((0.01, 0.2), (-0.04, 0.03), (-0.08, 0.01))]
    ['increasing', 'stable', 'uncertain']
    """
    if lower > 0 or upper < 0:
        return "increasing" if lower > 0 else "declining"
    return "stable" if -stable_within < lower and upper < stable_within else "uncertain"
