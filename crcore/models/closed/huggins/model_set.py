"""Which Huggins models a period allows, what each estimates, and their average."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from crcore.models import intervals
from crcore.models.closed import removal
from crcore.models.closed.huggins.average import average, penalised_weights
from crcore.models.closed.huggins.design import informative
from crcore.models.closed.huggins.family import Candidate, Covariates, Fit, fit_candidates
from crcore.models.closed.likelihood_in_n import HOPELESS_CV, NO_CATCH, NO_RECAPTURE
from crcore.models.closed.m0 import m0_ceiling
from crcore.models.closed.selection import MODELS
from crcore.models.criteria import FAR_WORSE, OUTCLASSED, aicc, akaike_weights
from crcore.models.estimate import Estimate
from crcore.models.histories import Histories
from crcore.models.reasons import Reason
from crcore.models.statistics import PeriodStatistics

WIDEST_SPREAD = 3.0
UNIDENTIFIED = "the data cannot identify abundance under this model"
SHAPE_DECIDES = Reason(
    "heterogeneity_form",
    "most of these animals were never caught, so the answer rests on the form assumed for how they differ",
)


class Weighed(NamedTuple):
    """A model's line in the comparison."""

    model: str
    parameters: int
    loglik: float
    aicc: float | None
    weight: float


@dataclass(frozen=True)
class HugginsFit:
    abundance: dict[str, Estimate]
    """By model, without penalty."""
    compared: Sequence[Weighed]
    average: Estimate
    averaged: Sequence[Weighed]
    effects: dict[tuple[str, str], Estimate]
    """The logit coefficients of the best model that has covariates, by model and covariate."""


class Plan(NamedTuple):
    """The models to fit to a period."""

    names: list[str]
    """Of every candidate."""
    plain: list[Candidate]
    impossible: dict[str, Estimate]
    """The other candidates, for which the occasions are too few."""
    to_average: list[Candidate]


def fit_huggins(
    histories: Histories,
    period: PeriodStatistics,
    excluded: Collection[str] = (),
    heterogeneity: Collection[str] = ("logit_normal",),
    covariates: Covariates | None = None,
    removal_study: bool = False,
) -> HugginsFit:
    """Abundance under each model that is not `excluded` (Huggins 1989), and their average."""
    if covariates:
        plan = _plan(period.t, excluded, heterogeneity, covariates, removal_study)
    else:
        plan = _shared_plan(period.t, tuple(excluded), tuple(heterogeneity), None, removal_study)
    if lack := _lack_of_data(period, bool(plan.names), removal_study, covariates):
        none = Estimate.not_estimable(lack)
        return HugginsFit(dict.fromkeys(plan.names, none), [], none, [], {})

    plain, penalised = fit_candidates(histories, plan.plain, plan.to_average, covariates)
    penalised = [fit for fit in penalised if fit.converged and 0 < fit.variance < inf]
    if not penalised:
        none = Estimate.not_estimable(Reason("no_model", "no model could be fitted"))
        return HugginsFit(dict.fromkeys(plan.names, none), [], none, [], {})
    weights = penalised_weights(penalised)
    mean = average(penalised, weights, period.animals)
    if period.t < 3:
        mean = mean.with_doubt(
            Reason(
                "few_occasions", "two occasions say little of how capture varies, so the penalties shape this estimate"
            )
        )
    averaged = [
        Weighed(fit.candidate.name, fit.parameters, fit.loglik, None, weight)
        for fit, weight in zip(penalised, weights.tolist(), strict=True)
    ]

    found = {fit.candidate.name: _abundance(fit, period, mean) for fit in plain} | plan.impossible
    sizes = {name: found[name] for name in plan.names}
    identified = [fit for fit in plain if sizes[fit.candidate.name].estimable]
    compared = _compare(identified, period.animals * period.t)
    best = min((line.aicc for line in compared if line.aicc is not None), default=inf)
    for line in compared:
        if line.aicc is not None and line.aicc > best + FAR_WORSE:
            sizes[line.model] = sizes[line.model].with_doubt(OUTCLASSED)
    return HugginsFit(sizes, compared, mean, averaged, _best_effects(identified, compared))


def _plan(
    t: int,
    excluded: Collection[str],
    heterogeneity: Collection[str],
    covariates: Covariates | None,
    removal_study: bool,
) -> Plan:
    candidates = _candidates(excluded, heterogeneity, covariates, removal_study)
    plain, impossible = [], {}
    for model in candidates:
        if t >= (fewest := _occasions(model)):
            plain.append(model)
        else:
            too_few = Reason("too_few_occasions", f"needs at least {fewest} occasions")
            impossible[model.name] = Estimate.not_estimable(too_few)
    names = [model.name for model in candidates]
    return Plan(names, plain, impossible, _to_average(candidates, covariates, removal_study))


