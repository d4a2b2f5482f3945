"""The part of a likelihood in which each animal belongs, for life, to one of a few unseen classes.

Given its class, an animal's history is a product of pieces, such as its segments. Each piece has a node of the graph
for each class, which all the animals with that piece share. The likelihood of the animal is then

    sum over classes of { product over its pieces of node[piece, class] },

where one of the pieces holds the probability of the class itself.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, vstack

from crcore.models.compiling import Matrix, Vector, compiled
from crcore.models.likelihood.sparse_rows import SparseRows, from_csr
from crcore.models.statistics import Counts, Floats


@dataclass(frozen=True)
class Lifetimes:
    animals: Floats
    """[history]: the number of animals that have it."""
    powers: csr_array
    """[class and history, node]: how often the node is a factor. The first class's histories come first."""

    @cached_property
    def rows(self) -> SparseRows:
        return from_csr(self.powers)

    @property
    def classes(self) -> int:
        return int(self.powers.shape[0]) // len(self.animals)


class LifetimesBuilder:
    """Collects the pieces of each animal's history. `count` is the number of animals for which each one stands."""

    def __init__(self, count: Counts) -> None:
        self._count = count
        self._animals: list[Counts] = []
        self._pieces: list[Counts] = []
        self._nodes: list[list[int]] = []

    def add(self, animals: Counts, pieces: Counts, nodes: list[list[int]]) -> None:
        """Gives each of the animals the piece beside it. `nodes` is [piece, class]."""
        self._animals.append(animals)
        self._pieces.append(pieces + len(self._nodes))
        self._nodes += nodes

    def finish(self, node_count: int) -> Lifetimes | None:
        if not self._nodes:
            return None
        animal, piece = np.concatenate(self._animals), np.concatenate(self._pieces)
        pieces_of = csr_array((np.ones(len(animal)), (animal, piece)), shape=(len(self._count), len(self._nodes)))
        pieces_of.sum_duplicates()

        first_alike: dict[bytes, int] = {}
        examples = []
        for number, (start, end) in enumerate(pairwise(pieces_of.indptr.tolist())):
            history = pieces_of.indices[start:end].tobytes() + pieces_of.data[start:end].tobytes()
            examples.append(first_alike.setdefault(history, number))
        kept, history_of = np.unique(examples, return_inverse=True)
        histories = pieces_of[kept]

        by_class = [
            csr_array((histories.data, nodes[histories.indices], histories.indptr), shape=(len(kept), node_count))
            for nodes in np.array(self._nodes).T
        ]
        return Lifetimes(np.bincount(history_of, self._count).astype(float), csr_array(vstack(by_class)))


class ClassesGivenHistories:
    """What the histories say of their animals' classes, at some values of the nodes."""

    def __init__(self, lifetimes: Lifetimes, node_values: Floats) -> None:
        self._lifetimes = lifetimes
        log_joint = (lifetimes.powers @ np.log(node_values)).reshape(lifetimes.classes, -1)
        log_history = np.logaddexp.reduce(log_joint, axis=0)
        self.loglik = float(lifetimes.animals @ log_history)
        self._shares = np.exp(log_joint - log_history)
        self.animals = (self._shares * lifetimes.animals).ravel()
        """[class and history]: the expected number of animals."""

    def at_nodes(self, animals: Floats) -> Floats:
        """Turns numbers of animals by class and history into those whose record has each node as a factor."""
        return np.asarray(self._lifetimes.powers.T @ animals)

    def change_at_nodes(self, means: Floats) -> Floats:
        """Takes the mean gains from each node on (flow.py). Returns [node, kind]: how fast the animals whose record has
        the node change, as they move to the classes in which their history gains more."""
        return _change_at_nodes(self._lifetimes.rows, self._shares, self._lifetimes.animals, means)


@compiled
def _change_at_nodes(powers: SparseRows, shares: Matrix, animals: Vector, means: Matrix) -> Matrix:
    (classes, histories), kinds = shares.shape, means.shape[1]
    at_nodes = np.zeros(means.shape)
    for history in range(histories):
        in_class, overall = np.zeros((classes, kinds)), np.zeros(kinds)
        for c in range(classes):
            row, share = c * histories + history, shares[c, history]
            for entry in range(powers.starts[row], powers.starts[row + 1]):
                node, times = powers.columns[entry], powers.values[entry]
                for j in range(kinds):
                    in_class[c, j] += times * means[node, j]
            for j in range(kinds):
                overall[j] += share * in_class[c, j]
        for c in range(classes):
            row = c * histories + history
            for entry in range(powers.starts[row], powers.starts[row + 1]):
                node, weight = powers.columns[entry], powers.values[entry] * shares[c, history] * animals[history]
                for j in range(kinds):
                    at_nodes[node, j] += weight * (in_class[c, j] - overall[j])
    return at_nodes
