"""Chao's (1987) lower bound on abundance under model Mh."""

from collections.abc import Sequence
from math import sqrt

from crcore.models import intervals
from crcore.models.closed.frequencies import value_and_variance
from crcore.models.closed.m0 import m0_ceiling
from crcore.models.estimate import Estimate
from crcore.models.reasons import Reason
from crcore.models.statistics import PeriodStatistics


def chao(period: PeriodStatistics) -> Estimate:
    """Equation 8 and its variance. Animals lost before the last occasion are left out, then added back.

    >>> from crcore.models.closed.examples import with_frequencies
    >>> round(chao(with_frequencies([43, 16, 8, 6, 0, 2, 1], t=18)).value)
    134
    """
    f1, f2 = period.complete.f.tolist()[:2]
    if f2 == 0:
        return Estimate.not_estimable(Reason("unsuitable_frequencies", "no animal was caught exactly twice"))
    ratio = f1 / f2
    size = period.animals + f1**2 / (2 * f2)
    variance = f2 * (ratio**4 / 4 + ratio**3 + ratio**2 / 2)
    return intervals.abundance(size, variance, period.animals, lambda: m0_ceiling(period))


def chao_n1(period: PeriodStatistics) -> Estimate:
    """Equation 10, which corrects the bound with f3.

    The standard error is the published one, which takes the correction as known and runs 10-30% low in
    simulation. The interval is from the delta method on all three frequencies.

    >>> from crcore.models.closed.examples import with_frequencies
    >>> round(chao_n1(with_frequencies([43, 16, 8, 6, 0, 2, 1], t=18)).value)
    136
    """
    whole, t = period.complete, period.t
    f1, f2, f3 = [*whole.f.tolist(), 0][:3]
    # t^2 > t m1 > m2 > m1^2, with m1 = 2 f2 / f1 and m2 = 6 f3 / f1, in whole numbers.
    if not (t * f1 > 2 * f2 and t * f2 > 3 * f3 and 3 * f1 * f3 > 2 * f2**2):
        return Estimate.not_estimable(
            Reason("unsuitable_frequencies", "f1, f2 and f3 are not the moments of any spread of capture probabilities")
        )

    def size(f: Sequence[complex]) -> complex:
        return sum(f) + f[0] ** 2 / (2 * f[1]) * (1 - 2 * f[1] / (t * f[0])) / (1 - 3 * f[2] / (t * f[1]))

    value, variance = value_and_variance(size, whole.f.tolist())
    found = intervals.abundance(
        value + period.animals - whole.animals, variance, period.animals, lambda: m0_ceiling(period)
    )
    if not found.estimable:
        return found
    ratio, factor = f1 / f2, (value - whole.animals) / (f1**2 / (2 * f2))
    return found.but(se=sqrt(f2 * (factor**2 * (ratio**4 / 4 + ratio**3) + factor * ratio**2 / 2)))
