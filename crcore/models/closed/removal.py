"""The generalized removal estimator for model Mbh (Otis et al. 1978, Appendix H).

Step k gives each of the first k - 1 occasions its own probability of first capture, and the rest one in
common. Only first captures count, so neither trap response nor losses on capture affect it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from math import inf

from scipy.special.cython_special import chdtrc

from crcore.models.closed.likelihood_in_n import Likelihood
from crcore.models.estimate import Estimate
from crcore.models.reasons import Reason
from crcore.models.statistics import Counts, PeriodStatistics

NO_DECLINE = Reason("no_decline", "the catch of new animals does not decline (the removal failure criterion)")
SUFFICIENT_FIT = 0.20


@dataclass(frozen=True)
class Step:
    k: int
    size: float
    p: float
    """The probability of first capture from occasion k on."""
    expected: list[float]
    """The new animals expected on each occasion."""
    estimate: Estimate


def declines(u: Sequence[float], k: int) -> bool:
    """Whether the first captures from occasion k on pass the criterion of Seber and Whale (1970)."""
    t = len(u)
    criterion = sum([(t + k - 2 * j) * catch for j, catch in enumerate(u[k - 1 :], start=k)])
    return criterion > 1e-9


def step(u: Counts, k: int) -> Step | None:
    """The fit of step k, or None where it fails that criterion."""
    return _step(tuple(u.tolist()), k)


@lru_cache(maxsize=16)  # Mb, generalized removal and three of the tests all need step 1
def _step(u: tuple[int, ...], k: int) -> Step | None:
    if not declines(u, k):
        return None
    marked = [0, *accumulate(u[:-1])]
    own = k - 1  # the occasions with a probability of their own
    common = len(u) - own
    groups = [(u[j], 1, marked[j]) for j in range(own)]
    groups.append((sum(u[own:]), common, sum(marked[own:])))
    model = Likelihood(sum(u), tuple(groups))
    size = model.maximum()
    if size == inf:
        return None
    *own_p, common_p = model.probabilities(size)
    p = own_p + [common_p] * common
    unmarked = [size]
    for chance in p[:-1]:
        unmarked.append(unmarked[-1] * (1 - chance))
    expected = [number * chance for number, chance in zip(unmarked, p, strict=True)]
    expected_trials = [*unmarked[:own], sum(unmarked[own:])]
    estimate = model.estimate(size, model.variance(size, expected_trials))
    return Step(k, size, common_p, expected, estimate)


def goodness_of_fit(u: Counts, fit: Step) -> float:
    """The p-value of a step: chi-square on its first captures, with no cell for the animals never caught."""
    cells = zip(u.tolist(), fit.expected, strict=True)
    statistic = sum([(seen - due) ** 2 / due for seen, due in cells if due > 1e-12])
    return float(chdtrc(len(u) - fit.k - 1.0, float(statistic)))


def chosen_step(u: Counts) -> Step | None:
    """The first step that fits at the 20% level, or else the one that fits best."""
    poor = []
    for k in range(1, len(u) - 1):
        if fit := step(u, k):
            if goodness_of_fit(u, fit) >= SUFFICIENT_FIT:
                return fit
            poor.append(fit)
    return max(poor, key=lambda fit: goodness_of_fit(u, fit), default=None)


def removal(period: PeriodStatistics) -> Estimate:
    """The estimate of the chosen step.

    >>> from crcore.models.closed.examples import with_first_captures
    >>> round(removal(with_first_captures([722, 191, 69, 36])).value, 1)
    1039.1
    """
    if period.t < 3:
        return Estimate.not_estimable(Reason("too_few_occasions", "needs at least 3 occasions"))
    fit = chosen_step(period.u)
    if fit is None:
        return Estimate.not_estimable(NO_DECLINE)
    if goodness_of_fit(period.u, fit) < 0.05:
        return fit.estimate.with_doubt(Reason("first_capture_varies", "no removal model fits the first captures"))
    return fit.estimate
