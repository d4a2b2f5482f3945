"""Lays out the candidate models, and fits each twice: as it is, and with a penalty that keeps it finite."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import inf, log, prod
from typing import NamedTuple

import numpy as np

from crcore.models.closed.huggins.conditional_likelihood import MARKED, Design, expected_information
from crcore.models.closed.huggins.design import informative, occasion_design, quadrature_nodes, standardise
from crcore.models.closed.huggins.inverse import invert
from crcore.models.closed.huggins.maximum import maximise, summarise
from crcore.models.closed.huggins.prior import EFFORT_PRIOR, EFFORT_TERM, NO_SPREAD, PRIOR, TYPICAL_LOGIT, Prior
from crcore.models.closed.huggins.trials import trials_of
from crcore.models.histories import Histories
from crcore.models.statistics import Counts, Floats

VAGUE = 9.0
"""An effect with a larger variance, in logits for one SD of its covariate, is not estimable."""
MIXTURE_STARTS = (-1.5, 0.0, 1.5)
"""The logits of the share of the second class from which a mixture is fitted."""
TOLERANCE, PENALISED_TOLERANCE = {"none": 1e-7, "normal": 1e-5, "mixture": 1e-5}, 1e-3
"""Those of the search for a maximum. Without a penalty, it depends on the form of heterogeneity."""


@dataclass(frozen=True)
class Covariates:
    name: str
    columns: Sequence[str]
    pattern: Counts
    """For each history, its row of `values`."""
    values: Floats
    """[pattern, occasion, column]"""
    effort: Sequence[float] = ()
    """In a removal study whose effort varies, that of each occasion."""


@dataclass(frozen=True)
class Candidate:
    base: str
    """One of the eight models."""
    mixture: bool = False
    split: bool = False
    """Whether animals differ by another amount, or in the other direction, once they are marked."""
    covariates: str = ""

    @cached_property
    def name(self) -> str:
        name = self.base
        if self.mixture:
            name += "_mixture"
        if self.split:
            name += "_split"
        if self.covariates:
            name += "+" + self.covariates
        return name

    @cached_property
    def heterogeneity(self) -> str:
        """How animals differ in the logit of capture: "none", "normal" or "mixture"."""
        if self.mixture:
            return "mixture"
        return "normal" if "h" in self.base else "none"


class Fit(NamedTuple):
    candidate: Candidate
    converged: bool
    loglik: float
    parameters: int
    effective_parameters: float
    missed: float
    variance: float
    prior_variance: float
    """The part of `variance` that is the prior's, and that further periods would not average away."""
    spread: float
    """The standard deviation of the animals' logits; in a mixture, half the gap between its classes."""
    effects: dict[str, tuple[float, float]]
    """Each covariate's coefficient and standard error."""


class Fits(NamedTuple):
    """Those of one period, in the order of its candidates."""

    plain: list[Fit]
    penalised: list[Fit]


def fit_candidates(
    histories: Histories,
    plain: Sequence[Candidate],
    penalised: Sequence[Candidate],
    covariates: Covariates | None = None,
) -> Fits:
    """The fits of the `plain` candidates and of the `penalised` ones."""
    without_covariates = Family(histories)
    with_covariates = Family(histories, covariates) if covariates else without_covariates

    def fit(candidate: Candidate, has_penalty: bool) -> Fit:
        return (with_covariates if candidate.covariates else without_covariates).fit(candidate, has_penalty)

    # The penalised models without heterogeneity come first, as those with it start from them.
    simple = {model.name: fit(model, True) for model in penalised if model.heterogeneity == "none"}
    with_penalty = [simple.get(model.name) or fit(model, True) for model in penalised]
    return Fits([fit(model, False) for model in plain], with_penalty)


class Model(NamedTuple):
    """A candidate as arrays. Its parameters are its fixed effects, then any spread, then any split or share."""

    columns: Counts
    """Its fixed effects, as columns of the layout."""
    design: Design
    prior: Prior
    no_prior: Prior


