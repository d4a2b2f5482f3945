"""Turns the covariance of expected counts, such as the animals missed in each period, into independent errors.

The covariance is known only by its products: `times(sums)` takes [count, sum] and returns the covariance of each count
with each sum. Each product is a pass over the whole graph.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import LinAlgError, cholesky_banded
from scipy.linalg.lapack import dpstrf
from scipy.sparse import csr_array, dia_array

from crcore.models.statistics import Floats

Products = Callable[[Floats], Floats]
FIRST_SPACING = 32
FADED = 1e-5
"""A covariance below this share of a count's variance is left out."""


def independent_errors(covariance: Floats) -> Floats:
    """[element, source] with this covariance. That may be singular, so this is a pivoted Cholesky factor."""
    factor, order, rank, _ = dpstrf(np.nan_to_num(covariance), lower=True)
    errors = np.zeros_like(covariance)
    errors[order - 1, :rank] = np.tril(factor)[:, :rank]
    return errors


def banded_errors(times: Products, counts: int, periods: int) -> csr_array:
    """The same for a long series, in which counts covary only if one animal's life can span both their periods.

    The counts are some series of `periods` each, end to end. Counts that are far apart share a sum, and its covariance
    with any count is then that of the nearest of them (Curtis, Powell and Reid 1974). Their spacing doubles until the
    covariance has faded halfway between them.
    """
    series, period = np.divmod(np.arange(counts), periods)
    kinds, spacing = counts // periods, FIRST_SPACING
    while True:
        own_sum = series * spacing + period % spacing
        with_sums = times((own_sum[:, None] == np.arange(kinds * spacing)).astype(float))
        variance = with_sums[np.arange(counts), own_sum]
        lag = (np.arange(kinds * spacing) - period[:, None]) % spacing  # [count, sum]: on to the sum's next period
        is_halfway = np.abs(lag - spacing / 2) <= spacing / 8
        has_faded = np.abs(with_sums) <= FADED * (variance[:, None] + variance.mean())
        if spacing >= 2 * periods or has_faded[is_halfway].all():
            break
        spacing *= 2

    # In order of period, and then of series, the covariance is a band.
    place = period * kinds + series
    other_place = (period[:, None] + lag) * kinds + np.arange(kinds * spacing) // spacing
    in_band = (lag < spacing / 2) & (other_place >= place[:, None]) & (other_place < counts)
    count, _ = np.nonzero(in_band)
    band = np.zeros((min(kinds * spacing // 2, counts), counts))
    band[other_place[in_band] - place[count], place[count]] = with_sums[in_band]
    factor = _banded_factor(band)
    return csr_array(csr_array(dia_array((factor, -np.arange(len(factor))), (counts, counts)))[place])


def _banded_factor(band: Floats) -> Floats:
    """The band may be singular, so its variances are raised by the least share that gives it a Cholesky factor."""
    variance = np.maximum(band[0], 0)
    for share in 10.0 ** np.arange(-9, 0):
        band[0] = variance + share * (variance + variance.mean()) + 1e-30
        try:
            factor = cholesky_banded(band, lower=True)
        except LinAlgError:
            continue
        return np.where(np.abs(factor) > FADED * np.sqrt(variance.mean()), factor, 0)
    return np.full((1, len(variance)), np.nan)
