"""The likelihoods of several populations, laid side by side so that one array operation serves them all.

A population's likelihood depends on the coefficients that the pool shares, and on its own. So its derivatives are a
small block, and time and memory grow in step with the number of populations.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from crcore.models.likelihood.paths import Graph
from crcore.models.likelihood.sparse_rows import from_csr
from crcore.models.pooled.passes import flow_from
from crcore.models.statistics import Counts, Floats

MOST_NUMBERS = 400_000
"""In one array of a batch. Larger arrays are slower, as they fall out of the processor's cache."""


@dataclass(frozen=True)
class Part:
    """One population's likelihood. Each row of `matrix` gives the logit of one probability."""

    graph: Graph
    outcome_of_event: Counts
    """For each event of the graph: twice its row, plus 1 if it is the outcome "no"."""
    lengths: Floats
    """For each row, the length of its interval. A probability that is not over an interval has 1."""
    matrix: csr_array
    """[row, coefficient]: the shared coefficients that it uses, and then its own."""
    shared: Counts
    """The pool's numbers for those shared coefficients."""

    @property
    def own(self) -> int:
        return int(self.matrix.shape[1]) - len(self.shared)


class Batch:
    """Each population's coefficients are padded with unused ones to the same number, shared and own."""

    def __init__(self, members: Sequence[int], parts: Sequence[Part], first_spare: int, first_own: int) -> None:
        self.members = list(members)
        self.shared = max(len(part.shared) for part in parts)
        self.own = max(part.own for part in parts)
        self.width = self.shared + self.own
        self.index = np.empty((len(parts), self.width), dtype=np.int64)
        """[population, column]: the place of that coefficient among all those of the pool."""
        self.index[:, : self.shared] = first_spare + np.arange(self.shared)
        self.index[:, self.shared :] = first_own + np.arange(len(parts) * self.own).reshape(len(parts), self.own)
        self.columns = [np.append(np.arange(len(part.shared)), self.shared + np.arange(part.own)) for part in parts]
        """For each population, the columns that are not padding."""
        for places, part in zip(self.index, parts, strict=True):
            places[: len(part.shared)] = part.shared
        self.lengths = np.concatenate([part.lengths for part in parts])
        self._join_matrices(parts)
        self._join_graphs(parts)

    def _join_matrices(self, parts: Sequence[Part]) -> None:
        values = np.concatenate([part.matrix.data for part in parts])
        starts = np.append(0, np.cumsum(np.concatenate([np.diff(part.matrix.indptr) for part in parts])))
        columns = [own[part.matrix.indices] for own, part in zip(self.columns, parts, strict=True)]
        apart = [i * self.width + own for i, own in enumerate(columns)]
        rows = len(self.lengths)
        self.design = csr_array((values, np.concatenate(apart), starts), shape=(rows, len(parts) * self.width))
        """[row, population and column]"""
        self.transposed = self.design.T.tocsr()
        self.overlaid = csr_array((values, np.concatenate(columns), starts), shape=(rows, self.width))
        """[row, column]. No row belongs to two populations, so they can all use the same columns."""

    def _join_graphs(self, parts: Sequence[Part]) -> None:
        """Node 0, with which all paths end, is one for the whole batch."""
        parents, children, outcomes, happened = [], [], [], []
        nodes = rows = 0
        for part in parts:
            graph = part.graph
            parents.append(nodes + graph.parent)
            children.append(np.where(graph.child > 0, nodes + graph.child, 0))
            outcomes.append(2 * rows + part.outcome_of_event[graph.powers.indices])
            happened.append(np.bincount(part.outcome_of_event, graph.happened, 2 * len(part.lengths)))
            nodes, rows = nodes + len(graph.observed) - 1, rows + len(part.lengths)
        parent, child, self.happened = map(np.concatenate, (parents, children, happened))
        self.observed = np.concatenate([[0], *(part.graph.observed[1:] for part in parts)])
        self.excluded = np.concatenate([[0], *(part.graph.excluded[1:] for part in parts)])
        values = np.concatenate([part.graph.powers.data for part in parts])
        starts = np.append(0, np.cumsum(np.concatenate([np.diff(part.graph.powers.indptr) for part in parts])))
        powers = csr_array((values, np.concatenate(outcomes), starts), shape=(len(parent), 2 * rows))

        constants = np.concatenate([part.graph.constants for part in parts])
        has_child = child > 0
        starts = np.append(0, np.cumsum(has_child))
        of_children = csr_array((np.ones(starts[-1]), child[has_child], starts), shape=(len(parent), nodes + 1))

        # Each history of animals that differ for life becomes a node, with an edge for each class. Those edges hold
        # nodes alone, and no outcome.
        if lifetimes := _joined_lifetimes(parts, nodes + 1):
            parent = np.append(parent, nodes + 1 + lifetimes.history)
            constants = np.append(constants, np.ones(len(lifetimes.history)))
            of_children = csr_array(vstack([of_children, lifetimes.factors]))
            powers.resize(len(parent), powers.shape[1])
            self.observed = np.append(self.observed, lifetimes.animals)
            self.excluded = np.append(self.excluded, np.zeros_like(lifetimes.animals))

        taken = _can_be_taken(parent, of_children, self.observed + self.excluded > 0)
        self.parent, self.children, self.constants = parent[taken], from_csr(of_children[taken]), constants[taken]
        self.powers = powers[taken]
        """[edge, outcome]"""
        self.powers.sum_duplicates()
        self.outcomes = self.powers.T.tocsr()


