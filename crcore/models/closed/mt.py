"""Model Mt: a capture probability for each occasion (Darroch 1958; Otis et al. 1978, Appendix C)."""

from crcore.models.closed.likelihood import NO_RECAPTURE, Likelihood
from crcore.models.estimate import Estimate
from crcore.models.statistics import PeriodStatistics


def likelihood(period: PeriodStatistics) -> Likelihood:
    return Likelihood(
        period.animals, tuple((n, 1, gone) for n, gone in zip(period.n.tolist(), period.gone.tolist(), strict=True))
    )


def mt(period: PeriodStatistics) -> Estimate:
    if not period.recaptures:
        return Estimate.not_estimable(NO_RECAPTURE)
    return likelihood(period).fit()
