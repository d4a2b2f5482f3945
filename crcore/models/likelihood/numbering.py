"""Turns the formula of a probability into products of the numbered events of a graph."""

import itertools

from crcore.models.likelihood.definition import Definition
from crcore.models.likelihood.paths import GraphBuilder
from crcore.models.likelihood.probabilities import YES, Choice, Event, Events, Probability, Product


class Numbering:
    """This is the one place where a parameter that is held at 0 or 1 drops out, with the paths that it rules out."""

    def __init__(self, definition: Definition, graph: GraphBuilder) -> None:
        self._definition = definition
        self._graph = graph
        self._estimated = definition.structure.parameters
        self._ways_of: dict[Event | Choice, list[Events]] = {}

    def products(self, probability: Probability) -> list[Product]:
        """Returns products that add up to the probability. There are none if it is 0."""
        products = []
        for way in probability.ways:
            events: Events = ()
            node = 0
            forks = []  # the parts that can happen in several ways, or in none
            for part in way:
                if isinstance(part, Product):
                    if node and part.node:
                        raise TypeError("a product can hold only one shared sum")
                    node = node or part.node
                    events += part.events
                    continue
                if (alternatives := self._ways_of.get(part)) is None:
                    alternatives = self._ways_of[part] = self._find_ways(part)
                if len(alternatives) == 1:
                    events += alternatives[0]
                else:
                    forks.append(alternatives)
            if forks:
                products += [Product(sum(chosen, events), node) for chosen in itertools.product(*forks)]
            else:
                products.append(Product(events, node))
        return products

    def _find_ways(self, event: Event | Choice) -> list[Events]:
        """Lists the ways in which the event can happen. As a rule there is one, which is the event itself."""
        name, situation, outcome = event
        parameter = self._definition.parameter_named[name]
        if name not in self._estimated:
            if parameter.if_absent is None:
                raise ValueError(f"the model needs a formula for {name}")
            return [()] if outcome == parameter.if_absent else []
        in_parts = parameter.in_parts(situation, self._definition.population)
        if in_parts is None:
            return [(self._graph.event(name, situation, outcome),)]
        probability = in_parts if outcome == YES else 1 - in_parts
        return [tuple(self._graph.event(*part) for part in way) for way in probability.ways]