class Layout:
    """The fixed effects of a period: intercept, t - 1 time contrasts, behaviour, and the covariates."""

    def __init__(self, t: int, any_released: bool) -> None:
        self.t = t
        self.any_released = any_released
        self.fixed_effects = occasion_design(t)[None]
        self.prior_mean = [TYPICAL_LOGIT] + [0.0] * t
        self.prior_sd = [PRIOR["intercept"]] + [PRIOR["time"]] * (t - 1) + [PRIOR["behaviour"]]
        self.covariates: dict[int, tuple[str, float]] = {}
        """By column: the name, and the SD by which the values were divided."""
        self.usable_with_time: list[bool] = []
        self.usable_without_time: list[bool] = []
        self._models: dict[str, Model] = {}

    def add_covariates(self, covariates: Covariates, animals: Floats) -> None:
        """`animals` counts those of each pattern."""
        values, scales = standardise(covariates.values, animals)
        unmarked_and_marked = np.tile(values, (1, 2, 1))
        occasions = np.repeat(self.fixed_effects, len(values), axis=0)
        self.fixed_effects = np.concatenate([occasions, unmarked_and_marked], axis=2)
        self.covariates = dict(enumerate(zip(covariates.columns, scales.tolist(), strict=True), start=self.t + 1))
        self.usable_with_time = informative(covariates.values, timed=True)
        self.usable_without_time = informative(covariates.values, timed=False)
        slope, slope_sd = EFFORT_PRIOR
        for name, scale in self.covariates.values():
            self.prior_mean.append(slope * scale if name == EFFORT_TERM else 0.0)
            self.prior_sd.append(slope_sd * scale if name == EFFORT_TERM else PRIOR["covariate"])

    def model(self, candidate: Candidate) -> Model:
        if (model := self._models.get(candidate.name)) is None:
            model = self._models[candidate.name] = self._lay_out(candidate)
        return model

    def _lay_out(self, candidate: Candidate) -> Model:
        has_time = "t" in candidate.base
        has_behaviour = "b" in candidate.base and self.any_released
        usable = self.usable_with_time if has_time else self.usable_without_time
        intercept, time_contrasts = True, [has_time] * (self.t - 1)
        columns = np.flatnonzero([intercept, *time_contrasts, has_behaviour, *usable])

        if candidate.heterogeneity == "none":
            added, z, log_weights = [], np.zeros(1), np.zeros(1)
        elif candidate.heterogeneity == "mixture":
            added, z, log_weights = ["spread", "share"], np.array([-1.0, 1.0]), np.zeros(2)
        else:
            added = ["spread", "split"] if candidate.split else ["spread"]
            z, log_weights = quadrature_nodes(self.t)
        size, spread = len(columns) + len(added), len(columns)
        fixed, by_z = np.zeros((*self.fixed_effects.shape[:2], size)), np.zeros((2, size))
        fixed[:, :, :spread] = self.fixed_effects[:, :, columns]
        if "spread" in added:
            by_z[:, spread] = 1
        if "split" in added:
            by_z[MARKED, spread + 1] = 1
        design = Design(fixed, by_z, z, log_weights, candidate.mixture)

        mean = np.array([self.prior_mean[k] for k in columns] + [0.0] * len(added))
        sd = np.array([self.prior_sd[k] for k in columns] + [PRIOR[name] for name in added])
        prior = Prior(mean, precision=1 / sd**2, spread_index=spread if added else NO_SPREAD)
        no_prior = Prior(mean, precision=np.zeros(size), spread_index=NO_SPREAD)
        return Model(columns, design, prior, no_prior)


# Periods without covariates share their layouts.
_shared_layout = lru_cache(maxsize=8)(Layout)


