"""All that is estimated from one period's capture histories: the classic suite, Huggins, and the intervals."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from crcore.models import intervals
from crcore.models.closed.classic_analysis import ESTIMATORS, PeriodFit, data_doubts, fit_period, model_doubts
from crcore.models.closed.huggins.family import Covariates
from crcore.models.closed.huggins.model_set import HugginsFit, fit_huggins
from crcore.models.closed.norris_pollock import norris_pollock_mbh, norris_pollock_mh
from crcore.models.estimate import Estimate
from crcore.models.histories import Histories
from crcore.models.reasons import Reason
from crcore.models.statistics import PeriodStatistics

MOST_FAILED = 0.1


class Label(NamedTuple):
    quantity: str
    method: str
    model: str | None = None
    group: str | None = None


AVERAGE = Label("abundance", "model_average", "average")


@dataclass(frozen=True)
class Options:
    excluded: Collection[str] = ()
    heterogeneity: Collection[str] = ("logit_normal",)
    removal_study: bool = False
    intervals: Literal["log", "profile", "bootstrap"] = "log"
    bootstrap_samples: int = 0
    nonparametric: bool = False

    @property
    def resamples(self) -> bool:
        return self.intervals == "bootstrap" or self.nonparametric


@dataclass(frozen=True)
class Findings:
    classic: PeriodFit
    huggins: HugginsFit
    estimates: Mapping[Label, Estimate]


def analyse_period(
    histories: Histories,
    period: PeriodStatistics,
    options: Options,
    covariates: Covariates | None = None,
    seed: Sequence[int] = (0,),
) -> Findings:
    """`period` holds the statistics of `histories`, which need two occasions or more. `seed` is the bootstrap's."""
    found = _with_intervals(_fit(histories, period, options, covariates), histories, options, covariates, seed)
    if not (options.nonparametric and period.animals):
        return found
    estimates = dict(found.estimates)
    for model, estimator in (("mh", norris_pollock_mh), ("mbh", norris_pollock_mbh)):
        if model == "mbh" or not options.removal_study:
            size = estimator(period, options.bootstrap_samples, np.random.default_rng(seed))
            doubts = model_doubts(period, model, found.classic.tests)
            estimates[Label("abundance", "norris_pollock", model)] = size.with_doubt(*doubts)
    return replace(found, estimates=estimates)


def _with_intervals(
    found: Findings, histories: Histories, options: Options, covariates: Covariates | None, seed: Sequence[int]
) -> Findings:
    if options.intervals == "profile":
        return replace(found, estimates={label: profiled(size) for label, size in found.estimates.items()})
    if options.intervals == "bootstrap" and found.estimates[AVERAGE].estimable:
        return replace(
            found, estimates=_bootstrapped(found, histories, options, covariates, np.random.default_rng(seed))
        )
    return found


def profiled(size: Estimate) -> Estimate:
    """The estimate with its profile-likelihood interval, if it has one."""
    if size.profile is None:
        return size
    lower, upper = size.profile()
    if upper == inf:
        return Estimate.not_estimable(Reason("unbounded", "the profile-likelihood interval has no upper end"))
    return size.but(lower=lower, upper=max(upper, lower + 0.5))


def _fit(histories: Histories, period: PeriodStatistics, options: Options, covariates: Covariates | None) -> Findings:
    classic = fit_period(period, options.excluded, options.removal_study)
    huggins = fit_huggins(histories, period, options.excluded, options.heterogeneity, covariates, options.removal_study)
    doubts = data_doubts(period, classic.tests, needs_recaptures=not options.removal_study)
    estimates = {
        AVERAGE: huggins.average.with_doubt(*doubts),
        Label("abundance", "capture", classic.used): classic.capture,
    }
    for method, size in classic.abundance.items():
        estimates[Label("abundance", method, ESTIMATORS[method].model)] = size
    for method, probability in classic.probability.items():
        estimates[Label("capture_probability", method, ESTIMATORS[method].model)] = probability
    for model, size in huggins.abundance.items():
        estimates[Label("abundance", "huggins", model)] = size.with_doubt(*doubts)
    for (model, covariate), effect in huggins.effects.items():
        estimates[Label("effect", "huggins", model, covariate)] = effect.with_doubt(*doubts)
    return Findings(classic, huggins, estimates)


def _bootstrapped(
    found: Findings, histories: Histories, options: Options, covariates: Covariates | None, rng: np.random.Generator
) -> dict[Label, Estimate]:
    """Draws the model average's N animals from the histories, the empty one included, and does everything again.

    Selection is repeated too, so the interval of `capture` allows for it.
    """

    def key(label: Label) -> Label:
        return label._replace(model=None) if label.method == "capture" else label

    seen = int(histories.count.sum())
    size = round(found.estimates[AVERAGE].value)
    shares = np.append(histories.count, size - seen) / size
    draws: dict[Label, list[float]] = {key(label): [] for label in found.estimates if label.quantity == "abundance"}
    for count in rng.multinomial(size, shares, options.bootstrap_samples)[:, :-1]:
        sample = replace(histories, count=count)
        for label, again in _fit(sample, sample.statistics(), options, covariates).estimates.items():
            if again.estimable and key(label) in draws:
                draws[key(label)].append(again.value)
    estimates = dict(found.estimates)
    for label, first in found.estimates.items():
        values = draws.get(key(label))
        if values is None or not first.estimable:
            continue
        if len(values) < (1 - MOST_FAILED) * options.bootstrap_samples or np.ptp(values) < 1e-6:
            estimates[label] = first.with_caution(
                Reason(
                    "bootstrap_failed", "too many resamples failed, or all agreed, so this is not a bootstrap interval"
                )
            )
            continue
        lower, upper = np.quantile(values, [0.025, 0.975]).tolist()
        se = float(np.std(values, ddof=1))
        lower = min(max(lower, seen), first.value)
        if upper <= first.value:
            upper = first.upper
        if label == AVERAGE:  # resamples do not show the priors' doubt, and alone cover too rarely
            lower, upper, se = min(lower, first.lower), max(upper, first.upper), max(se, first.se)
        errors = {source: weight * se / first.se for source, weight in first.errors.items()}
        resampled = first.but(se=se, lower=float(lower), upper=upper, errors=errors)
        estimates[label] = (
            resampled if first.cautions else resampled.with_caution(*intervals.precision(first.value, se))
        )
    return estimates
