"""Model M0: one capture probability for every animal and occasion (Otis et al. 1978, Appendix B)."""

import numpy as np

from crcore.models import intervals
from crcore.models.closed.likelihood import NO_RECAPTURE, Likelihood
from crcore.models.estimate import Estimate
from crcore.models.statistics import PeriodStatistics


def likelihood(period: PeriodStatistics) -> Likelihood:
    captures, absent = period.n.sum(keepdims=True), period.gone.sum(keepdims=True)
    return Likelihood(period.animals, captures, np.array([period.t]), absent)


def m0(period: PeriodStatistics) -> Estimate:
    if not period.recaptures:
        return Estimate.not_estimable(NO_RECAPTURE)
    model = likelihood(period)
    return model.estimate(model.maximum())


def m0_probability(period: PeriodStatistics, size: Estimate) -> Estimate:
    """The chance of capture on one occasion. Its variance allows for the error in N."""
    model = likelihood(period)
    p, trials = float(model.probabilities(size.value)[0]), float(model.trials(size.value)[0])
    return intervals.proportion(p, p * (1 - p) / trials + (p * period.t * size.se / trials) ** 2)


def m0_ceiling(period: PeriodStatistics) -> float:
    """The profile upper limit, for the estimators that have no likelihood to give them one at their boundary."""
    model = likelihood(period)
    return model.upper_limit(model.maximum())
