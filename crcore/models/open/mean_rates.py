"""A model's probabilities as it reports them: for each period, the mean over the animals of a group."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from crcore.models.likelihood.builder import LikelihoodBuilder
from crcore.models.likelihood.duals import Dual
from crcore.models.likelihood.evaluation import Evaluation
from crcore.models.likelihood.labels import Label
from crcore.models.likelihood.parameters import Chance
from crcore.models.likelihood.probabilities import IMPOSSIBLE, YES, Event, Probability
from crcore.models.likelihood.situations import Situation
from crcore.models.likelihood.specification import Model
from crcore.models.likelihood.tag_loss import FIRST_TAG, SECOND_TAG
from crcore.models.open.animal_groups import PASSING_GROUPS, Composition, Group, reported_groups


class Mean:
    """For each period, the mean of a probability over some animals.

    `locate` gives the number of the event, or with `of_nodes` the node, that has a situation's probability.
    """

    def __init__(self, animals: Composition, locate: Callable[[Situation], int], of_nodes: bool = False) -> None:
        self._numbers = np.array([locate(situation) for shares in animals.shares for situation in shares], np.int64)
        self._shares = np.array([share for shares in animals.shares for share in shares.values()])
        self._period_starts = np.cumsum([0, *map(len, animals.shares)])
        self._has_one_a_period = all(len(shares) == 1 for shares in animals.shares)
        self._of_nodes = of_nodes

    @cached_property
    def _weights(self) -> csr_array:
        """[period, situation]"""
        return csr_array((self._shares, np.arange(len(self._shares)), self._period_starts))

    def in_each_situation(self, evaluation: Evaluation) -> Dual:
        if self._of_nodes:
            return evaluation.node_values(self._numbers)
        return evaluation.event_probabilities(self._numbers)

    def at(self, evaluation: Evaluation) -> Dual:
        return self.of(self.in_each_situation(evaluation))

    def of(self, in_each_situation: Dual) -> Dual:
        return in_each_situation if self._has_one_a_period else in_each_situation.weighted_sums(self._weights)


def mean_event(likelihood: LikelihoodBuilder, parameter: str, animals: Composition, outcome: int = YES) -> Mean:
    return Mean(animals, lambda situation: likelihood.event(parameter, situation, outcome))


def mean_probability(likelihood: LikelihoodBuilder, parameter: str, animals: Composition, outcome: int = YES) -> Mean:
    """Where animals differ for life, the chance of capture is the mean over the classes of new animals."""
    classes = likelihood.definition.catchability_classes
    if parameter != "p" or not classes:
        return mean_event(likelihood, parameter, animals, outcome)

    def over_classes(situation: Situation) -> int:
        total = IMPOSSIBLE
        for member in (situation.but(individual=number) for number in classes):
            total += likelihood.share_of_class(member) * Probability([(Event(parameter, member, outcome),)])
        return likelihood.node(total)

    return Mean(animals, over_classes, of_nodes=True)


def mean_survival(likelihood: LikelihoodBuilder, animals: Composition) -> Mean:
    """The survival of the newly marked may be a product of two parts, which only a node can hold."""
    if not any(situation.transient for shares in animals.shares[:1] for situation in shares):
        return mean_probability(likelihood, "phi", animals)
    phi = likelihood.definition.parameter_named["phi"]
    assert isinstance(phi, Chance)
    return Mean(animals, lambda situation: likelihood.node(phi(situation)), of_nodes=True)


class _Rate(NamedTuple):
    mean: Mean
    parameter: str
    variable: str
    """The rate is reported only if the parameter's formula names this. If it is empty, the rate always is."""


class MeanRates:
    """The rates that a model reports. They are added while the graph is built, and read from any fit on that graph."""

    def __init__(self, likelihood: LikelihoodBuilder) -> None:
        self._likelihood = likelihood
        self._definition = likelihood.definition
        self.groups = reported_groups(likelihood)
        self.everyone = self.groups[0].animals
        self._rates: dict[Label, _Rate] = {}
        self._capture_after_capture: dict[Label, Mean] = {}

    def add(self, label: Label, parameter: str, animals: Composition, variable: str = "", outcome: int = YES) -> Mean:
        """With `variable`, only the models that name it in the parameter's formula report the rate."""
        mean = mean_probability(self._likelihood, parameter, animals, outcome)
        self._rates[label] = _Rate(mean, parameter, variable)
        return mean

    def add_survival(self, group: Group) -> None:
        if self._definition.estimates("phi"):
            mean = mean_survival(self._likelihood, group.animals.without_last_period())
            self._rates[Label("survival", group.name)] = _Rate(mean, "phi", group.variable)

    def add_recapture(self, group: Group) -> None:
        """Adds the capture probability of the animals that were marked before each period."""
        animals = group.animals.without_first_period()
        if self._definition.distinguishes_cohorts:
            animals = animals.changed(lambda animal: animal.but(cohort=min(animal.cohort, animal.period - 1)))
        label = Label("capture_probability", group.name)
        self.add(label, "p", animals, group.variable)
        if self._definition.distinguishes("trap_response") and group.variable not in PASSING_GROUPS:
            self._capture_after_capture[label] = mean_probability(self._likelihood, "p", animals.but(trap_response=1))

    def add_tag_retention(self) -> None:
        if not self._definition.estimates("retention"):
            return
        animals, tags = self.everyone.without_last_period(), (FIRST_TAG, SECOND_TAG)
        either_tag = animals.spread(lambda animal: [animal.but(tags=tag) for tag in tags])
        self.add(Label("tag_retention"), "retention", either_tag)
        for name, tag in zip(self._definition.population.tag_names, tags, strict=True):
            self.add(Label("tag_retention", (f"tag={name}",)), "retention", animals.but(tags=tag), "tag")

    def at(self, model: Model, evaluation: Evaluation) -> dict[Label, Dual]:
        rates = {}
        for label, rate in self._rates.items():
            if not rate.variable or rate.variable in model.variables(rate.parameter):
                rates[label] = rate.mean.at(evaluation)
        if "trap_response" in model.variables("p") and self._capture_after_capture:
            self._allow_for_trap_response(rates, evaluation)
        return rates

    def _allow_for_trap_response(self, rates: dict[Label, Dual], evaluation: Evaluation) -> None:
        """Makes each capture probability that of all the marked animals, and not only of those missed last period.

        The recaptures of each kind, over their capture probability, stand for the marked animals present.
        """
        population, seen = self._definition.population, self._definition.population.encounters
        follows_a_capture = ~seen.first & (np.diff(seen.period, prepend=0) == 1)
        in_a_row = population.by_period(follows_a_capture)[1:]
        recaptures = population.by_period(~seen.first)[1:]
        overall_share = in_a_row.sum() / max(seen.recaptures, 1)
        share = (in_a_row + overall_share) / (recaptures + 1)

        rates[Label("capture_probability", ("missed last period",))] = rates[Label("capture_probability")]
        for label, after_capture in self._capture_after_capture.items():
            if label in rates:
                rates[label] = 1 / (share / after_capture.at(evaluation) + (1 - share) / rates[label])
