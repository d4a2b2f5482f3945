"""The groups of animals for which a model reports its rates, and the kinds of animal that make up each."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crcore.models.likelihood.builder import LikelihoodBuilder
from crcore.models.likelihood.encounters import UNKNOWN
from crcore.models.likelihood.situations import Situation, distinct_situations

MOST_GROUPS = 12
PASSING_GROUPS = {"transient": "newly marked", "young": "young", "trap_response": "caught last period"}
"""The variables that set an animal apart for one interval only, with the name of each group."""


@dataclass(frozen=True)
class Composition:
    """For each period, the situations over which a rate is averaged, and the share of the animals in each."""

    shares: Sequence[Mapping[Situation, float]]

    def without_last_period(self) -> "Composition":
        """Keeps the periods that start an interval."""
        return Composition(self.shares[:-1])

    def without_first_period(self) -> "Composition":
        return Composition(self.shares[1:])

    def but(self, **fields: int) -> "Composition":
        """Returns the same animals, with these fields of their situations changed."""
        return self.changed(lambda situation: situation.but(**fields))

    def changed(self, change: Callable[[Situation], Situation]) -> "Composition":
        periods = []
        for old_shares in self.shares:
            new_shares: dict[Situation, float] = defaultdict(float)
            for situation, share in old_shares.items():
                new_shares[change(situation)] += share
            periods.append(new_shares)
        return Composition(periods)

    def spread(self, alternatives: Callable[[Situation], Sequence[Situation]]) -> "Composition":
        """Divides each situation's share evenly among its alternatives."""
        periods = []
        for old_shares in self.shares:
            new_shares: dict[Situation, float] = defaultdict(float)
            for situation, share in old_shares.items():
                others = alternatives(situation)
                for other in others:
                    new_shares[other] += share / len(others)
            periods.append(new_shares)
        return Composition(periods)


@dataclass(frozen=True)
class Group:
    name: tuple[str, ...]
    """This is empty for the whole population."""
    variable: str
    """The variable that sets the group apart. A rate is reported for the group only if its formula names this."""
    animals: Composition


def reported_groups(likelihood: LikelihoodBuilder) -> list[Group]:
    """Lists the whole population, and then each group that the model can tell apart."""
    definition = likelihood.definition
    everyone = composition_of(likelihood, np.ones_like(definition.population.encounters.lost))
    groups = [Group((), "", everyone)]
    for variable, name in PASSING_GROUPS.items():
        if definition.distinguishes(variable):
            groups.append(Group((name,), variable, everyone.but(**{variable: 1})))
    for variable, level, encounters in levels_of_traits(likelihood):
        groups.append(Group((f"{variable}={level}",), variable, composition_of(likelihood, encounters)))
    return groups


def composition_of(likelihood: LikelihoodBuilder, encounters: NDArray[np.bool_]) -> Composition:
    """Describes the animals in the chosen encounters. A period with none borrows those of the nearest."""
    definition, population = likelihood.definition, likelihood.definition.population
    encounters = encounters & (likelihood.at_release["state"] != UNKNOWN)
    names = ("period", "animal", "cohort", "state", "measured")
    situations, kind = distinct_situations({name: likelihood.at_release[name] for name in names}, encounters)
    counts = np.bincount(kind, population.encounters.count[encounters]).tolist()
    totals = population.by_period(encounters)

    shares: list[dict[Situation, float]] = [defaultdict(float) for _ in range(population.k)]
    for situation, count in zip(situations, counts, strict=True):
        shares[situation.period][situation] = count / totals.item(situation.period)

    with_animals = totals.nonzero()[0]
    for period in np.flatnonzero(totals == 0).tolist():
        nearest = int(with_animals[np.abs(with_animals - period).argmin()])
        for situation, share in shares[nearest].items():
            # The borrowed animals keep their time since marking, as far as the study goes back.
            cohort = max(situation.cohort + period - nearest, 0) if definition.distinguishes_cohorts else 0
            shares[period][situation.but(period=period, cohort=cohort)] += share
    return Composition(shares)


def levels_of_traits(likelihood: LikelihoodBuilder) -> Iterator[tuple[str, str, NDArray[np.bool_]]]:
    """Yields the variable, the level and the encounters of each group. A trait with many values makes no groups."""
    definition, population = likelihood.definition, likelihood.definition.population
    traits = {
        name: population.of_animals[name].at(population.encounters.animal) for name in definition.individual_covariates
    }
    if definition.has_states and population.states:
        traits["state"] = population.states
    for name, trait in traits.items():
        values = np.unique(trait.values[likelihood.at_release["state"] != UNKNOWN])
        if len(values) > (MOST_GROUPS if trait.levels else 2):
            continue
        for value in values:
            level = trait.levels[int(value)] if trait.levels else f"{value:g}"
            yield name, level, trait.values == value
