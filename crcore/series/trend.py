"""The slope of a series, when real change from year to year and sampling error both scatter it about a line.

The real scatter may last from one year into the next. A short series says little of its size or of how long it lasts,
so the slope is averaged over both, by their restricted likelihood. With no sampling error and no persistence, that is
Student's t interval.
"""

from dataclasses import dataclass, replace
from math import sqrt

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
"""Of the sampling variance. A series may scatter less than that variance says, and then counts as more precise, as in
the Knapp-Hartung adjustment. Otherwise one with little real variation would get too wide an interval."""
SIZES = 28
POINTS = np.linspace(-6, 6, 241)


@dataclass(frozen=True)
class Slope:
    """A mixture of normal distributions."""

    means: Floats
    deviations: Floats
    weights: Floats
    level: float
    """Of the line, at the mean of the years."""
    process_sd: float

    @property
    def value(self) -> float:
        return float(self.weights @ self.means)

    @property
    def se(self) -> float:
        return float(np.sqrt(self.weights @ (self.deviations**2 + (self.means - self.value) ** 2)))

    def below(self, slope: float) -> float:
        return float(self.weights @ ndtr((slope - self.means) / self.deviations))

    def limits(self) -> tuple[float, float]:
        grid = self.value + self.se * POINTS
        lower, upper = np.interp(
            [0.025, 0.975], ndtr((grid[:, None] - self.means) / self.deviations) @ self.weights, grid
        )
        return float(lower), float(upper)


def slope(series: Yearly, prior: Floats = OF_NUMBERS) -> Slope:
    """Its standard error is never less than that from the sampling errors alone."""
    years, values, count = series.years - series.years.mean(), series.values, len(series.years)
    design = np.column_stack([np.ones(count), years])
    # An error that all the years share moves the line up or down, and has no bearing on its scatter.
    centre = np.eye(count) - 1 / count
    sampling = max(float(np.median((centre @ series.covariance @ centre).diagonal())), 1e-6 * values.var(), 1e-12)
    errors = series.covariance + 1e-6 * sampling * np.eye(count)
    residuals = values - design @ np.linalg.lstsq(design, values)[0]
    # Evenly in the log of the total variance, which is Jeffreys's prior.
    largest = (sampling + residuals @ residuals / (count - 2)) * (30 + 3e4 / count**2)
    edges = np.geomspace(LEAST_SCATTER * sampling, largest, SIZES + 1)
    totals = np.sqrt(edges[1:] * edges[:-1])[:, None, None, None]
    lasting = PERSISTENCE[prior > 0, None, None] ** np.abs(series.years[:, None] - series.years)
    covariances = np.minimum(totals / sampling, 1) * errors + np.maximum(totals - sampling, 0) * lasting
    logs, lines, deviations = _lines(design, values, covariances.reshape(-1, count, count))
    weights = np.exp(logs - logs.max()) * np.tile(prior[prior > 0], SIZES)
    weights /= weights.sum()
    usual = np.interp(0.5, weights.reshape(SIZES, -1).sum(axis=1).cumsum(), edges[1:])
    found = Slope(lines[:, 1], deviations, weights, float(weights @ lines[:, 0]), sqrt(max(usual - sampling, 0)))
    stretch = max(_lines(design, values, errors[None])[2][0] / found.se, 1)
    return replace(found, means=found.value + stretch * (found.means - found.value), deviations=stretch * deviations)


def _lines(design: Floats, values: Floats, covariances: Floats) -> tuple[Floats, Floats, Floats]:
    """By generalised least squares, for each covariance: the restricted log-likelihood, the line's level and slope,
    and the slope's standard error."""
    root = np.linalg.cholesky(covariances)
    white = np.linalg.solve(root, np.broadcast_to(np.column_stack([design, values]), (len(root), len(values), 3)))
    cross = white.transpose(0, 2, 1) @ white
    inverse = np.linalg.inv(cross[:, :2, :2])
    lines = (inverse @ cross[:, :2, 2:])[:, :, 0]
    misfit = cross[:, 2, 2] - (lines * cross[:, :2, 2]).sum(axis=1)
    logs = (np.log(np.linalg.det(inverse)) - misfit) / 2 - np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1)
    return logs, lines, np.sqrt(inverse[:, 1, 1])


def classify(lower: float, upper: float, stable_within: float) -> str:
    """From the 95% interval of a yearly rate of change.

    >>> [classify(*limits, 0.05) for limits in ((0.01, 0.2), (-0.04, 0.03), (-0.08, 0.01))]
    ['increasing', 'stable', 'uncertain']
    """
    if lower > 0 or upper < 0:
        return "increasing" if lower > 0 else "declining"
    return "stable" if -stable_within < lower and upper < stable_within else "uncertain"
