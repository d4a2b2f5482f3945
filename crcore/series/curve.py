"""A smooth curve through a series, for where a straight line fits it badly.

    value = line + bends + the year's own ups and downs + sampling error

The bends are those of a cubic smoothing spline, written as a random effect (Wahba 1978). The curve is averaged over the
size of the bends and of the ups and downs, by their restricted likelihood, so its band carries the doubt about both.
"""

from typing import NamedTuple

import numpy as np

from crcore.models.intervals import Z
from crcore.models.statistics import Floats
from crcore.series.yearly import Yearly

FEWEST_YEARS = 8
EVIDENCE = 5.41
"""Twice the gain in log-likelihood at which a line is rejected: the 1% point, for a variance of at least 0."""
BENDS, UPS_AND_DOWNS = 14, 7
"""How many sizes of each are tried."""
OWN_SHARES = np.geomspace(1 / 200, 1.5, UPS_AND_DOWNS)
"""The variances of the ups and downs, as shares of the scatter about a line."""
SHORTEST_BEND = 0.7
"""In years: the narrowest bandwidth that is tried. A curve that turns faster only joins the points."""


class Curve(NamedTuple):
    values: Floats
    covariance: Floats


class Fits(NamedTuple):
    """One for each size of the ups and downs (the first axis) and each size of the bends (the second)."""

    logliks: Floats
    """Restricted."""
    values: Floats
    about_curve: Floats
    """The covariance of the values about the curve."""
    rotated: Floats
    """The contrasts of the values, on axes that make them independent."""
    variances: Floats
    """Of those contrasts."""
    back: Floats
    """The covariance of each value's departure from the curve with each contrast."""

    def curves(self) -> Floats:
        return self.values - (self.rotated / self.variances) @ self.back.mT

    def covariances(self) -> Floats:
        back = self.back[:, None]
        return self.about_curve[:, None] - (back / self.variances[:, :, None, :]) @ back.mT


def curve_if_bent(series: Yearly, least: float) -> Curve | None:
    """None if a line will do: if the bends may be chance, or the curve never strays from the line by `least`."""
    count = len(series.years)
    time = (series.years - series.years[0]).astype(float)
    line = np.column_stack([np.ones(count), time])
    contrasts = np.linalg.qr(line, mode="complete").Q[:, 2:]  # all that a line cannot explain
    off_line = contrasts.T @ series.values
    scatter = float(off_line @ off_line) / (count - 2)
    if np.abs(contrasts @ off_line).max() < least:
        return None

    earlier, later = np.minimum.outer(time, time), np.maximum.outer(time, time)
    bends = contrasts.T @ (earlier**2 * (3 * later - earlier) / 6) @ contrasts
    sampling = float(np.median(series.covariance.diagonal()))
    own_variances = scatter * OWN_SHARES
    fits = _fits(series, contrasts, bends, own_variances, noises=own_variances + sampling)
    logliks = fits.logliks
    of_a_line = logliks[:, 0].max()
    if 2 * (logliks.max() - of_a_line) < EVIDENCE:
        return None
    weights = np.exp(logliks - logliks.max()).ravel()
    weights /= weights.sum()
    values, covariances = fits.curves().reshape(-1, count), fits.covariances().reshape(-1, count, count)
    mean = weights @ values
    if np.abs(contrasts @ contrasts.T @ mean).max() < least:
        return None
    between_fits = ((values - mean).T * weights) @ (values - mean)
    return Curve(mean, np.tensordot(weights, covariances, 1) + between_fits)


def _fits(series: Yearly, contrasts: Floats, bends: Floats, own_variances: Floats, noises: Floats) -> Fits:
    """The first size of the bends is 0."""
    about_curve = series.covariance + own_variances[:, None, None] * np.eye(len(series.years))
    root = np.linalg.cholesky(contrasts.T @ about_curve @ contrasts)
    whiten = np.linalg.inv(root)
    strengths, axes = np.linalg.eigh(whiten @ bends @ whiten.mT)
    rotate = axes.mT @ whiten @ contrasts.T
    span = float(series.years[-1] - series.years[0])
    sizes = noises[:, None] * np.append(0, 1 / np.geomspace(span / 2, SHORTEST_BEND, BENDS - 1) ** 4)
    variances = 1 + sizes[:, :, None] * np.maximum(strengths, 0)[:, None, :]
    rotated = (rotate @ series.values)[:, None, :]
    half_log_determinant = np.log(np.linalg.diagonal(root)).sum(axis=1, keepdims=True)
    logliks = -half_log_determinant - (np.log(variances) + rotated**2 / variances).sum(axis=2) / 2
    return Fits(logliks, series.values, about_curve, rotated, variances, back=about_curve @ rotate.mT)


def turning_points(curve: Curve, least: float) -> dict[int, str]:
    """By their place in the series: each `peak` and `low` that stands clear of the curve on both its sides."""

    def clear_step(start: int, end: int) -> float:
        """The rise of the curve, or 0 if that is slight or may be chance."""
        rise = float(curve.values[end] - curve.values[start])
        variance = curve.covariance[start, start] + curve.covariance[end, end] - 2 * curve.covariance[start, end]
        return rise if abs(rise) > max(least, Z * np.sqrt(max(variance, 0))) else 0.0

    turns: dict[int, str] = {}
    lowest = highest = 0  # since the last turn
    heading = 0
    for place in range(1, len(curve.values)):
        if heading >= 0 and clear_step(highest, place) < 0:
            turns |= {highest: "peak"} if heading else {}
            heading, lowest = -1, place
        elif heading <= 0 and clear_step(lowest, place) > 0:
            turns |= {lowest: "low"} if heading else {}
            heading, highest = 1, place
        lowest = place if curve.values[place] < curve.values[lowest] else lowest
        highest = place if curve.values[place] > curve.values[highest] else highest
    return turns