class Family:
    """The models of one period that have the same covariates."""

    def __init__(self, histories: Histories, covariates: Covariates | None = None) -> None:
        self.trials = trials_of(histories, covariates.pattern if covariates else np.zeros_like(histories.count))
        any_released = bool((self.trials.last_at_risk > self.trials.last_unmarked).any())
        if covariates:
            self.layout = Layout(histories.t, any_released)
            self.layout.add_covariates(covariates, self.trials.seen)
        else:
            self.layout = _shared_layout(histories.t, any_released)
        self._rough_effects = np.zeros(self.layout.fixed_effects.shape[2])
        self._rough_effects[: histories.t] = _rough_occasion_effects(histories)
        self._starts: dict[str, list[Floats]] = {}
        self._without_heterogeneity: dict[str, Floats] = {}

    def fit(self, candidate: Candidate, penalised: bool) -> Fit:
        """A mixture keeps the best of several starts."""
        model, trials = self.layout.model(candidate), self.trials
        design, prior = model.design, model.prior if penalised else model.no_prior
        is_simple = candidate.heterogeneity == "none"
        tolerance = PENALISED_TOLERANCE if penalised else TOLERANCE[candidate.heterogeneity]

        starts = self._starts.get(candidate.name) or self._choose_starts(candidate, model)
        maxima = [maximise(start, design, trials, prior, tolerance) for start in starts]
        heights = [value for _, value, _, _, _ in maxima]
        theta, value, covariance, converged, summary = maxima[heights.index(max(heights))]

        if is_simple and penalised:
            self._without_heterogeneity[candidate.base] = theta
        elif is_simple and candidate.name not in ("m0", "mt", "mb"):  # in those, it equals the observed information
            information = expected_information(theta, design, trials)
            if np.isfinite(information).all():
                covariance = invert(information)
                summary = summarise(theta, covariance, design, trials, prior)
        penalty, effective, missed, variance, prior_variance = summary
        loglik, parameters = value - penalty, len(theta)
        spread = 0.0 if is_simple else abs(theta.item(len(model.columns)))
        effects = self._effects(model, theta, covariance) if self.layout.covariates else {}
        return Fit(
            candidate, converged, loglik, parameters, effective, missed, variance, prior_variance, spread, effects
        )

    def _choose_starts(self, candidate: Candidate, model: Model) -> list[Floats]:
        """A model with heterogeneity starts from the same model without it, where that has been fitted."""
        if candidate.heterogeneity == "none":
            starts = [self._rough_effects[model.columns]]
        else:
            simpler_base = "m0" if candidate.base == "mh" else candidate.base.removesuffix("h")
            simpler = self._without_heterogeneity.get(simpler_base)
            intercept, *effects = (self._rough_effects[model.columns] if simpler is None else simpler).tolist()
            spread = 0.8
            start = [intercept - 0.2, *[effect * 1.1 for effect in effects], spread]
            if candidate.mixture:
                starts = [np.array([*start, share]) for share in MIXTURE_STARTS]
            else:
                starts = [np.array([*start, 0.0] if candidate.split else start)]
        self._starts[candidate.name] = starts
        return starts

    def _effects(self, model: Model, theta: Floats, covariance: Floats) -> dict[str, tuple[float, float]]:
        """The coefficient and standard error of each covariate in one model, in the covariate's own units."""
        effects = {}
        for k, column in enumerate(model.columns.tolist()):
            if column in self.layout.covariates:
                name, scale = self.layout.covariates[column]
                se = covariance[k, k] ** 0.5 / scale if covariance[k, k] < VAGUE else inf
                effects[name] = (float(theta[k] / scale), float(se))
        return effects


def _rough_occasion_effects(histories: Histories) -> Floats:
    """The intercept and time contrasts of model Mt, from a few rounds of its equation for N."""
    t = histories.t
    n = (histories.count @ histories.caught).tolist()
    seen = sum(histories.count.tolist())
    size = 1.3 * seen
    for _ in range(3):
        never_caught = prod([1 - count / size for count in n])
        size = seen / max(1 - never_caught, 0.1)
    logits = np.array([log((count + 0.5) / (size - count + 0.5)) for count in n])
    effects = logits @ occasion_design(t)[:t, :t]
    effects[0] /= t
    return np.asarray(effects)
