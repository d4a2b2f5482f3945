"""Likelihoods in N alone, and the one that M0, Mt, Mb and the removal models share (Otis et al. 1978, B-D, H)."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import expm1, inf, lgamma, log, log1p, prod

import scipy
from scipy.special.cython_special import psi as digamma

from crcore.models import intervals
from crcore.models.estimate import Estimate
from crcore.models.intervals import SEARCH_LIMIT
from crcore.models.reasons import Reason

STRIDE = 0.7
HOPELESS_CV = 2.5
NO_CATCH = Reason("nothing_caught", "no animal was caught")
NO_RECAPTURE = Reason("no_recaptures", "no marked animal was recaptured")


def slope_of_factorials(size: float, seen: int) -> float:
    """The derivative of log(N! / (N - seen)!)."""
    return float(digamma(size + 1.0) - digamma(size - seen + 1.0))


class Profile(ABC):
    """A log-likelihood in N, with every other parameter at its best."""

    seen: int

    @abstractmethod
    def log(self, size: float) -> float: ...

    @abstractmethod
    def slope(self, size: float) -> float: ...

    def maximum(self) -> float:
        """The real N of highest likelihood, or infinity if the likelihood keeps rising."""
        slopes: dict[float, float] = {}

        def slope(log_missed: float) -> float:
            """On this scale the slope is nearly straight, so its root takes few steps to find."""
            if log_missed not in slopes:
                slopes[log_missed] = self.slope(self.seen + expm1(log_missed))
            return slopes[log_missed]

        low = high = log1p(self.seen / 4)
        while slope(high) > 0:
            low, high = high, high + STRIDE
            if expm1(high) > SEARCH_LIMIT * self.seen:
                return inf
        while slope(low) <= 0:
            if low == 0:
                return float(self.seen)
            low, high = max(low - STRIDE, 0), low
        return self.seen + expm1(scipy.optimize.brentq(slope, low, high, xtol=1e-8))

    def limits(self, size: float) -> tuple[float, float]:
        """The 95% profile interval around the maximum `size`. It may have no upper end."""
        return self.lower_limit(size), self.upper_limit(size)

    def lower_limit(self, size: float) -> float:
        if size == inf:
            return self.seen
        excess = self._excess(size)
        if excess(self.seen) < 0:
            return float(scipy.optimize.brentq(excess, self.seen, size, xtol=1e-7))
        return float(self.seen)

    def upper_limit(self, size: float) -> float:
        if size == inf:
            return inf
        excess, high = self._excess(size), 2 * size
        while excess(high) > 0:
            high *= 2
            if high > SEARCH_LIMIT * self.seen:
                return inf
        return float(scipy.optimize.brentq(excess, size, high, xtol=1e-7))

    def _excess(self, size: float) -> Callable[[float], float]:
        """How far the log-likelihood of any N lies above that of the limits."""
        heights = {size: self.log(size)}

        def excess(value: float) -> float:
            if value not in heights:
                heights[value] = self.log(value)
            return heights[value] - heights[size] + intervals.Z**2 / 2

        return excess

    def estimate(self, size: float, variance: float) -> Estimate:
        if size == inf:
            return Estimate.not_estimable(Reason("no_maximum", "the likelihood has no finite maximum"))
        if not variance < (HOPELESS_CV * size) ** 2:
            return Estimate.not_estimable(
                Reason("unbounded", "the likelihood is too flat to put an upper limit on abundance")
            )
        found = intervals.abundance(size, variance, self.seen, lambda: self.upper_limit(size))
        return found.but(profile=lambda: self.limits(size)) if found.estimable else found


@dataclass(unsafe_hash=True)
class Likelihood(Profile):
    """The trials (an animal at risk on an occasion) fall into groups, each with one capture probability.

    Given N, that probability is the group's captures over its trials.
    """

    seen: int
    groups: tuple[tuple[int, int, int], ...]
    """Each group's captures, its occasions, and the trials that it lacks: it has occasions * N - lacking."""

    def trials(self, size: float) -> list[float]:
        return [occasions * size - lacking for _, occasions, lacking in self.groups]

    def probabilities(self, size: float) -> list[float]:
        return [
            captures / (occasions * size - lacking) if captures else 0 for captures, occasions, lacking in self.groups
        ]

    def log(self, size: float) -> float:
        total = lgamma(size + 1) - lgamma(size - self.seen + 1)
        for captures, occasions, lacking in self.groups:
            trials = occasions * size - lacking
            if 0 < captures < trials:
                total += captures * log(captures / trials) + (trials - captures) * log1p(-captures / trials)
        return total

    def slope(self, size: float) -> float:
        total = slope_of_factorials(size, self.seen)
        for captures, occasions, lacking in self.groups:
            if captures:
                p = captures / (occasions * size - lacking)
                total += occasions * log1p(-p) if p < 1 else -inf
        return total

    def variance(self, size: float, trials: Sequence[float] = ()) -> float:
        """The inverse of the expected information on N. `trials` are those expected, if not those seen.

        With no losses this is Darroch's variance for M0 and Mt, and Zippin's for Mb.
        """
        if size == inf:
            return inf
        occasions = [occasions for _, occasions, _ in self.groups]
        terms = list(zip(self.probabilities(size), occasions, trials or self.trials(size), strict=True))
        never_caught = prod((1 - p) ** t for p, t, _ in terms)
        if never_caught < 1e-12:
            return 0.0
        information = (1 / never_caught - 1) / size - sum(t**2 * p / ((1 - p) * n) for p, t, n in terms if p)
        return 1 / information if information > 0 else inf

    def maximum(self) -> float:
        return _maximum(self)

    def fit(self) -> Estimate:
        size = self.maximum()
        return self.estimate(size, self.variance(size))

    def ceiling(self) -> float:
        return _ceiling(self)


# The estimators and the tests of a period ask for the same few maxima and limits.
_maximum = lru_cache(maxsize=16)(Profile.maximum)


@lru_cache(maxsize=16)
def _ceiling(model: Likelihood) -> float:
    return model.upper_limit(model.maximum())
