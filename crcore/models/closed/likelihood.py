"""The likelihood that M0, Mt, Mb and the removal models share (Otis et al. 1978, Appendices B-D and H).

Each model sorts the trials (an animal at risk on an occasion) into groups with one capture probability.
Given N, that probability is captures / trials, which leaves a likelihood in N alone.
"""

from dataclasses import dataclass
from math import inf

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, gammaln, xlog1py, xlogy

from crcore.models import intervals
from crcore.models.estimate import Estimate
from crcore.models.statistics import Counts, Floats

SEARCH_LIMIT = 1e5
"""How far N is sought, in multiples of the animals seen."""
HOPELESS_CV = 2.0
NO_RECAPTURE = "no marked animal was recaptured"


@dataclass(frozen=True)
class Likelihood:
    """Group g has `captures[g]` successes in `occasions[g] * N - absent[g]` trials."""

    seen: int
    captures: Counts
    occasions: Counts
    absent: Counts

    def trials(self, size: float) -> Floats:
        return self.occasions * float(size) - self.absent

    def probabilities(self, size: float) -> Floats:
        trials = self.trials(size)
        return self.captures / np.where(trials > 0, trials, 1)

    def log(self, size: float) -> float:
        p = self.probabilities(size)
        binomial = xlogy(self.captures, p) + xlog1py(self.trials(size) - self.captures, -p)
        return float(gammaln(size + 1) - gammaln(size - self.seen + 1) + binomial.sum())

    def slope(self, size: float) -> float:
        missed = xlog1py(self.occasions, -self.probabilities(size)).sum()
        return float(digamma(size + 1) - digamma(size - self.seen + 1) + missed)

    def maximum(self) -> float:
        """The real N of highest likelihood, or infinity if the likelihood keeps rising."""
        low, high = float(self.seen), 2.0 * self.seen
        if self.slope(low) <= 0:
            return low
        while self.slope(high) > 0:
            low, high = high, 2 * high
            if high > SEARCH_LIMIT * self.seen:
                return inf
        return float(brentq(self.slope, low, high, xtol=1e-10))

    def upper_limit(self, size: float) -> float:
        """The upper end of the 95% profile interval around the maximum `size`; it may be infinite."""
        target = self.log(size) - intervals.Z**2 / 2
        high = 2 * size
        while self.log(high) > target:
            high *= 2
            if high > SEARCH_LIMIT * self.seen:
                return inf
        return float(brentq(lambda value: self.log(value) - target, size, high))

    def variance(self, size: float, trials: Floats) -> float:
        """The inverse of the expected information on N, given the trials expected in each group.

        With no losses this is Darroch's variance for M0 and Mt, and Zippin's for Mb.
        """
        p = self.probabilities(size)
        never_caught = float(np.prod((1 - p) ** self.occasions))
        if never_caught < 1e-12:
            return 0.0
        used = p > 0
        nuisance = self.occasions[used] ** 2 * p[used] / ((1 - p[used]) * trials[used])
        information = (1 / never_caught - 1) / size - float(nuisance.sum())
        return 1 / information if information > 0 else inf

    def estimate(self, size: float, trials: Floats | None = None) -> Estimate:
        """Abundance at the maximum `size`. `trials` are those expected, where they differ from those seen."""
        if size == inf:
            return Estimate.not_estimable("the likelihood has no finite maximum")
        variance = self.variance(size, self.trials(size) if trials is None else trials)
        if variance < (HOPELESS_CV * size) ** 2:
            found = intervals.abundance(size, variance, self.seen, lambda: self.upper_limit(size))
            if found.upper < inf:
                return found
        return Estimate.not_estimable("the likelihood is too flat to put an upper limit on abundance")
