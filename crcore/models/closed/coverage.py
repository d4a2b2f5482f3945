"""The sample-coverage estimators for model Mth (Chao, Lee and Jeng 1992).

Coverage C is the share of the population's total capture probability that belongs to the animals caught.
N = (S + f1 g) / C, where g is the squared coefficient of variation of the animals' capture probabilities.
"""

from collections.abc import Sequence

from crcore.models import intervals
from crcore.models.closed.frequencies import value_and_variance
from crcore.models.closed.likelihood_in_n import NO_RECAPTURE
from crcore.models.closed.m0 import m0_ceiling
from crcore.models.estimate import Estimate
from crcore.models.statistics import PeriodStatistics


def squared_cv(f: Sequence[complex], coverage: complex, pairs: complex) -> complex:
    """`pairs` is the number of ordered pairs of captures that could have been of one animal."""
    cv2 = sum(f) / coverage * sum([k * (k + 1) * count for k, count in enumerate(f)]) / pairs - 1
    return cv2 if cv2.real > 0 else 0


def captures(f: Sequence[complex]) -> complex:
    return sum([k * count for k, count in enumerate(f, start=1)])


def chao_mth(period: PeriodStatistics) -> Estimate:
    """With C = 1 - f1 / captures.

    >>> from crcore.models.closed.examples import with_histories
    >>> period = with_histories({"100": 20, "010": 20, "001": 20, "110": 10, "101": 10, "011": 10})
    >>> chao_mth(period).value  # C = 1 - 60 / 120, and g = 180 * 60 / 9600 - 1
    195.0
    """
    return _estimate(period, corrected=False)


def chao_mth_2(period: PeriodStatistics) -> Estimate:
    """With the bias of C corrected by f2: C = 1 - (f1 - 2 f2 / (t - 1)) / captures.

    >>> from crcore.models.closed.examples import with_histories
    >>> period = with_histories({"100": 20, "010": 20, "001": 20, "110": 10, "101": 10, "011": 10})
    >>> chao_mth_2(period).value  # C = 1 - 30 / 120, and g = 0
    120.0
    """
    return _estimate(period, corrected=True)


def _estimate(period: PeriodStatistics, corrected: bool) -> Estimate:
    """Animals lost before the last occasion are left out, then added back."""
    whole, t = period.complete, period.t
    if not whole.recaptures:
        return Estimate.not_estimable(NO_RECAPTURE)
    n = whole.n.tolist()
    total = sum(n)
    pairs = total**2 - sum([count**2 for count in n])

    def size(f: Sequence[complex]) -> complex:
        singletons = f[0] - 2 * f[1] / (t - 1) if corrected else f[0]
        caught = captures(f)
        coverage = 1 - singletons / caught
        g = squared_cv(f, coverage, pairs * (caught / total) ** 2)
        return (sum(f) + f[0] * g) / coverage

    value, variance = value_and_variance(size, whole.f.tolist())
    return intervals.abundance(
        value + period.animals - whole.animals, variance, period.animals, lambda: m0_ceiling(period)
    )
