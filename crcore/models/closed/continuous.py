"""Estimators for captures in continuous time (Chao and Lee 1993). Only Becker's depend on the order of capture."""

from collections import Counter
from collections.abc import Hashable, Sequence
from math import inf, lgamma, log, nan, sqrt

import numpy as np

from crcore.models import intervals
from crcore.models.closed.coverage import captures, squared_cv
from crcore.models.closed.frequencies import value_and_variance
from crcore.models.closed.likelihood_in_n import NO_CATCH, NO_RECAPTURE, Profile, slope_of_factorials
from crcore.models.estimate import Estimate
from crcore.models.reasons import Reason

MODELS = {"coverage_n1": "mth", "coverage_n0": "mt", "continuous_mle": "mt", "becker_mt": "mt", "becker_mth": "mth"}


class Poisson(Profile):
    """Model Mt: each capture is of an animal drawn at random from all N."""

    def __init__(self, seen: int, total: int) -> None:
        self.seen, self.total = seen, total

    def log(self, size: float) -> float:
        return lgamma(size + 1) - lgamma(size - self.seen + 1) - self.total * log(size)

    def slope(self, size: float) -> float:
        """Equation 2.3."""
        return slope_of_factorials(size, self.seen) - self.total / size

    def variance(self, size: float) -> float:
        """Equation 2.5."""
        if size == inf:
            return inf
        marked = np.arange(self.seen)
        return size / float((marked / (size - marked) ** 2).sum()) if self.seen > 1 else 0.0


def n0(f: Sequence[complex]) -> complex:
    """Equations 2.7 and 2.16."""
    return sum(f) / (1 - f[0] / captures(f))


def cv2(f: Sequence[complex]) -> complex:
    """Equation 2.17."""
    return squared_cv(f, 1 - f[0] / captures(f), captures(f) ** 2)


def n1(f: Sequence[complex]) -> complex:
    """Equation 2.18."""
    return n0(f) * (1 + f[0] / sum(f) * cv2(f))


def becker(order: Sequence[Hashable]) -> tuple[tuple[float, float], tuple[float, float]]:
    """The estimates of equations 2.1 (Mt) and 2.2 (Mth), each with the variance of its martingale. Mth may be NaN.

    In Mth a second capture weighs 2 / f1 and a third -1 / f2, as the frequencies stood just before it.
    """
    times_caught: Counter[Hashable] = Counter()
    f: Counter[int] = Counter()
    marked_before = []
    weighted = []
    for animal in order:
        k = times_caught[animal]
        marked = len(times_caught)
        marked_before.append(marked)
        if k == 1:
            weighted.append((2 / f[1], marked))
        elif k == 2:
            weighted.append((-1 / f[2], marked))
        times_caught[animal] += 1
        f[k] -= 1
        f[k + 1] += 1
    seen = len(times_caught)
    recaptures = len(order) - seen

    mt = sum(marked_before) / recaptures
    mt_variance = sum(marked * (mt - marked) for marked in marked_before) / recaptures**2

    total_weight = sum(weight for weight, _ in weighted)
    if abs(total_weight) <= 1e-12:
        total_weight = nan
    mth = (seen + sum(weight * marked for weight, marked in weighted)) / total_weight
    mth_variance = (seen + sum((weight * (mth - marked)) ** 2 for weight, marked in weighted)) / total_weight**2
    return (mt, mt_variance), (mth, mth_variance)


def fit_continuous(order: Sequence[Hashable]) -> tuple[dict[str, Estimate], Estimate]:
    """Abundance by method, and the CV of the animals' capture rates, from the animal of each capture in turn.

    >>> sizes, cv = fit_continuous("abacbd")
    >>> round(sizes["coverage_n0"].value, 1)  # 4 animals over a coverage of 1 - 2 / 6
    6.0
    """
    by_times = Counter(Counter(order).values())
    seen = sum(by_times.values())
    if seen == len(order):
        none = Estimate.not_estimable(NO_RECAPTURE if seen else NO_CATCH)
        return dict.fromkeys(MODELS, none), none
    f = [by_times[k] for k in range(1, max(by_times) + 1)]
    model = Poisson(seen, len(order))
    size = model.maximum()
    mle = model.estimate(size, model.variance(size))

    def abundance(value: float, variance: float) -> Estimate:
        return intervals.abundance(value, variance, seen, lambda: mle.upper)

    mt, mth = becker(order)
    found = {
        "coverage_n1": abundance(*value_and_variance(n1, f)),
        "coverage_n0": abundance(*value_and_variance(n0, f)),
        "continuous_mle": mle,
        "becker_mt": abundance(*mt),
        "becker_mth": Estimate.not_estimable(
            Reason("unsuitable_frequencies", "the estimate is negative, or below the number caught")
        ),
    }
    if mth[0] >= seen:
        found["becker_mth"] = abundance(*mth).with_doubt(
            Reason("unstable_estimator", "this estimator is known to be very unstable")
        )
    return found, _cv(*value_and_variance(cv2, f, found["coverage_n1"].value))


def _cv(square: float, variance: float) -> Estimate:
    if square == 0:
        return Estimate.not_estimable(
            Reason("no_heterogeneity", "the frequencies vary no more than they would if all animals were alike")
        )
    margin = intervals.Z * sqrt(max(variance, 0))
    value, se = sqrt(square), margin / intervals.Z / (2 * sqrt(square))
    return Estimate(
        value, se, sqrt(max(square - margin, 0)), sqrt(square + margin), value, intervals.precision(value, se)
    )
