"""Model Mt: a capture probability for each occasion (Darroch 1958; Otis et al. 1978, Appendix C)."""

import numpy as np

from crcore.models.closed.likelihood import NO_RECAPTURE, Likelihood
from crcore.models.estimate import Estimate
from crcore.models.statistics import PeriodStatistics


def likelihood(period: PeriodStatistics) -> Likelihood:
    return Likelihood(period.animals, period.n, np.ones_like(period.n), period.gone)


def mt(period: PeriodStatistics) -> Estimate:
    if not period.recaptures:
        return Estimate.not_estimable(NO_RECAPTURE)
    model = likelihood(period)
    return model.estimate(model.maximum())
