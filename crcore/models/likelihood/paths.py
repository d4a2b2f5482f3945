"""Writes down a likelihood as sums, over what was not seen, of products of the probabilities of events.

The sums share their parts, and so form a graph: a node is a sum, and an edge is one of its products, which may
end in one earlier node. What needs no sum is only counted. Nothing here depends on the coefficients.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from crcore.models.likelihood.design import MOST_NUMBERS, TOO_LARGE, Cell, Unfit
from crcore.models.statistics import Counts, Floats

Events = tuple[int, ...]


class Product(NamedTuple):
    events: Events = ()
    node: int = 0
    """Node 0 is 1."""


@dataclass(frozen=True)
class Graph:
    cells: dict[str, Counts]
    """For each parameter, the fields of each of its Cells."""
    events: dict[str, Counts]
    """For each parameter, and each of its events: the event's number, its cell and its outcome."""
    parent: Counts
    child: Counts
    powers: csr_array
    """[edge, event]"""
    happened: Floats
    """[event]: the animals for which it is known."""
    observed: Floats
    """[node]: the animals whose record has this probability."""
    excluded: Floats
    """[node]: the animals that are in the data only because this did not happen to them."""


class Paths:
    def __init__(self) -> None:
        self._events: dict[tuple[str, Cell, int], int] = {}
        self._edges: list[Product] = []
        self._parents: list[int] = []
        self._happened: dict[int, float] = defaultdict(float)
        self._observed, self._excluded = [0.0], [0.0]

    def event(self, parameter: str, cell: Cell, outcome: int) -> int:
        return self._events.setdefault((parameter, cell, outcome), len(self._events))

    def node(self, products: Sequence[Product]) -> int:
        """Their sum."""
        if len(self._edges) > MOST_NUMBERS // 50:
            raise Unfit(TOO_LARGE)
        self._edges += products
        self._parents += [len(self._observed)] * len(products)
        self._observed.append(0.0)
        self._excluded.append(0.0)
        return len(self._observed) - 1

    def either(self, products: Sequence[Product]) -> Product:
        return products[0] if len(products) == 1 else Product((), self.node(products))

    def observe(self, product: Product, count: float) -> None:
        self._observed[product.node] += count
        for event in product.events:
            self._happened[event] += count

    def exclude(self, node: int, count: float) -> None:
        self._excluded[node] += count

    def graph(self) -> Graph:
        cells: dict[str, dict[Cell, int]] = defaultdict(dict)
        events = defaultdict(list)
        for (parameter, cell, outcome), number in self._events.items():
            events[parameter].append((number, cells[parameter].setdefault(cell, len(cells[parameter])), outcome))
        columns = np.fromiter(chain.from_iterable(edge.events for edge in self._edges), dtype=np.int64)
        starts = np.cumsum([0, *(len(edge.events) for edge in self._edges)])
        happened = np.zeros(len(self._events))
        happened[list(self._happened)] = list(self._happened.values())
        return Graph(
            {parameter: _table(list(own)) for parameter, own in cells.items()},
            {parameter: _table(own) for parameter, own in events.items()},
            np.array(self._parents, dtype=np.int64),
            np.array([edge.node for edge in self._edges], dtype=np.int64),
            csr_array((np.ones(len(columns)), columns, starts), shape=(len(self._edges), len(happened))),
            happened,
            np.array(self._observed),
            np.array(self._excluded),
        )


def _table(rows: Sequence[tuple[int, ...]]) -> Counts:
    return np.fromiter(chain.from_iterable(rows), dtype=np.int64).reshape(len(rows), -1)