def _can_be_taken(parent: Counts, children: csr_array, has_animals: NDArray[np.bool_]) -> Counts:
    """Finds the edges that some animal can reach. The others are there only for what a model reports."""
    entering, edges = has_animals.astype(float)[:, None], len(parent)
    _, on_edges = flow_from(parent, from_csr(children), np.ones(edges), entering, np.zeros((edges, 1)))
    return np.flatnonzero(on_edges)


class _JoinedLifetimes(NamedTuple):
    animals: Floats
    """[history]"""
    history: Counts
    """[edge]"""
    factors: csr_array
    """[edge, node]"""


def _joined_lifetimes(parts: Sequence[Part], nodes: int) -> _JoinedLifetimes | None:
    animals, history, factors = [], [], []
    earlier_nodes = earlier_histories = 0
    for part in parts:
        if own := part.graph.lifetimes:
            powers = own.powers
            factors.append(
                csr_array((powers.data, earlier_nodes + powers.indices, powers.indptr), (powers.shape[0], nodes))
            )
            history.append(earlier_histories + np.tile(np.arange(len(own.animals)), own.classes))
            animals.append(own.animals)
            earlier_histories += len(own.animals)
        earlier_nodes += len(part.graph.observed) - 1
    if not animals:
        return None
    return _JoinedLifetimes(np.concatenate(animals), np.concatenate(history), csr_array(vstack(factors)))


class Layout:
    """All the coefficients of a pool stand in one vector: the shared ones, spares for padding, then the own ones."""

    def __init__(self, parts: Sequence[Part], shared: int) -> None:
        self.shared = shared + max(len(part.shared) for part in parts)
        self.size = self.shared
        self.batches: list[Batch] = []
        self.places: dict[int, Counts] = {}
        """For each population, where the coefficients of its columns stand."""
        for members in _of_like_size(parts):
            batch = Batch(members, [parts[i] for i in members], shared, self.size)
            self.batches.append(batch)
            self.size += len(members) * batch.own
            for i, places, columns in zip(members, batch.index, batch.columns, strict=True):
                self.places[i] = places[columns]

    def gather(self, by_batch: Sequence[Floats]) -> Floats:
        """Sums the populations' values for each coefficient."""
        total = np.zeros(self.size)
        for batch, values in zip(self.batches, by_batch, strict=True):
            total += np.bincount(batch.index.ravel(), values.ravel(), self.size)
        return total


def _of_like_size(parts: Sequence[Part]) -> Iterator[list[int]]:
    members: list[int] = []
    height = 0
    for i in sorted(range(len(parts)), key=lambda i: parts[i].matrix.shape[1]):
        rows, width = parts[i].matrix.shape
        own_height = max(rows, len(parts[i].graph.parent), width)
        if members and (height + own_height) * width > MOST_NUMBERS:
            yield members
            members, height = [], 0
        members.append(i)
        height += own_height
    yield members
