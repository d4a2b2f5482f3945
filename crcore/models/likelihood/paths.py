"""A likelihood as a graph: sums, over what was not seen, of products of the probabilities of events.

The sums share their parts. A node is a sum, and an edge is one of its products, which may end in one earlier node.
What needs no sum is only counted. Nothing here depends on the formulas' columns or on the coefficients.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from crcore.models.likelihood.lifetimes import Lifetimes
from crcore.models.likelihood.probabilities import Events, Product
from crcore.models.likelihood.situations import Situation, SituationTable, as_table
from crcore.models.likelihood.unfit import MOST_NUMBERS, TOO_LARGE, Unfit
from crcore.models.statistics import Counts, Floats

MOST_EDGES = MOST_NUMBERS // 50


@dataclass(frozen=True)
class Misses:
    """Where on the paths a marked animal is alive and not caught.

    A miss in period t has the code 2t if the animal is present, and 2t + 1 if it is away.
    """

    edge: Counts
    code: Counts
    """Each pair of an edge and a code is one miss."""
    known: Floats
    """[code]: the animals whose miss is on no edge, as it is known to have happened."""


@dataclass(frozen=True)
class Graph:
    """With x for the nodes' values, the log-likelihood is

    happened . log P(event)  +  observed . log x  -  excluded . log(1 - x),

    and that of the `lifetimes`, if there are any.
    """

    situations: dict[str, SituationTable]
    """For each parameter, the situations in which it acts."""
    events: dict[str, Counts]
    """For each parameter, a row for each of its events: the event's number, its situation and its outcome."""
    parent: Counts
    """[edge]: the node to whose sum it belongs."""
    child: Counts
    """[edge]: the earlier node by whose value it is multiplied."""
    powers: csr_array
    """[edge, event]: how often the event's probability is a factor of the edge."""
    happened: Floats
    """[event]: the animals to which it is known to have happened."""
    observed: Floats
    """[node]: the animals whose record has this probability."""
    excluded: Floats
    """[node]: the animals that are in the data only because this did not happen to them. A negative count is of
    animals whose record is that it did not happen."""
    misses: Misses
    constants: Floats
    """[edge]: a known number by which it is multiplied, as a rule 1."""
    lifetimes: Lifetimes | None = None

    @property
    def periods(self) -> int:
        return len(self.misses.known) // 2


def miss_marker(situation: Situation) -> int:
    """Returns a number that can stand among the events of a path, to mark a miss. It is negative, unlike an event's."""
    return -1 - (2 * situation.period + situation.away)


