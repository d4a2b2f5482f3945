"""Model Mb: capture probability changes once an animal is caught (Zippin 1956; Otis et al. 1978, Appendix D)."""

from crcore.models import intervals
from crcore.models.closed import removal
from crcore.models.estimate import Estimate
from crcore.models.statistics import PeriodStatistics


def mb(period: PeriodStatistics) -> Estimate:
    """Maximum likelihood on the first captures, which is step 1 of generalized removal.

    >>> from crcore.models.closed.examples import with_first_captures
    >>> round(mb(with_first_captures([15, 8, 6, 3, 3, 3])).value)
    41
    """
    fit = removal.step(period.u, k=1)
    return fit.estimate if fit else Estimate.not_estimable(removal.NO_DECLINE)


def probability_variance(p: float, size: float, t: int) -> float:
    """The variance of the probability of first capture (Otis et al. 1978, Appendix K, test 2)."""
    q = 1 - p
    if q <= 0:
        return 0.0
    return (p * q) ** 2 * (1 - q**t) / (size * (q * (1 - q**t) ** 2 - (p * t) ** 2 * q**t))


def mb_probability(period: PeriodStatistics, size: Estimate) -> Estimate:
    """The chance that an unmarked animal is caught on one occasion."""
    p = period.animals / (period.t * size.value - sum(period.M.tolist()))
    return intervals.proportion(p, probability_variance(p, size.value, period.t))
