"""Model Mtb with recapture in proportion to first capture, c = theta p (Otis et al. 1978, Appendix F).

Given N and theta, each occasion's p is the root of a quadratic. The likelihood is concave in log theta, so
that is found by Newton's method, which leaves a likelihood in N alone.
"""

from math import exp, inf, lgamma, log, log1p, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import zeta

from crcore.models.closed.likelihood_in_n import NO_RECAPTURE, Profile, slope_of_factorials
from crcore.models.compiling import Matrix, compiled
from crcore.models.estimate import Estimate
from crcore.models.intervals import SEARCH_LIMIT
from crcore.models.reasons import Reason
from crcore.models.statistics import PeriodStatistics

TINY = 1e-6
"""Added to counts that may be 0, to keep every probability below 1."""


class Binomial(NamedTuple):
    """The binomial part of the log-likelihood, and its first two derivatives in N."""

    value: float
    slope: float
    second_derivative: float


class Proportional(Profile):
    def __init__(self, period: PeriodStatistics) -> None:
        self.seen = period.animals
        self.recaptures = period.recaptures
        self.log_theta = 0.0
        occasions = []
        columns = (period.n.tolist(), period.u.cumsum().tolist(), period.at_large.tolist(), period.m.tolist())
        for caught, marked_by_now, at_large, recaptured in zip(*columns, strict=True):
            if caught:
                marked_and_missed = at_large - recaptured + TINY if at_large else 0.0
                occasions.append((caught, marked_by_now, marked_and_missed))
        self.occasions = np.array(occasions, dtype=float)

    def log(self, size: float) -> float:
        return lgamma(size + 1) - lgamma(size - self.seen + 1) + self._at_best_theta(size).value

    def slope(self, size: float) -> float:
        return slope_of_factorials(size, self.seen) + self._at_best_theta(size).slope

    def maximum(self) -> float:
        """There may be a second peak at the number caught, where the last occasion's p reaches 1."""
        size = super().maximum()
        return float(self.seen) if self.log(self.seen) > self.log(min(size, SEARCH_LIMIT * self.seen)) else size

    def variance(self, size: float) -> float:
        """The inverse of the observed information on N."""
        if size == inf:
            return inf
        from_factorials = float(zeta(2, size - self.seen + 1) - zeta(2, size + 1))
        information = from_factorials - self._at_best_theta(size).second_derivative
        return 1 / information if information > 0 else inf

    def _at_best_theta(self, size: float) -> Binomial:
        """Each search for theta starts where the last one ended."""
        self.log_theta, value, slope, second = best_theta(size, self.log_theta, self.recaptures, self.occasions)
        return Binomial(value, slope, second)


@compiled
def best_theta(size: float, log_theta: float, recaptures: int, occasions: Matrix) -> tuple[float, float, float, float]:
    """The best log theta at this N, and the fields of `Binomial` there, with each p at its best.

    An occasion that catches n animals, and misses a unmarked and d marked ones, adds
    n log p + a log(1 - p) + d log(1 - theta p); each recapture adds log theta. The sums named by_n, by_theta, nn
    and so on are derivatives in N and log theta with each p at its best; theta_theta has its sign reversed.
    """
    low, high = -20.0, 20.0
    for _ in range(80):
        theta = exp(log_theta)
        value, by_theta = recaptures * log_theta, float(recaptures)
        by_n = nn = n_theta = theta_theta = 0.0
        for j in range(len(occasions)):
            n, marked, d = occasions[j, 0], occasions[j, 1], occasions[j, 2]
            a = size - marked + TINY
            b = n * (1 + theta) + a + d * theta
            root = sqrt((n * (1 - theta) + a - d * theta) ** 2 + 4 * a * d * theta)
            p = 2 * n / (b + root) if d else n / (n + a)
            c = min(theta * p, 1 - 1e-15) if d else 0.0
            p = min(p, 1 - 1e-15)
            odds = p / (1 - p)
            again = d * c / (1 - c) ** 2
            first = a * odds / (1 - p)
            value += n * log(p) + a * log1p(-p) + d * log1p(-c)
            by_n += log1p(-p)
            by_theta -= d * c / (1 - c)
            nn += odds**2 / (first + again)
            n_theta += odds * again / (first + again)
            theta_theta += again * first / (first + again)
        step = by_theta / theta_theta
        if abs(step) < 1e-4 or high - low < 1e-9:
            break
        if step > 0:
            low = log_theta
        else:
            high = log_theta
        ahead = log_theta + max(min(step, 1.0), -1.0)
        log_theta = ahead if low < ahead < high else (low + high) / 2
    if abs(step) >= 1e-4:  # only a short last step is taken on trust, to first order
        step = 0.0
    return log_theta, value + by_theta * step / 2, by_n + n_theta * step, nn + n_theta**2 / theta_theta


def mtb(period: PeriodStatistics) -> Estimate:
    """Maximum likelihood. The example has the expected counts of 320,000 animals with p = 1/2 and c = 1/4.

    >>> from crcore.models.closed.examples import with_histories
    >>> counts = {"100": 90, "101": 30, "110": 30, "111": 10, "010": 60, "011": 20, "001": 40}
    >>> round(mtb(with_histories({history: 1000 * n for history, n in counts.items()})).value, -3)
    320000.0
    """
    if period.t < 3:
        return Estimate.not_estimable(Reason("too_few_occasions", "needs at least 3 occasions"))
    if not period.recaptures:
        return Estimate.not_estimable(NO_RECAPTURE)
    model = Proportional(period)
    size = model.maximum()
    return model.estimate(size, 0.0 if size == period.animals else model.variance(size))
