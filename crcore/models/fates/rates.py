"""What the models of recoveries and known fates report: for each period, a mean over the animals of each group."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crcore.models.likelihood.builder import LikelihoodBuilder
from crcore.models.likelihood.duals import Dual
from crcore.models.likelihood.evaluation import Evaluation
from crcore.models.likelihood.labels import Label
from crcore.models.likelihood.situations import Situation
from crcore.models.likelihood.specification import Model
from crcore.models.open.animal_groups import PASSING_GROUPS, Composition, Group, composition_of, levels_of_traits
from crcore.models.open.mean_rates import Mean, mean_probability, mean_survival
from crcore.models.open.quantities import Quantities

QUANTITIES = {
    "phi": "survival",
    "f": "recovery_rate",
    "r": "reporting_probability",
    "p": "capture_probability",
    "fidelity": "fidelity",
}


class _Rate(NamedTuple):
    mean: Mean
    variable: str
    """The rate is reported only if the formula of its parameter names this. If it is empty, the rate always is."""


class FateQuantities(Quantities):
    """Seber's form also gives Brownie's recovery rate, which the data may determine where phi and r are confounded."""

    def __init__(self, likelihood: LikelihoodBuilder) -> None:
        self._rates: dict[tuple[str, tuple[str, ...]], _Rate] = {}
        for group in _groups(likelihood):
            for name in filter(likelihood.definition.estimates, QUANTITIES):
                self._rates[name, group.name] = _Rate(_mean(likelihood, name, group.animals), group.variable)

    def at(self, model: Model, evaluation: Evaluation) -> dict[Label, Dual]:
        found = {}
        for (name, group), (mean, variable) in self._rates.items():
            if not variable or variable in model.variables(name):
                found[Label(QUANTITIES[name], group)] = mean.at(evaluation)
            if name == "r" and (not variable or variable in model.variables("r") | model.variables("phi")):
                dies = 1 - self._rates["phi", group].mean.in_each_situation(evaluation)
                recovered = dies * mean.in_each_situation(evaluation)
                found[Label(QUANTITIES["f"], group)] = mean.of(recovered)
        return found


def _mean(likelihood: LikelihoodBuilder, parameter: str, animals: Composition) -> Mean:
    """The last period only ends an interval, so it has no capture, and fidelity up to it means nothing."""
    animals = animals.without_last_period()
    if parameter == "phi":
        return mean_survival(likelihood, animals)
    if parameter == "fidelity":
        animals = animals.without_last_period()
    if parameter == "p":
        animals = animals.without_first_period()
        if likelihood.definition.distinguishes_cohorts:
            animals = animals.changed(lambda animal: animal.but(cohort=min(animal.cohort, animal.period - 1)))
    return mean_probability(likelihood, parameter, animals)


def _groups(likelihood: LikelihoodBuilder) -> Iterator[Group]:
    """The whole population, and then each group that the model can tell apart."""
    definition = likelihood.definition
    everyone = _composition(likelihood, np.ones_like(definition.population.encounters.lost))
    yield Group((), "", everyone)
    for variable, name in PASSING_GROUPS.items():
        if definition.distinguishes(variable):
            fields = {variable: 1}
            if variable == "young" and definition.distinguishes("transient"):  # the young are newly marked too
                fields["transient"] = 1
            yield Group((name,), variable, everyone.but(**fields))
    for variable, level, encounters in levels_of_traits(likelihood):
        yield Group((f"{variable}={level}",), variable, _composition(likelihood, encounters))


def _composition(likelihood: LikelihoodBuilder, chosen: NDArray[np.bool_]) -> Composition:
    """With known fates, the animals that were followed. Otherwise nobody knows which are at large.

    The kinds of animal then keep the shares that they had among all those marked, so that a change in what is marked
    draws no trend. Where the time since marking matters, the mean is over the animals that later records show alive.
    """
    definition, population = likelihood.definition, likelihood.definition.population
    seen = population.encounters
    if not (definition.estimates("r") or definition.estimates("f")):
        followed = chosen & ~seen.lost
        return composition_of(likelihood, followed if followed.any() else chosen)

    last = np.flatnonzero(chosen & seen.last)
    kinds, cohorts = likelihood.at_release["animal"][last].tolist(), likelihood.at_release["cohort"][last].tolist()
    by_kind: dict[int, float] = defaultdict(float)
    known_alive: list[dict[Situation, float]] = [defaultdict(float) for _ in range(population.k)]
    for kind, cohort, end, count in zip(
        kinds, cohorts, seen.period[last].tolist(), seen.count[last].tolist(), strict=True
    ):
        by_kind[kind] += count
        for period in range(cohort, end) if definition.distinguishes_cohorts else ():
            known_alive[period][Situation(period, kind, cohort)] += count

    shares = []
    for period, counts in enumerate(known_alive):
        cohort = period if definition.distinguishes_cohorts else 0
        counts = counts or {Situation(period, kind, cohort): count for kind, count in by_kind.items()}
        total = sum(counts.values())
        shares.append({situation: count / total for situation, count in counts.items()})
    return Composition(shares)
