"""The estimates of one fitted model, or of an average of several, with all the doubts that apply to them."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from crcore.models.chain import YEARS_ALIKE
from crcore.models.criteria import FAR_WORSE, OUTCLASSED
from crcore.models.estimate import Estimate
from crcore.models.likelihood.delta_method import FittedQuantity
from crcore.models.likelihood.encounters import Population
from crcore.models.likelihood.factors import has_level
from crcore.models.likelihood.interval_estimates import estimates, growth
from crcore.models.likelihood.labels import Label
from crcore.models.likelihood.model_averaging import average
from crcore.models.likelihood.specification import Model
from crcore.models.open import doubts, newly_marked
from crcore.models.open.covariate_curves import Curve, covariate_curves
from crcore.models.open.goodness import Goodness
from crcore.models.open.interactions import by_year
from crcore.models.open.search import Search
from crcore.models.reasons import Reason
from crcore.models.statistics import Floats

CLOSE = 6.0
"""A maximum whose -2 log L over c-hat is this much worse than the best has a twentieth of its likelihood."""
SURVIVAL, ABUNDANCE, RECRUITMENT, GROWTH = map(Label, ("survival", "abundance", "recruitment", "growth"))
Estimates = dict[Label, list[Estimate]]
Weights = Mapping[Model, float]


class FinalEstimates:
    """`shared_doubts` hold for every model of the search."""

    def __init__(self, search: Search, goodness: Goodness, shared_doubts: Sequence[Reason]) -> None:
        self._search = search
        self._population = search.population
        self._goodness = goodness
        self._shared_doubts = shared_doubts
        self._unwatched = doubts.unwatched(self._population)
        self._fitted_quantities = cache(lambda model: search.fitted[model].fitted_quantities(search.c_hat))
        self._known_alive = cache(partial(_count_known_alive, search.method, self._population))
        self.in_dispute = cache(partial(_find_in_dispute, search, self._fitted_quantities))

    def of_model(self, model: Model) -> Estimates:
        best_criterion = min(map(self._search.criterion, self._search.fitted))
        is_outclassed = self._search.criterion(model) > best_criterion + FAR_WORSE
        further_doubts = [OUTCLASSED] if is_outclassed else []
        return self._estimates(self._fitted_quantities(model), {model: 1.0}, further_doubts, with_errors=False)

    def curves_of(self, model: Model) -> Iterator[Curve]:
        reasons = [*self._doubts_of_model(model), *self._shared_doubts]
        for curve in covariate_curves(self._search.fitted[model], self._search.c_hat):
            yield replace(curve, estimates=[estimate.with_doubt(*reasons) for estimate in curve.estimates])

    def of_average(self, weights: Weights, with_errors: bool) -> Estimates:
        """`with_errors` is for the average that serves the annual series, whose estimates keep their covariances."""
        averaged = average([self._fitted_quantities(model) for model in weights], np.array(list(weights.values())))
        found = self._estimates(averaged, weights, [], with_errors)
        if with_errors and not any(by_year(model, self._population) for model in weights):
            held_equal = {SURVIVAL, ABUNDANCE, RECRUITMENT, GROWTH} if self._search.method == "popan" else {SURVIVAL}
            for label in found.keys() & held_equal:
                found[label] = [estimate.with_doubt(YEARS_ALIKE) for estimate in found[label]]
        return found

    def _estimates(
        self,
        quantities: Mapping[Label, FittedQuantity],
        weights: Weights,
        further_doubts: Sequence[Reason],
        with_errors: bool,
    ) -> Estimates:
        general_doubts = [*_held_by_half(weights, self._doubts_of_model), *further_doubts, *self._shared_doubts]
        found = {}
        for label, fitted in quantities.items():
            if fitted.is_fixed:
                continue
            if label.quantity in doubts.OF_MARKED_ANIMALS:
                fitted = self._only_where_marked_animals_tell(fitted)
            keeps_errors = with_errors and label in (SURVIVAL, ABUNDANCE, RECRUITMENT)
            undoubted = estimates(label.quantity, fitted, self._known_alive(label), keeps_errors)
            reasons = [*general_doubts, *self._doubts_of_quantity(label, weights)]
            found[label] = [estimate.with_doubt(*reasons) for estimate in undoubted]
        if SURVIVAL in found:
            for interval in np.flatnonzero(newly_marked.borrowed(weights, self._population)):
                found[SURVIVAL][interval] = found[SURVIVAL][interval].with_doubt(newly_marked.BORROWED)
        if ABUNDANCE in found:
            found[GROWTH] = list(growth(found[ABUNDANCE], quantities[ABUNDANCE]))
        return found

    def _only_where_marked_animals_tell(self, fitted: FittedQuantity) -> FittedQuantity:
        why_missing = fitted.why_missing.copy()
        if self._population.encounters.recaptures < doubts.FEWEST:
            why_missing[:] = doubts.FEW_RECAPTURES
        else:
            why_missing[self._unwatched] = doubts.NONE_AT_LARGE
        return replace(fitted, why_missing=why_missing)

    def _doubts_of_model(self, model: Model) -> list[Reason]:
        reasons = doubts.of_model(model, self._population, self._goodness)
        if why_unreliable := self._search.fitted[model].why_unreliable:
            reasons.append(why_unreliable)
        return reasons

    def _doubts_of_quantity(self, label: Label, weights: Weights) -> list[Reason]:
        reasons = doubts.of_quantity(label, self._search.method, self._population)
        if label.quantity in ("abundance", "recruitment"):
            reasons += _held_by_half(weights, doubts.of_numbers)
            reasons += _held_by_half(weights, lambda model: doubts.of_form(self._fitted_quantities(model)))
        if label.quantity == "transition" and self._goodness.finding("WBWA"):
            reasons += _held_by_half(weights, doubts.of_moves)
        if sum(weight for model, weight in weights.items() if label.quantity in self.in_dispute(model)) >= 0.5:
            reasons.append(doubts.SECOND_MAXIMUM)
        return reasons


def _count_known_alive(method: str, population: Population, label: Label) -> Floats:
    """Returns the least that each element can be, if the quantity is a number of animals."""
    seen = population.encounters
    if method == "popan":
        in_group = _encounters_of(population, label.group)
        first_caught, last_caught = (population.by_period(end & in_group) for end in (seen.first, seen.last))
        if label.quantity == "superpopulation":
            return np.array([first_caught.sum()])
        return np.asarray(np.cumsum(first_caught - last_caught) + last_caught)
    if label == Label("abundance", ("young",)) and population.young is not None:
        return population.by_period(seen.first & population.young)
    return population.by_period()


def _encounters_of(population: Population, group: tuple[str, ...]) -> NDArray[np.bool_] | bool:
    """Finds those of a group such as `sex=male`. Any other group has them all."""
    name, _, level = "".join(group).partition("=")
    if not (trait := population.of_animals.get(name)):
        return True
    return has_level(trait.at(population.encounters.animal), name, [level.casefold()])


def _find_in_dispute(
    search: Search, quantities_of: Callable[[Model], Mapping[Label, FittedQuantity]], model: Model
) -> set[str]:
    """Returns the quantities on which the model's highest maximum and another that is close to it disagree."""
    candidate = search.fitted[model]
    disputed = set()
    for loglik, coefficients in candidate.fit.rivals:
        if 2 * (candidate.fit.loglik - loglik) / search.c_hat < CLOSE:
            with np.errstate(all="ignore"):
                at_rival = candidate.quantities_at(coefficients)
            disputed |= doubts.moved_by_rival(quantities_of(model), at_rival)
    return disputed


def _held_by_half(weights: Weights, doubts_of: Callable[[Model], list[Reason]]) -> list[Reason]:
    """Returns the doubts that apply to models with at least half the weight."""
    weight_of_doubt: Counter[Reason] = Counter()
    for model, weight in weights.items():
        weight_of_doubt.update(dict.fromkeys(doubts_of(model), weight))
    return [doubt for doubt, weight in weight_of_doubt.items() if weight >= 0.5]
