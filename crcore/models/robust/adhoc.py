"""Pollock's (1982) robust design: closed abundance, Jolly-Seber survival, and recruitment from both."""

from collections.abc import Sequence
from itertools import pairwise
from math import sqrt

from crcore.models import intervals
from crcore.models.chain import Chain, lacking_abundance
from crcore.models.estimate import SHARED, Errors, Estimate, combine
from crcore.models.open.jolly_seber import Sample, jolly_seber, samples, survival_error, survivors_error
from crcore.models.reasons import Reason
from crcore.models.statistics import OpenStatistics


def robust_adhoc(counts: OpenStatistics, closed: Sequence[Estimate], model: str | None) -> Chain:
    """`closed` holds each period's abundance under `model`. They are independent, but for their SHARED error."""
    pooled = jolly_seber(counts)
    sizes = [size.but(errors=_errors(size, i)) for i, size in enumerate(closed)]
    recruitment = list(pooled.recruitment)
    for now, then in pairwise(samples(counts)):
        before, after, rate = sizes[now.i], sizes[then.i], pooled.survival[now.i]
        if rate.estimable:
            recruitment[now.i] = lacking_abundance(before, after) or _recruits(now, then, before, after, rate)
        else:
            recruitment[now.i] = Estimate.not_estimable(
                Reason("no_survival", f"no survival over the interval: {rate.reason}", cause=rate.reason)
            )
    return Chain("robust_adhoc", model, counts, sizes, pooled.ends, pooled.survival, recruitment)


def _errors(size: Estimate, i: int) -> Errors:
    shared = size.errors.get(SHARED, 0.0)
    return {("closed", i): sqrt(max(size.se**2 - shared**2, 0)), SHARED: shared}


def _recruits(now: Sample, then: Sample, before: Estimate, after: Estimate, rate: Estimate) -> Estimate:
    """B = N' - phi (N - n + R), equation 4.3 of Pollock (1995), with its error by the delta method."""
    phi, at_large = rate.uncapped, before.uncapped - now.n + now.R
    errors = combine(
        [
            (1, after.errors),
            (-phi, before.errors),
            (-at_large, survival_error(now, then)),
            (-1, survivors_error(now, phi, max(at_large - now.a, 0))),
        ]
    )
    recruits = intervals.recruitment(after.uncapped - phi * at_large, errors)
    return recruits.with_doubt(*before.doubts, *after.doubts, *rate.doubts)
