"""One series from those of several populations: value = population + year + the population's own ups and downs.

Each population has a level of its own, so one that enters or leaves moves nothing. Years are compared only through
the populations that were trapped in both.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from crcore.models.reasons import Reason
from crcore.models.statistics import Counts, Floats
from crcore.series.yearly import Yearly

PERSISTENCE = (0.0, 0.35, 0.75)
SIZES = 10


@dataclass(frozen=True)
class Combined:
    series: Yearly
    """The mean over all the populations, as if each had been trapped in every year."""
    populations: Counts
    unlinked: dict[int, int]
    """The years that no population ties to the others, and the populations of each."""
    sole: int | None = None
    """Which member the series is, if it rests on that one alone."""


def combine(members: Sequence[Yearly]) -> Combined:
    """The common series of the populations, averaged over the size and persistence of their own variation."""
    linked = [members[i] for i in linked_to_the_latest(members)]
    years = np.unique(np.concatenate([member.years for member in linked]))
    places = [np.searchsorted(years, member.years) for member in linked]
    all_places = np.concatenate(places)
    counts = np.bincount(all_places, np.concatenate([member.counts for member in linked])).astype(np.int64)
    animals = np.bincount(all_places, np.concatenate([member.animals for member in linked])).astype(float)
    unlinked: Counter[int] = Counter()
    for member in members:
        if member.years[0] not in years:
            unlinked.update(dict(zip(member.years.tolist(), member.counts.tolist(), strict=True)))
    if len(linked) == 1:
        sole = next(i for i, member in enumerate(members) if member is linked[0])
        return Combined(linked[0], counts, unlinked, sole)

    variances, persistence = _grid_of_own_variation(linked)
    logliks, values, covariances = _fits(linked, places, len(years), variances, persistence)
    weights = np.exp(logliks - logliks.max())
    weights /= weights.sum()
    mean = weights @ values
    within_fits = np.tensordot(weights, covariances, 1)
    between_fits = ((values - mean).T * weights) @ (values - mean)
    covariance = within_fits + between_fits
    cautions = _common_cautions(linked)
    return Combined(Yearly(years, mean, covariance, animals, cautions, counts), counts, unlinked)


def relative(series: Yearly) -> Yearly:
    """The series as departures from the mean of its years."""
    centre = np.eye(len(series.years)) - 1 / len(series.years)
    return replace(series, values=centre @ series.values, covariance=centre @ series.covariance @ centre)


def _grid_of_own_variation(members: Sequence[Yearly]) -> tuple[Floats, Floats]:
    """The variance and the persistence at each point of a grid, from far below sampling error to far above scatter."""
    sampling_variances = np.concatenate([member.covariance.diagonal() for member in members])
    sampling = max(float(np.median(sampling_variances)), 1e-9)
    scatter = max(float(np.mean([member.values.var() for member in members])), sampling)
    variances = np.geomspace(sampling / 30, 5 * scatter, SIZES)
    return np.repeat(variances, len(PERSISTENCE)), np.tile(PERSISTENCE, SIZES)


def linked_to_the_latest(members: Sequence[Yearly]) -> list[int]:
    """The numbers of the members that a chain of shared years ties to the latest year."""
    years_of = [set(member.years.tolist()) for member in members]
    linked_years = {max(set().union(*years_of))}
    while True:
        linked = [i for i, years in enumerate(years_of) if years & linked_years]
        reached = set().union(*(years_of[i] for i in linked))
        if reached == linked_years:
            return linked
        linked_years = reached


def _common_cautions(members: Sequence[Yearly]) -> tuple[Reason, ...]:
    """Those that hold for half of the populations."""
    populations: Counter[Reason] = Counter()
    for member in members:
        populations.update(dict.fromkeys(member.cautions, int(member.counts.max())))
    total = sum(member.counts.max() for member in members)
    return tuple(caution for caution, count in populations.items() if 2 * count >= total)


def _fits(
    members: Sequence[Yearly], places: Sequence[Counts], count: int, variances: Floats, persistence: Floats
) -> tuple[Floats, Floats, Floats]:
    """The restricted log-likelihood, the years' values and their covariance, at each point of the grid.

    The fit is by generalised least squares, with each population's own level eliminated.
    """
    points = len(variances)
    information = np.zeros((points, count, count))
    score = np.zeros((points, count))
    shares = np.zeros((points, count))  # the weight of each year in the mean of the populations' levels
    deviance, level, level_variance = np.zeros((3, points))
    # A member that stands for many populations has that many shares in the level, and their ups and downs average out.
    sizes = np.array([member.counts.mean() for member in members])
    for member, place, size in zip(members, places, sizes, strict=True):
        share, own_variances = size / sizes.sum(), variances * sizes.min() / size
        lags = np.abs(member.years[:, None] - member.years)
        correlations = (persistence[:, None] ** np.arange(lags.max() + 1))[:, lags]
        covariance = member.covariance + own_variances[:, None, None] * correlations
        precision = np.linalg.inv(covariance)
        level_precision = precision.sum(axis=(1, 2))
        level_weights = precision.sum(axis=2) / level_precision[:, None]
        within = precision - level_weights[:, :, None] * level_weights[:, None, :] * level_precision[:, None, None]
        own_score = within @ member.values
        information[:, place[:, None], place] += within
        score[:, place] += own_score
        shares[:, place] += share * level_weights
        deviance += np.linalg.slogdet(covariance).logabsdet + np.log(level_precision) + own_score @ member.values
        level += share * level_weights @ member.values
        level_variance += share**2 / level_precision
    # The years are known only against each other. Any constant fills that gap, and the levels then take it out.
    filled = information + 1.0
    inverse = np.linalg.inv(filled)
    effects = (inverse @ score[:, :, None])[:, :, 0]
    deviance += np.linalg.slogdet(filled).logabsdet - (effects * score).sum(axis=1)
    shift = np.eye(count) - shares[:, None, :]
    values = (shift @ effects[:, :, None])[:, :, 0] + level[:, None]
    return -deviance / 2, values, shift @ inverse @ shift.transpose(0, 2, 1) + level_variance[:, None, None]
