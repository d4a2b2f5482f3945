"""The nonparametric maximum-likelihood estimators for models Mh and Mbh (Norris and Pollock 1996).

The animals' capture probabilities may have any distribution G. Under Mh an animal is caught j times with the binomial
probability averaged over G. Under Mbh only first captures count, and it is first caught on occasion j with the
probability p (1 - p)^(j - 1) averaged over G. With pi[j] for either, x[j] for the counts, and n for their sum,

    L(N, G) = N! / (N - n)!  x  pi[never]^(N - n)  x  product over j of pi[j]^x[j].

G is sought on a fine grid, on which the likelihood for a given N has a single maximum. The interval is by the
parametric bootstrap, as the likelihood alone puts no upper limit on animals that are almost never caught (Link 2003).
"""

from dataclasses import replace

import numpy as np
import scipy
from scipy.special import comb, gammaln

from crcore.models import intervals
from crcore.models.closed.likelihood_in_n import NO_RECAPTURE
from crcore.models.closed.removal import NO_DECLINE, declines
from crcore.models.estimate import Estimate
from crcore.models.reasons import Reason
from crcore.models.statistics import Counts, Floats, PeriodStatistics

GRID = np.sin(np.linspace(0, np.pi / 2, 101)[1:]) ** 2
"""The capture probabilities. They lie closer together near 0 and 1."""
MOST_MISSED = 50
"""The animals never caught are sought up to this multiple of those caught."""
TOO_SHORT = Estimate.not_estimable(Reason("too_few_occasions", "needs at least 3 occasions"))


def norris_pollock_mh(period: PeriodStatistics, samples: int, rng: np.random.Generator) -> Estimate:
    """The animals lost before the last occasion are left out, and added back."""
    if period.t < 3:
        return TOO_SHORT
    frequencies = period.cohort_f.sum(axis=0)
    if not frequencies[1:].any():
        return Estimate.not_estimable(NO_RECAPTURE)
    return _estimate(frequencies, chances_of_frequencies(period.t), period.animals, samples, rng)


def norris_pollock_mbh(period: PeriodStatistics, samples: int, rng: np.random.Generator) -> Estimate:
    if period.t < 3:
        return TOO_SHORT
    if not declines(period.u.tolist(), 1):
        return Estimate.not_estimable(NO_DECLINE)
    return _estimate(period.u, chances_of_first_captures(period.t), period.animals, samples, rng)


def chances_of_frequencies(t: int) -> Floats:
    """[captures from 0 to t, point of the grid]"""
    j = np.arange(t + 1)[:, None]
    return np.asarray(comb(t, j) * GRID**j * (1 - GRID) ** (t - j))


def chances_of_first_captures(t: int) -> Floats:
    """[never, and then each occasion; point of the grid]"""
    return np.vstack([(1 - GRID) ** t, GRID * (1 - GRID) ** np.arange(t)[:, None]])


def maximum(counts: Counts, chances: Floats) -> tuple[float, float, Floats]:
    """Returns the number never caught, the log-likelihood and pi at the maximum."""
    caught = float(counts.sum())
    shares = np.full(len(GRID), 1 / len(GRID))

    def minus_loglik(log_missed: float) -> float:
        nonlocal shares
        missed = np.expm1(log_missed)
        start = 0.99 * shares + 0.01 / len(GRID)
        loglik, shares = _best_distribution(np.append(missed, counts), chances, start)
        return -float(loglik + gammaln(caught + missed + 1) - gammaln(missed + 1))

    coarse = np.linspace(0, np.log1p(MOST_MISSED * caught), 10)
    heights = [minus_loglik(point) for point in coarse]
    best = int(np.argmin(heights))
    bounds = coarse[max(best - 1, 0)], coarse[min(best + 1, len(coarse) - 1)]
    found = scipy.optimize.minimize_scalar(minus_loglik, bounds=bounds, method="bounded", options={"xatol": 0.005})
    log_missed = found.x if found.fun < heights[best] else coarse[best]
    return float(np.expm1(log_missed)), -minus_loglik(log_missed), chances @ shares


def _best_distribution(counts: Floats, chances: Floats, shares: Floats) -> tuple[float, Floats]:
    """Maximises the sum of counts x log(chances @ shares), by Newton's method with shares from 0 (Wang 2007)."""
    chances, counts = chances[counts > 0], counts[counts > 0]
    roots = np.sqrt(counts / counts.sum())

    def loglik_of(trial: Floats) -> float:
        return float(counts @ np.log(np.maximum(chances @ trial, 1e-300)))

    loglik = loglik_of(shares)
    for _ in range(100):
        # The quadratic approximation is a least-squares problem. Its last row makes the shares add up to 1.
        scores = roots[:, None] * (chances / (chances @ shares)[:, None] - 2)
        target, _ = scipy.optimize.nnls(
            np.vstack([scores, np.ones(len(shares))]), np.append(0 * roots, 1.0), maxiter=2000
        )
        step = target / target.sum() - shares
        while (gain := loglik_of(shares + step) - loglik) < 0 and np.abs(step).max() > 1e-6:
            step /= 2
        if gain > 0:
            shares, loglik = shares + step, loglik + gain
        if gain < 1e-5:
            break
    return loglik, shares


def _estimate(counts: Counts, chances: Floats, seen: int, samples: int, rng: np.random.Generator) -> Estimate:
    missed, _, fitted = maximum(counts, chances)
    if missed > 0.9 * MOST_MISSED * counts.sum():
        return Estimate.not_estimable(intervals.UNBOUNDED)
    size = round(counts.sum() + missed)
    again = [own for own in rng.multinomial(size, fitted / fitted.sum(), samples)[:, 1:] if own.any()]
    errors = np.array([own.sum() + maximum(own, chances)[0] - size for own in again])
    highest = seen + missed + float(np.quantile(errors, 0.975))
    found = intervals.abundance(seen + missed, float(errors.var()), seen, lambda: highest)
    return replace(found, upper=max(found.upper, highest)) if found.estimable else found
