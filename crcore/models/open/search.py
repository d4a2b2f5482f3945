"""Fits the models of one method to one population, and compares them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import permutations
from math import inf

import numpy as np
from scipy.special import chdtrc

from crcore.models.closed.assumptions import Outcome
from crcore.models.criteria import FAR_WORSE, aicc, akaike_weights
from crcore.models.likelihood.builder import RULED_OUT
from crcore.models.likelihood.catchability import NORMAL
from crcore.models.likelihood.definition import Structure
from crcore.models.likelihood.delta_method import FittedQuantity, with_errors
from crcore.models.likelihood.duals import Dual
from crcore.models.likelihood.encounters import Population
from crcore.models.likelihood.labels import Label
from crcore.models.likelihood.links import Multinomial
from crcore.models.likelihood.maximum_likelihood import Fit
from crcore.models.likelihood.specification import Model
from crcore.models.likelihood.unfit import Unfit
from crcore.models.open.model_graph import ModelGraph, complete
from crcore.models.open.registry import METHODS
from crcore.models.open.starting_values import (
    Fitted,
    Logits,
    coefficients_like,
    has_several_maxima,
    starting_coefficients,
)
from crcore.models.reasons import Reason
from crcore.models.statistics import Floats


class Candidate:
    """One model on one population. It is fitted when its `fit` is first asked for, from the fit of `neighbour`."""

    def __init__(self, model: Model, graph: ModelGraph, neighbour: "Candidate | None" = None) -> None:
        self.model = model
        self.graph = graph
        self._neighbour = neighbour
        self.designs = {
            name: graph.design(name, formula, model.fixed)
            for name, formula in model.formulas
            if name in graph.parameters
        }
        self.likelihood = graph.log_likelihood(self.designs)

    @property
    def fixed_effects(self) -> int:
        """The number of coefficients that are not random effects."""
        return int((self.likelihood.precision == 0).sum())

    @cached_property
    def fit(self) -> Fit:
        if not self.likelihood.size:
            raise Unfit(Reason("no_model", "the model fixes every parameter, which leaves nothing to estimate"))
        method = METHODS[self.model.method]
        if self._neighbour and not self.model.fixed:
            with suppress(Unfit):  # on a ridge of thin data, the usual start may succeed where this one stalls
                starts = [self._start(logits, self._neighbour) for logits in method.starts(self.model)]
                return method.fit(self.likelihood, starts)
        starts = [self._start(logits, None) for logits in method.starts(self.model)]
        if self.model.fixed and self.likelihood.at(starts[0]).animals_at(self.likelihood.ruled_out) > 0.5:
            raise Unfit(RULED_OUT)
        return method.fit(self.likelihood, starts)

    @cached_property
    def why_unreliable(self) -> Reason | None:
        """Why the maximum does not mean what the model claims, or None if it does."""
        best = self.fit.best.coefficients
        with np.errstate(all="ignore"):
            return self.graph.quantities.why_unreliable(self.likelihood, best)

    def quantities_at(self, coefficients: Floats) -> dict[Label, Dual]:
        """Returns what the model reports at these coefficients, with its derivatives."""
        return self.graph.quantities.at(self.model, self.likelihood.at(coefficients))

    def fitted_quantities(self, c_hat: float) -> dict[Label, FittedQuantity]:
        """Returns what the model reports at its maximum, and its effects, with their errors."""
        best, penalised = self.fit.best.coefficients, self.fit.penalised.coefficients
        with np.errstate(all="ignore"):
            evaluation = self.likelihood.at(best)
            at_best = self.graph.quantities.at(self.model, evaluation) | self._effects_at(best)
            chance_errors, evaluation = evaluation.chance_errors, self.likelihood.at(penalised)
            if self.likelihood.is_costly:
                evaluation.chance_errors = chance_errors
            at_penalised = self.graph.quantities.at(self.model, evaluation) | self._effects_at(penalised)
            del evaluation  # in a long series it is large, and the errors need room
            return with_errors(at_best, at_penalised, self.fit, c_hat)

    def says_the_same_as(self, other: "Candidate") -> bool:
        """Whether two models are one here, as `year` and `time` are with one period a year."""
        if self.graph is not other.graph or self.likelihood.coefficients_of != other.likelihood.coefficients_of:
            return False
        if self.model.fixed != other.model.fixed:
            return False
        for name, ours in self.designs.items():
            theirs = other.designs[name]
            if ours is theirs:
                continue
            if isinstance(self.likelihood.links[name], Multinomial) or not np.array_equal(ours.row, theirs.row):
                return False
            if np.linalg.matrix_rank(np.hstack([ours.matrix, theirs.matrix])) > ours.matrix.shape[1]:
                return False
        return True

    def _start(self, usual: Logits, neighbour: "Candidate | None") -> Floats:
        by_parameter = []
        for name, design in self.designs.items():
            theirs = neighbour.as_a_start(name) if neighbour else None
            if theirs and not has_several_maxima(name, design):
                by_parameter.append(coefficients_like(theirs, design, self.graph.situations(name)["period"]))
            else:
                by_parameter.append(starting_coefficients(name, design, usual))
        return np.concatenate(by_parameter)

    def as_a_start(self, name: str) -> Fitted | None:
        """Returns a parameter as the penalised fit has it, which is off every boundary."""
        if name not in self.designs or self.model.fixed or has_several_maxima(name, self.designs[name]):
            return None
        coefficients = self.fit.penalised.coefficients[self.likelihood.coefficients_of[name]]
        return Fitted(self.designs[name], coefficients, self.graph.situations(name)["period"])

    def _effects_at(self, coefficients: Floats) -> dict[Label, Dual]:
        """Returns the coefficients that are worth listing, each for one unit of its covariate."""
        effects = {}
        for name, design in self.designs.items():
            for term, effect in design.effects.items():
                slope = np.zeros((1, len(coefficients)))
                slope[0, self.likelihood.coefficients_of[name].start + effect.column] = 1 / effect.scale
                if term == NORMAL and slope @ coefficients < 0:  # it is an SD, and the likelihood ignores its sign
                    slope = -slope
                effects[Label("effect", (f"{name}:{term}",))] = Dual(slope @ coefficients, slope)
        return effects


class Search:
    """The models of one method that have been tried on one population, ranked with the overdispersion `c_hat`."""

    def __init__(self, method: str, population: Population, c_hat: float = 1.0) -> None:
        self.method = method
        self.population = population
        self.c_hat = c_hat
        self.sample_size = METHODS[method].sample_size(population)
        self.fitted: dict[Model, Candidate] = {}
        self.failed: dict[Model, Reason] = {}
        self.replaced: set[Model] = set()
        """The models that give their place in the annual series to a freer one."""
        self._passed_over: set[Model] = set()
        self._graphs: dict[Structure, ModelGraph] = {}

    def add(self, model: Model, most: float = inf) -> None:
        """Fits the model, or records why it cannot be fitted.

        With `most`, the model is only a suggestion. It is then passed over if it has more fixed effects than that or
        says the same as another, and it fails if its maximum is unreliable.
        """
        model = self.complete(model)
        is_suggestion = most < inf
        if model in self.fitted:
            return
        if is_suggestion and (model in self.failed or model in self._passed_over):
            return
        self.failed.pop(model, None)
        try:
            candidate = self.candidate(model)
            if is_suggestion and (candidate.fixed_effects > most or self._repeats_another(candidate)):
                self._passed_over.add(model)
                return
            why_unreliable = candidate.why_unreliable  # this fits the model
        except Unfit as failure:
            self.failed[model] = failure.reason
            return
        if why_unreliable and is_suggestion:
            self.failed[model] = why_unreliable
        else:
            self.fitted[model] = candidate

    def add_if_far_better(self, model: Model, rival: Model, most: float) -> None:
        """Suggests a model that thin data cannot carry, and that must not share in the average on a narrow lead."""
        model = self.complete(model)
        if model in self.fitted or rival not in self.fitted:
            return
        self.add(model, most)
        if model in self.fitted and self.criterion(model) > self.criterion(rival) - FAR_WORSE:
            del self.fitted[model]
            self._passed_over.add(model)

    def complete(self, model: Model) -> Model:
        return complete(model, self.population)

    def candidate(self, model: Model) -> Candidate:
        method = METHODS[self.method]
        structure = method.definition.structure_of(model, self.population)
        if structure not in self._graphs:
            self._graphs[structure] = ModelGraph(method, self.population, structure)
        return Candidate(model, self._graphs[structure], self._nearest_to(model))

    def criterion(self, model: Model, c_hat: float | None = None) -> float:
        """Returns QAICc, which is AICc where c-hat is 1. Above that, c-hat counts as a parameter."""
        fit = self.fitted[model].fit
        c_hat = c_hat or self.c_hat
        parameters = fit.parameters + 1 if c_hat > 1 else fit.parameters
        return aicc(fit.loglik / c_hat, parameters, self.sample_size)

    def best(self, wanted: Callable[[Model], bool] = bool) -> Model | None:
        """Returns the best of the `wanted` models, or the best of all if none is wanted."""
        models = [model for model in self.fitted if wanted(model)] or list(self.fitted)
        return min(models, key=self.criterion, default=None)

    def weights(self, models: Sequence[Model]) -> Floats:
        return akaike_weights(np.array([self.criterion(model) for model in models]))

    def ratio_tests(self) -> Iterator[tuple[Model, Model, Outcome]]:
        """Tests each model against each of which it is a special case."""
        of_periods = frozenset({"trend", *self.population.of_periods})
        if any(parameter.by_occasion for parameter in METHODS[self.method].definition.parameters):
            of_periods -= self.population.of_occasions.keys()
        for small, large in permutations(self.fitted.values(), 2):
            df = round(large.fit.parameters - small.fit.parameters)
            if df > 0 and small.model.within(large.model, of_periods):
                yield small.model, large.model, self._ratio_test(small, large, df)

    def _ratio_test(self, small: Candidate, large: Candidate, df: int) -> Outcome:
        statistic = 2 * (large.fit.loglik - small.fit.loglik) / self.c_hat
        if statistic < -1e-3:
            return Outcome(reason=Reason("no_maximum", "the larger model stopped at a lower maximum than the smaller"))
        statistic = max(statistic, 0)
        caution = None
        if large.fit.on_boundary or small.model.absent != large.model.absent:
            caution = Reason("approximate_test", "a parameter is on its boundary, so the p-value is approximate")
        return Outcome(statistic, df, float(chdtrc(df, statistic)), caution)

    def _nearest_to(self, model: Model) -> Candidate | None:
        """Returns the fitted model that differs in the fewest terms. A multistate model has starts of its own."""
        if self.method == "multistate":
            return None
        ours = _terms_of(model)
        return min(self.fitted.values(), key=lambda other: len(ours ^ _terms_of(other.model)), default=None)

    def _repeats_another(self, candidate: Candidate) -> bool:
        return any(candidate.says_the_same_as(other) for other in self.fitted.values())


@lru_cache(1000)
def _terms_of(model: Model) -> set[tuple[str, str]]:
    return {(name, term) for name, formula in model.formulas for term in formula.split("+")}
