"""Pollock and Otto's (1983) jackknife estimator for model Mbh."""

from crcore.models import intervals
from crcore.models.closed import removal
from crcore.models.estimate import Estimate
from crcore.models.statistics import PeriodStatistics


def pollock_otto(period: PeriodStatistics) -> Estimate:
    """The animals caught before the last occasion, and t for each that was new on it.

    >>> from crcore.models.closed.examples import with_first_captures
    >>> pollock_otto(with_first_captures([15, 8, 6, 3, 3, 3])).value  # 35 + 6 * 3
    53.0
    """
    t, last = period.t, int(period.u[-1])
    if not removal.declines(period.u.tolist(), k=1):
        return Estimate.not_estimable(removal.NO_DECLINE)
    size = period.animals + (t - 1) * last
    # No new animal on the last occasion is consistent with a mean of up to 3.
    return intervals.abundance(size, t * (t - 1) * last, period.animals, lambda: size + 3 * (t - 1))
