"""Turns a fitted quantity into estimates, each with the interval and the cautions that suit it."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from crcore.models import intervals
from crcore.models.chain import lacking_abundance
from crcore.models.estimate import Errors, ErrorsOfAFit, Estimate
from crcore.models.intervals import UNBOUNDED
from crcore.models.likelihood import local_errors
from crcore.models.likelihood.delta_method import HOPELESS_CV, FittedQuantity
from crcore.models.likelihood.maximum_likelihood import BOUNDARY
from crcore.models.reasons import Reason
from crcore.models.statistics import Floats

WIDE, USELESS = 0.6, 0.94
"""The widths of a probability's interval at which it gets a caution, and at which it is no estimate."""
VAGUE_EFFECT = 1e3
"""An effect whose variance is this many times that under the weak prior has run off towards a boundary."""
WHOLE_SUPPORT = 0.8
FIXED = Reason("fixed_value", "set by the model, and not estimated")


def estimates(quantity: str, fitted: FittedQuantity, known_alive: Floats, with_errors: bool) -> Iterator[Estimate]:
    """Yields an estimate for each element. `known_alive` is the number that each abundance is known to reach."""
    for i, why_missing in enumerate(fitted.why_missing):
        if why_missing:
            yield Estimate.not_estimable(why_missing)
            continue
        value, se = fitted.value.item(i), fitted.se.item(i)
        if quantity in ("abundance", "superpopulation"):
            estimate = _abundance(value, se, float(known_alive[i]))
        elif quantity == "recruitment":
            estimate = intervals.recruitment(value if abs(value) > 1e-3 else 0.0, {("fit", 0): se})
        elif quantity == "effect":
            estimate = _effect(value, se, fitted.penalised_variance.item(i))
        elif not fitted.penalised_variance[i]:
            value = round(value, 12)
            estimate = Estimate(value, 0.0, value, value, value, (FIXED,))
        elif quantity in ("growth", "recruitment_per_capita"):
            estimate = _rate(value, se, fitted.penalised_value.item(i))
        else:
            estimate = _probability(value, se, fitted.penalised_value.item(i), fitted.penalised_variance.item(i))
        if fitted.support[i] < WHOLE_SUPPORT:
            estimate = estimate.with_doubt(
                Reason("partial_average", "leaves out models that fit well but cannot estimate it")
            )
        if with_errors:
            estimate = estimate.but(errors=_named_errors(fitted, i))
        yield estimate


def growth(sizes: Sequence[Estimate], abundance: FittedQuantity) -> Iterator[Estimate]:
    """Yields the ratio of each abundance to the one before. `abundance` supplies their covariance."""
    sizes = [size.but(errors={}) if size.errors else size for size in sizes]
    for (before, after), cv in zip(pairwise(sizes), _cvs_of_growth(sizes, abundance).tolist(), strict=True):
        if lack := lacking_abundance(before, after):
            yield lack
        elif not (before.lower and after.lower):
            yield Estimate.not_estimable(Reason("nothing_caught", "no animal was caught at one end of the interval"))
        else:
            estimate = intervals.growth(before, after, cv * after.value / before.value)
            yield estimate if cv < HOPELESS_CV else Estimate.not_estimable(UNBOUNDED)


def _cvs_of_growth(sizes: Sequence[Estimate], abundance: FittedQuantity) -> Floats:
    per_animal = np.array([1 / size.value if size.value > 0 else 0.0 for size in sizes])
    of_ratios = np.diff(abundance.errors * per_animal[:, None], axis=0)
    variance = np.einsum("es,es->e", of_ratios, of_ratios)
    if abundance.local is not None:
        relative = local_errors.scaled(abundance.local, per_animal)
        variance += local_errors.variances(relative[1:] - relative[:-1])
    return np.asarray(np.sqrt(variance))


def _abundance(size: float, se: float, known_alive: float) -> Estimate:
    # With nothing caught, 4.5 of the standard errors that half an animal has reach the exact binomial limit.
    value = size if size > known_alive + 1e-3 else known_alive
    return intervals.abundance(value, se**2, known_alive, lambda: size + 4.5 * se)


def _rate(value: float, se: float, penalised_value: float) -> Estimate:
    """The interval is log-normal, or normal and cut at 0 for a rate that is too near 0 for that."""
    if se > HOPELESS_CV * max(value, penalised_value, 1):
        return Estimate.not_estimable(UNBOUNDED)
    if value < BOUNDARY:
        return Estimate(0.0, se, 0.0, intervals.Z * se, value, (Reason("at_boundary", "at its lower bound of 0"),))
    if se > value / intervals.Z:
        return Estimate(value, se, 0.0, value + intervals.Z * se, value, intervals.precision(value, se))
    factor = float(np.exp(intervals.Z * se / value))
    return Estimate(value, se, value / factor, value * factor, value, intervals.precision(value, se))


def _effect(value: float, se: float, penalised_variance: float) -> Estimate:
    if se**2 < VAGUE_EFFECT * penalised_variance:
        return intervals.effect(value, se)
    return Estimate.not_estimable(UNBOUNDED)


def _probability(value: float, se: float, penalised_value: float, penalised_variance: float) -> Estimate:
    """The penalised fit says how many binomial trials the estimate is worth, which sets its limits at a boundary."""
    trials = penalised_value * (1 - penalised_value) / max(penalised_variance, 1e-300)
    value = min(value, 1.0)  # seniority passes 1 where growth is below survival
    on_boundary = min(value, 1 - value) < BOUNDARY
    if on_boundary:
        value = float(round(value))
    lower, upper = intervals.probability_limits(value, se, trials)
    if upper - lower > USELESS:
        return Estimate.not_estimable(UNBOUNDED)
    cautions: tuple[Reason, ...]
    if on_boundary:
        cautions = (Reason("at_boundary", f"at its {'upper' if value else 'lower'} bound of {value:g}"),)
    else:
        cautions = intervals.precision(value, se)
    if not cautions and upper - lower > WIDE:
        cautions = (Reason("wide_interval", "imprecise (the interval spans most of the range)"),)
    return Estimate(value, se, lower, upper, value, cautions)


def _named_errors(fitted: FittedQuantity, element: int) -> Errors:
    """Keeps the sources of error that are not negligible. The local ones are numbered from -1 downwards."""
    weights = fitted.errors[element]
    sources = np.arange(len(weights), dtype=np.int32)
    if (local := fitted.local) is not None:
        own = slice(*local.indptr[element : element + 2])
        weights = np.concatenate([weights, local.data[own]])
        sources = np.concatenate([sources, -1 - local.indices[own]], dtype=np.int32)
    is_kept = np.abs(weights) > 1e-3 * fitted.se[element]
    return ErrorsOfAFit(sources[is_kept], weights[is_kept])
