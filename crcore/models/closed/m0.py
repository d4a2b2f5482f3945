"""Model M0: one capture probability for every animal and occasion (Otis et al. 1978, Appendix B)."""

from crcore.models import intervals
from crcore.models.closed.likelihood_in_n import NO_RECAPTURE, Likelihood
from crcore.models.estimate import Estimate
from crcore.models.statistics import PeriodStatistics


def likelihood(period: PeriodStatistics) -> Likelihood:
    return Likelihood(period.animals, ((period.animals + period.recaptures, period.t, sum(period.gone.tolist())),))


def m0(period: PeriodStatistics) -> Estimate:
    """Maximum likelihood over real N.

    >>> from crcore.models.closed.examples import with_frequencies
    >>> round(m0(with_frequencies([63, 43], t=5)).value)
    173
    """
    if not period.recaptures:
        return Estimate.not_estimable(NO_RECAPTURE)
    return likelihood(period).fit()


def m0_probability(period: PeriodStatistics, size: Estimate) -> Estimate:
    """The chance of capture on one occasion. Its variance allows for the error in N."""
    model = likelihood(period)
    p, trials = float(model.probabilities(size.value)[0]), float(model.trials(size.value)[0])
    return intervals.proportion(p, p * (1 - p) / trials + (p * period.t * size.se / trials) ** 2)


def m0_ceiling(period: PeriodStatistics) -> float:
    """The profile upper limit, for the estimators that have no likelihood to give them one at their boundary."""
    return likelihood(period).ceiling()
