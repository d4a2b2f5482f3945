"""The two-sample estimator."""

from crcore.models import intervals
from crcore.models.closed.likelihood_in_n import NO_RECAPTURE, Likelihood
from crcore.models.estimate import Estimate
from crcore.models.reasons import Reason
from crcore.models.statistics import PeriodStatistics


def two_samples(marked: int, caught: int, recaptured: int) -> Estimate:
    """Abundance from two samples (Chapman 1951; variance from Seber 1970).

    >>> two_samples(marked=87, caught=14, recaptured=7).value
    164.0
    """
    if recaptured == 0:
        return Estimate.not_estimable(Reason("no_recaptures", f"{NO_RECAPTURE} in the second half of the period"))
    n1, n2, m2 = marked, caught, recaptured
    size = (n1 + 1) * (n2 + 1) / (m2 + 1) - 1
    variance = (n1 + 1) * (n2 + 1) * (n1 - m2) * (n2 - m2) / ((m2 + 1) ** 2 * (m2 + 2))
    model = Likelihood(n1 + n2 - m2, ((n1, 1, 0), (n2, 1, 0)))
    return intervals.abundance(size, variance, model.seen, model.ceiling)


def chapman(period: PeriodStatistics) -> Estimate:
    """The first half of the occasions against the second. Animals lost in the first half are added back."""
    half, both = period.t // 2, period.in_both_halves
    marked, lost = int(period.M[half]), int(period.gone[half])
    size = two_samples(marked - lost, period.animals - marked + both, both)
    if not lost:
        return size
    return size.but(**{name: getattr(size, name) + lost for name in ("value", "lower", "upper", "uncapped")})