class GraphBuilder:
    """Collects the events, nodes and counts of a graph."""

    def __init__(self) -> None:
        self._event_numbers: dict[tuple[str, Situation, int], int] = {}
        self._edges: list[tuple[Events, int]] = []
        self._parents: list[int] = []
        self._observed = [0.0]
        self._excluded = [0.0]
        self._known_events: list[Events] = []
        self._known_counts: list[float] = []
        self._constants: dict[int, float] = {}

    def event(self, parameter: str, situation: Situation, outcome: int) -> int:
        """Returns the number of the event, which is new if the event is."""
        return self._event_numbers.setdefault((parameter, situation, outcome), len(self._event_numbers))

    def events(self, parameters: Iterable[str], situations: SituationTable, outcomes: Counts) -> list[int]:
        """Does the same for many."""
        numbers, keys = self._event_numbers, zip(parameters, situations.tolist(), outcomes.tolist(), strict=True)
        return [numbers.setdefault(key, len(numbers)) for key in keys]

    def node(self, products: Sequence[Product]) -> int:
        """Adds a node whose value is the sum of the products, and returns its number."""
        if len(self._edges) > MOST_EDGES:
            raise Unfit(TOO_LARGE)
        number = len(self._observed)
        self._edges += products
        self._parents += [number] * len(products)
        self._observed.append(0.0)
        self._excluded.append(0.0)
        return number

    def nodes(self, ways: Sequence[Counts]) -> Counts:
        """Adds many nodes that rest on no other. Each way is [node, event], and gives each of them one edge."""
        if len(self._edges) > MOST_EDGES:
            raise Unfit(TOO_LARGE)
        numbers = len(self._observed) + np.arange(len(ways[0]))
        by_node = zip(*(map(tuple, way.tolist()) for way in ways), strict=True)
        self._edges += [(events, 0) for own in by_node for events in own]
        self._parents += np.repeat(numbers, len(ways)).tolist()
        self._observed += [0.0] * len(numbers)
        self._excluded += [0.0] * len(numbers)
        return numbers

    @property
    def node_count(self) -> int:
        return len(self._observed)

    def repeat_for_classes(self, first_node: int, written_for: int, classes: range) -> list[int]:
        """Takes the nodes from `first_node` on, which are those of one class of catchability, and makes the same for
        each other class. Returns for each class how much further on its nodes are."""
        first_edge = bisect_left(self._parents, first_node)
        edges, parents, nodes = self._edges[first_edge:], self._parents[first_edge:], self.node_count - first_node
        if len(self._edges) + len(edges) * (len(classes) - 1) > MOST_EDGES:
            raise Unfit(TOO_LARGE)
        used = {number for events, _ in edges for number in events}
        own = {number: key for key, number in self._event_numbers.items() if number in used}
        parameters, outcomes = [key[0] for key in own.values()], np.array([key[2] for key in own.values()])
        situations = as_table([key[1] for key in own.values()])
        is_of_the_class = situations["individual"] == written_for

        shifts = []
        for individual in classes:
            shift = 0 if individual == written_for else self.node_count - first_node
            shifts.append(shift)
            if individual == written_for:
                continue
            situations["individual"][is_of_the_class] = individual
            new_number = {marker: marker for marker in used}
            new_number.update(zip(own, self.events(parameters, situations, outcomes), strict=True))
            self._edges += [
                (tuple(map(new_number.__getitem__, events)), child + shift if child >= first_node else child)
                for events, child in edges
            ]
            self._parents += [parent + shift for parent in parents]
            self._observed += [0.0] * nodes
            self._excluded += [0.0] * nodes
        return shifts

    def weighted_node(self, products: Sequence[Product], weights: Sequence[float]) -> int:
        """Adds a node whose value is the sum of the products, each times a known number. The sum must be positive."""
        self._constants.update(enumerate(weights, start=len(self._edges)))
        return self.node(products)

    def sum_of(self, products: Sequence[Product]) -> Product:
        """Returns the sum as one product. That takes a new node only if there are several."""
        return products[0] if len(products) == 1 else Product((), self.node(products))

    def observe(self, product: Product, animals: float) -> None:
        """Multiplies the likelihood by the product, once for each animal."""
        self._observed[product.node] += animals
        self._known_events.append(product.events)
        self._known_counts.append(animals)

    def observe_many(self, ways: Sequence[Counts], animals: Floats) -> None:
        """Does the same for many sums. Each way is [sum, event]."""
        if len(ways) == 1:
            self._known_events += map(tuple, ways[0].tolist())
            self._known_counts += animals.tolist()
        elif len(nodes := self.nodes(ways)):
            self._observed[nodes[0] :] = animals.tolist()

    def exclude(self, node: int, animals: float) -> None:
        """Divides the likelihood by 1 less the node's value, once for each animal."""
        self._excluded[node] += animals

    def finish(self, periods: int) -> Graph:
        event_count, edge_count = len(self._event_numbers), len(self._edges)

        edge, number = _flatten([events for events, _ in self._edges])
        is_event = number >= 0
        row_starts = np.searchsorted(edge[is_event], np.arange(edge_count + 1))
        powers = csr_array((np.ones(is_event.sum()), number[is_event], row_starts), shape=(edge_count, event_count))

        record, known = _flatten(self._known_events)
        animals = np.array(self._known_counts, dtype=float)[record]
        is_known_event = known >= 0
        happened = np.bincount(known[is_known_event], animals[is_known_event], event_count)
        known_misses = np.bincount(-1 - known[~is_known_event], animals[~is_known_event], 2 * periods)
        misses = Misses(edge[~is_event], -1 - number[~is_event], known_misses.astype(float))

        constants = np.ones(edge_count)
        constants[list(self._constants)] = list(self._constants.values())

        situations, events = self._by_parameter()
        return Graph(
            situations=situations,
            events=events,
            parent=np.array(self._parents, dtype=np.int64),
            child=np.array([node for _, node in self._edges], dtype=np.int64),
            powers=powers,
            happened=happened.astype(float),
            observed=np.array(self._observed),
            excluded=np.array(self._excluded),
            misses=misses,
            constants=constants,
        )

    def _by_parameter(self) -> tuple[dict[str, SituationTable], dict[str, Counts]]:
        """Lists each parameter's situations and events."""
        positions: dict[str, dict[Situation, int]] = defaultdict(dict)
        rows: dict[str, list[int]] = defaultdict(list)
        for (parameter, situation, outcome), number in self._event_numbers.items():
            position_of = positions[parameter]
            position = position_of.setdefault(situation, len(position_of))
            rows[parameter] += (number, position, outcome)
        situations = {parameter: as_table(own) for parameter, own in positions.items()}
        events = {parameter: np.array(own, dtype=np.int64).reshape(-1, 3) for parameter, own in rows.items()}
        return situations, events


def _flatten(lists: Sequence[Events]) -> tuple[Counts, Counts]:
    """Returns, for each number in any of the lists, the position of its list and the number."""
    lengths = np.fromiter(map(len, lists), dtype=np.int64)
    return np.repeat(np.arange(len(lists)), lengths), np.fromiter(chain.from_iterable(lists), dtype=np.int64)
