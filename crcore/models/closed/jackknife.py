"""The jackknife estimators for model Mh (Burnham and Overton 1978).

Each order is a weighted sum of the capture frequencies. Orders are tested in turn, each against the next,
and the estimate is interpolated between the last that differs from its successor and the first that does not.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from math import comb, factorial, inf

from scipy.special.cython_special import chdtrc

from crcore.models import intervals
from crcore.models.closed.likelihood_in_n import NO_RECAPTURE
from crcore.models.closed.m0 import m0_ceiling
from crcore.models.estimate import Estimate
from crcore.models.reasons import Reason
from crcore.models.statistics import PeriodStatistics

HIGHEST_ORDER = 5
CRITICAL = 3.84
"""The 5% point of chi-square on 1 degree of freedom."""


@cache
def coefficients(t: int, k: int) -> tuple[float, ...]:
    """The weights of f_1 to f_t in order k, from equations 4 and 5. Order 0 counts the animals caught.

    >>> coefficients(t=5, k=1)
    (1.8, 1.0, 1.0, 1.0, 1.0)
    """
    weights = [Fraction(1)] * t
    for i in range(1, k + 1):
        term = Fraction((-1) ** i * comb(k, i) * (t - i) ** k, factorial(k) * comb(t, i))
        for r in range(1, i + 1):
            weights[r - 1] -= term * comb(t - r, i - r)
    return tuple(map(float, weights))


def size_and_variance(weights: Sequence[float], f: Sequence[int]) -> tuple[float, float]:
    """Equation 7."""
    size = squares = 0.0
    for a, count in zip(weights, f, strict=True):
        size += a * count
        squares += a**2 * count
    return size, squares - size


def difference(f: Sequence[int], k: int) -> float:
    """Chi-square, on 1 degree of freedom, for the difference between orders k and k + 1."""
    t, seen = len(f), sum(f)
    gap = squares = 0.0
    for higher, lower, count in zip(coefficients(t, k + 1), coefficients(t, k), f, strict=True):
        gap += (higher - lower) * count
        squares += (higher - lower) ** 2 * count
    variance = seen / max(seen - 1, 1) * (squares - gap**2 / seen)
    if abs(gap) < 1e-12:
        return 0.0
    return gap**2 / variance if variance > 1e-12 else inf


def jackknife(period: PeriodStatistics) -> Estimate:
    """As in program CAPTURE, which interpolates on the chi-square statistics.

    >>> from crcore.models.closed.examples import with_frequencies
    >>> round(jackknife(with_frequencies([142, 81, 49, 7, 3, 1], t=10)).value)
    471
    """

    def share(before: float, after: float, m: int) -> float:
        return (before - CRITICAL) / (before - after) if CRITICAL < before < inf else 1.0

    return _interpolated(period, share)


def jackknife_1978(period: PeriodStatistics) -> Estimate:
    """As in section 4.3 of the paper, which interpolates on the p-values and never goes below order 1.

    >>> from crcore.models.closed.examples import with_frequencies
    >>> round(jackknife_1978(with_frequencies([43, 16, 8, 6, 0, 2, 1], t=18)).value)
    142
    """

    def share(before: float, after: float, m: int) -> float:
        if m == 1:
            return 1.0
        low, high = float(chdtrc(1.0, before)), float(chdtrc(1.0, after))
        return min(max((0.05 - low) / (high - low), 0.0), 1.0)

    return _interpolated(period, share)


def _interpolated(period: PeriodStatistics, share: Callable[[float, float, int], float]) -> Estimate:
    """Animals lost before the last occasion are left out, then added back.

    m is the first order that does not differ from the next. `share` gives its weight against order m - 1, from
    the chi-squares of the two.
    """
    f, t = period.complete.f.tolist(), period.t
    if not period.complete.recaptures:
        return Estimate.not_estimable(NO_RECAPTURE)
    highest = min(HIGHEST_ORDER, t - 1)
    m, chi_squares = None, {}
    for k in range(1, min(HIGHEST_ORDER, t)):
        chi_squares[k] = difference(f, k)
        if chi_squares[k] < CRITICAL:
            m = k
            break
    weights: Sequence[float]
    if m is None:
        weights = coefficients(t, highest)
    else:
        c = share(chi_squares[m - 1] if m > 1 else difference(f, 0), chi_squares[m], m)
        weights = [c * a + (1 - c) * b for a, b in zip(coefficients(t, m), coefficients(t, m - 1), strict=True)]
    doubts = []
    size, variance = size_and_variance(weights, f)
    if size < sum(f) - 1e-9 or variance < -1e-9:
        size, variance = size_and_variance(coefficients(t, 1), f)
        doubts.append(
            Reason(
                "jackknife_below_catch",
                "the chosen jackknife order fell below the number caught, so the first order is given",
            )
        )
    elif m in (None, t - 1) and t > 3:
        doubts.append(Reason("jackknife_rising", "the jackknife orders keep rising, so abundance is probably higher"))
    lost = period.animals - period.complete.animals
    estimate = intervals.abundance(size + lost, variance, period.animals, lambda: m0_ceiling(period))
    return estimate.with_doubt(*doubts)
