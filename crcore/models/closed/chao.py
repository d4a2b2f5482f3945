"""Chao's (1987) lower bound on abundance under model Mh."""

from crcore.models import intervals
from crcore.models.closed.m0 import m0_ceiling
from crcore.models.estimate import Estimate
from crcore.models.statistics import PeriodStatistics


def chao(period: PeriodStatistics) -> Estimate:
    """Equation 8 and its variance. Animals lost before the last occasion are left out, then added back."""
    f1, f2 = map(int, period.complete.f[:2])
    if f2 == 0:
        return Estimate.not_estimable("no animal was caught exactly twice")
    ratio = f1 / f2
    size = period.animals + f1**2 / (2 * f2)
    variance = f2 * (ratio**4 / 4 + ratio**3 + ratio**2 / 2)
    return intervals.abundance(size, variance, period.animals, lambda: m0_ceiling(period))
