"""Collects the factors of a likelihood, as a model's `build_likelihood` states them, into a graph of paths."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from crcore.models.likelihood import catchability
from crcore.models.likelihood.definition import Definition
from crcore.models.likelihood.encounters import UNKNOWN
from crcore.models.likelihood.hidden_states import HiddenStates
from crcore.models.likelihood.lifetimes import LifetimesBuilder
from crcore.models.likelihood.numbering import Numbering
from crcore.models.likelihood.parameters import Chance
from crcore.models.likelihood.paths import Graph, GraphBuilder
from crcore.models.likelihood.probabilities import CERTAIN, IMPOSSIBLE, Probability, Product
from crcore.models.likelihood.repeated_formulas import Repeated, number_events
from crcore.models.likelihood.segments import (
    Sighting,
    Sightings,
    count_segments,
    end_of_study,
    find_segments,
    situations_at_release,
)
from crcore.models.likelihood.situations import Situation, distinct_situations
from crcore.models.likelihood.unfit import Unfit
from crcore.models.reasons import Reason
from crcore.models.statistics import Counts, Floats

RULED_OUT = Reason("impossible_history", "the data hold a history that cannot happen under this model")

share = Chance("share")


class LikelihoodBuilder:
    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.at_release = situations_at_release(definition)
        """The fields of the animal's situation at each of the population's encounters."""
        self._graph = GraphBuilder()
        self._numbering = Numbering(definition, self._graph)
        self._hidden_states = HiddenStates(definition, self._graph, self._numbering)
        self._nodes: dict[Probability, int] = {}
        seen = definition.population.encounters
        self._lifetimes = LifetimesBuilder(seen.count[seen.first])
        self._weights_of_points: list[Probability] = []

    def include(self, probability: Probability, animals: float) -> None:
        """Multiplies the likelihood by the probability, once for each of the animals."""
        products = self._numbering.products(probability)
        if products:
            self._graph.observe(self._graph.sum_of(products), animals)
        elif animals:
            raise Unfit(RULED_OUT)

    def include_each(self, repeated: Repeated, animals: Floats) -> None:
        """Does the same for many cases."""
        for cases, ways in self._number_events(repeated):
            self._graph.observe_many(ways, animals[cases])

    def node_of_each(self, repeated: Repeated) -> Counts:
        """Returns a node for each case."""
        nodes = np.zeros(len(repeated.kind_of), dtype=np.int64)
        for cases, ways in self._number_events(repeated):
            nodes[cases] = self._graph.nodes(ways)
        return nodes

    def include_histories_after_marking(self) -> None:
        """Multiplies the likelihood by the probability of each animal's history after its first capture.

        That is the sum, over every sequence of states that the animal may have passed through, of the product of the
        model's transitions and observations. A history ends early if the animal was not released.
        """
        if classes := self.definition.catchability_classes:
            segments, starts, segment_of = find_segments(self.definition, self.at_release)
            # A class changes the chances along the paths, but not the paths. So they are found for one class alone.
            first_node, last_class = self._graph.node_count, classes[-1]
            nodes = [
                self._node_of(self._probability_of(one.but(individual=last_class), later)) for one, later in segments
            ]
            shifts = self._graph.repeat_for_classes(first_node, last_class, classes)
            self.include_by_class(starts, segment_of, np.add.outer(np.array(nodes, dtype=np.int64), shifts).tolist())
            return
        for (release, sightings), animals in count_segments(self.definition, self.at_release).items():
            if self.definition.has_lasting_classes:
                self.include(self._summed_over_classes(release, sightings), animals)
            elif (product := self._hidden_states.probability(release, sightings)) is not None:
                self._graph.observe(product, animals)
            else:
                raise Unfit(RULED_OUT)

    def include_histories_by_difference(self, observation: int) -> None:
        """Does the same for a model in which an animal is met again at most once, as this `observation`.

        Never being met again has 1 less the chances of being met in each period, so the transitions need not add up.
        """
        k = self.definition.population.k
        for (release, sightings), animals in count_segments(self.definition, self.at_release).items():
            if sightings != (end_of_study(k),):
                self.include(self._probability_of(release, sightings), animals)
                continue
            ever_met = IMPOSSIBLE
            for period in range(release.period + 1, k):
                ever_met += self._probability_of(release, (Sighting(period, observation, UNKNOWN, 0, 0),))
            self._graph.exclude(self.node(ever_met), -animals)

    def include_by_class(self, encounters: Counts, pieces: Counts, nodes: list[list[int]]) -> None:
        """Multiplies the probability of the history that holds each encounter by that of the piece beside it.

        `nodes` is [piece, class of catchability]. Each history is summed over the classes once it is whole.
        """
        animal = np.cumsum(self.definition.population.encounters.first) - 1
        self._lifetimes.add(animal[encounters], pieces, nodes)

    def include_at_marking(self, probability_of: Callable[[Situation], Probability], *fields: str) -> None:
        """Multiplies the likelihood, for each animal, by a probability of its situation at its first capture.

        The situation holds the period, the kind of animal, its class of catchability and any further `fields`.
        """
        seen = self.definition.population.encounters
        columns = {name: self.at_release[name][seen.first] for name in ("period", "animal", *fields)}
        kinds, kind_of = distinct_situations(columns)
        if classes := self.definition.catchability_classes:
            nodes = [[self._node_of(probability_of(one.but(individual=i))) for i in classes] for one in kinds]
            self.include_by_class(np.flatnonzero(seen.first), kind_of, nodes)
        else:
            for animal, count in zip(kinds, np.bincount(kind_of, seen.count[seen.first]).tolist(), strict=True):
                self.include(probability_of(animal), count)

    def share_of_class(self, animal: Situation) -> Probability:
        """Returns the probability that a new animal is in the class of catchability that this one is in."""
        if self.definition.distinguishes(catchability.TWO_CLASSES):
            in_second = share(Situation(animal.period, animal.animal))
            return in_second if animal.individual else 1 - in_second
        if not self.definition.catchability_classes:
            return CERTAIN
        if not self._weights_of_points:
            _, weights = catchability.quadrature(self.definition.population.k)
            self._weights_of_points = [self.weighted_sum([(weight, CERTAIN)]) for weight in weights.tolist()]
        return self._weights_of_points[animal.individual]

    def condition_on_capture(self, never_caught: Probability, animals: float) -> None:
        """Divides the likelihood by 1 - `never_caught` for each animal, as only those caught are in the data."""
        self._graph.exclude(self.node(never_caught), animals)

    def shared(self, probability: Probability) -> Probability:
        """Returns the same probability, in a form that is computed only once however often it is used."""
        return Probability([(Product(node=self.node(probability)),)])

    def weighted_sum(self, terms: Sequence[tuple[float, Probability]]) -> Probability:
        """Returns the sum of the probabilities, each times a known number, in a form that is computed only once."""
        pairs = [(product, weight) for weight, term in terms for product in self._numbering.products(term)]
        products, weights = zip(*pairs, strict=True)
        return Probability([(Product(node=self._graph.weighted_node(products, weights)),)])

    def node(self, probability: Probability) -> int:
        """Returns a node of the graph that has this value, so that it can be read from a fit."""
        if probability not in self._nodes:
            self._nodes[probability] = self._graph.node(self._numbering.products(probability))
        return self._nodes[probability]

    def event(self, parameter: str, situation: Situation, outcome: int) -> int:
        """Returns the number of an event, so that its probability can be read from a fit."""
        return self._graph.event(parameter, situation, outcome)

    def finish(self) -> Graph:
        """Returns the graph, and frees all that went into it. Nothing can be added afterwards."""
        graph = self._graph.finish(self.definition.population.k)
        vars(self._hidden_states).clear()  # its caches refer back to it, and would keep it alive
        self.definition.forget()
        del self._graph, self._numbering, self._hidden_states, self._nodes
        return replace(graph, lifetimes=self._lifetimes.finish(len(graph.observed)))

    def _node_of(self, possible: Probability) -> int:
        """Returns a new node for something that happened."""
        if not (products := self._numbering.products(possible)):
            raise Unfit(RULED_OUT)
        return self._graph.node(products)

    def _number_events(self, repeated: Repeated) -> list[tuple[Counts, list[Counts]]]:
        estimated = [one for one in self.definition.parameters if self.definition.estimates(one.name)]
        return number_events(repeated, estimated, self._graph) if repeated.formulas else []

    def _summed_over_classes(self, release: Situation, sightings: Sightings) -> Probability:
        total = IMPOSSIBLE
        for animal, share in self.definition.classes_at_marking(release):
            if animal is not None:
                total += share * self._probability_of(animal, sightings)
        return total

    def _probability_of(self, release: Situation, sightings: Sightings) -> Probability:
        product = self._hidden_states.probability(release, sightings)
        return IMPOSSIBLE if product is None else Probability([(product,)])
