"""Schnabel's (1938) approximation to model Mt."""

from scipy.special.cython_special import gammaincinv

from crcore.models import intervals
from crcore.models.closed.likelihood_in_n import NO_RECAPTURE
from crcore.models.closed.m0 import m0_ceiling
from crcore.models.estimate import Estimate
from crcore.models.statistics import PeriodStatistics


def schnabel(period: PeriodStatistics) -> Estimate:
    """N = sum(n M) / sum(m), with the recaptures taken as Poisson for the variance and the interval.

    M counts only the marked animals still present, and the mean number already lost is added back.

    >>> from crcore.models.closed.examples import with_histories
    >>> period = with_histories({"100": 45, "110": 4, "101": 1, "010": 31, "011": 5, "001": 24})
    >>> schnabel(period).value  # (40 * 50 + 30 * 86) / (4 + 6)
    458.0
    """
    m, seen = period.recaptures, period.animals
    if not m:
        return Estimate.not_estimable(NO_RECAPTURE)
    total = lost = 0.0
    for n, M, gone in zip(period.n.tolist(), period.at_large.tolist(), period.gone.tolist(), strict=True):
        total += n * M
        lost += n * M * gone
    lost /= total
    size = intervals.abundance(total / m + lost, total**2 / m**3, seen, lambda: m0_ceiling(period))
    if not size.estimable:
        return size
    lower = total / float(gammaincinv(m + 1, 0.975)) + lost
    upper = total / float(gammaincinv(m, 0.025)) + lost
    return size.but(lower=max(lower, seen), upper=upper if upper > size.value else size.upper)