# Periods without covariates share their plans.
_shared_plan = lru_cache(maxsize=16)(_plan)


def _candidates(
    excluded: Collection[str], heterogeneity: Collection[str], covariates: Covariates | None, removal_study: bool
) -> list[Candidate]:
    """The models that the design allows, and then each again with the covariates, if they can add to it."""
    candidates = []
    for base in ("mb", "mbh") if removal_study else MODELS:
        if base in excluded:
            continue
        if "h" in base:
            candidates += [Candidate(base, mixture=form == "mixture") for form in heterogeneity]
        else:
            candidates.append(Candidate(base))
    if not covariates:
        return candidates
    adds_to_time = any(informative(covariates.values, timed=True))
    adds_to_constant = any(informative(covariates.values, timed=False))
    extended = [model for model in candidates if (adds_to_time if "t" in model.base else adds_to_constant)]
    return candidates + [replace(model, covariates=covariates.name) for model in extended]


def _to_average(candidates: Sequence[Candidate], covariates: Covariates | None, removal_study: bool) -> list[Candidate]:
    """The models of the average: the candidates, and those in which trap response differs among animals."""
    models = list(candidates)
    if not removal_study:
        models += [replace(model, split=True) for model in candidates if "bh" in model.base and not model.mixture]
    if covariates and covariates.effort:  # first captures alone cannot show that equal effort is wrong
        models = [model for model in models if model.covariates]
    return models


def _best_effects(fits: Sequence[Fit], compared: Sequence[Weighed]) -> dict[tuple[str, str], Estimate]:
    """The coefficients of the model with most weight among those that have covariates."""
    best, best_weight = None, -inf
    for fit, line in zip(fits, compared, strict=True):
        if fit.effects and line.weight >= best_weight:
            best, best_weight = fit, line.weight
    if best is None:
        return {}
    return {(best.candidate.name, column): intervals.effect(*found) for column, found in best.effects.items()}


def _lack_of_data(
    period: PeriodStatistics, any_model: bool, removal_study: bool, covariates: Covariates | None
) -> Reason | None:
    """Why no model should be fitted, or None. The penalties would give a number, but it would not be the data's."""
    if not period.animals:
        return NO_CATCH
    if not any_model:
        return Reason("no_model", "every model that the design allows is ruled out")
    if not removal_study:
        return None if period.recaptures else NO_RECAPTURE
    per_effort = period.u / np.array(covariates.effort if covariates and covariates.effort else 1)
    return None if removal.declines(per_effort.tolist(), k=1) else removal.NO_DECLINE


def _occasions(model: Candidate) -> int:
    """The fewest occasions at which the histories have as many free counts as the model has parameters."""
    occasions = 2
    if "h" in model.base:
        occasions += 1
    if "tb" in model.base:
        occasions += 1
    if model.mixture:
        occasions += 1
    return occasions


def _abundance(fit: Fit, period: PeriodStatistics, mean: Estimate) -> Estimate:
    """The abundance under one model without penalty, or why the model cannot give one."""

    def ceiling() -> float:
        return m0_ceiling(period) if period.recaptures else mean.upper

    seen = period.animals
    size = seen + fit.missed
    if not (fit.converged and fit.variance < (HOPELESS_CV * size) ** 2):
        return Estimate.not_estimable(
            Reason("confounded", f"{UNIDENTIFIED}: its likelihood is flat or has no finite maximum")
        )
    if fit.spread > WIDEST_SPREAD and not fit.candidate.mixture:
        return Estimate.not_estimable(
            Reason("confounded", f"{UNIDENTIFIED}: the spread among animals grows without limit")
        )
    found = intervals.abundance(size if fit.missed > 1e-4 else seen, fit.variance, seen, ceiling)
    if "h" in fit.candidate.base and fit.spread < 0.02:
        return found.with_caution(
            Reason(
                "no_heterogeneity", "the spread among animals is at its bound of 0, which the interval takes as known"
            )
        )
    # Other forms fit the same histories as well, and give quite another abundance (Link 2003).
    return found.with_caution(SHAPE_DECIDES) if "h" in fit.candidate.base and fit.missed > seen else found


def _compare(fits: Sequence[Fit], trials: int) -> list[Weighed]:
    """The models weighed by AICc, on animals times occasions. A model with too many parameters gets no weight."""
    criteria = [aicc(fit.loglik, fit.parameters, trials) for fit in fits]
    weights = akaike_weights(np.array(criteria)).tolist()
    return [
        Weighed(fit.candidate.name, fit.parameters, fit.loglik, criterion if criterion < inf else None, weight)
        for fit, criterion, weight in zip(fits, criteria, weights, strict=True)
    ]
