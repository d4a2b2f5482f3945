"""The passes over the edges of a batch, each of which comes after the edges of its children.

They are those of likelihood/flow.py, but they keep what happens on each edge, which a third derivative needs. An edge
may have many children, as a whole history in one class of catchability is a product of many nodes.
"""

from math import exp, log

import numpy as np

from crcore.models.compiling import Indices, Matrix, Vector, compiled
from crcore.models.likelihood.flow import TINY
from crcore.models.likelihood.sparse_rows import SparseRows


@compiled
def chances_and_shares(parents: Indices, children: SparseRows, weights: Vector, nodes: int) -> tuple[Vector, Vector]:
    """Returns the probability of each node's record, and each edge's share of its parent's."""
    chances, shares = np.zeros(nodes), np.zeros(len(parents))
    for edge in range(len(parents)):
        first, end = children.starts[edge], children.starts[edge + 1]
        shares[edge] = weights[edge]
        if end == first + 1 and children.values[first] == 1:
            shares[edge] *= max(chances[children.columns[first]], TINY)
        elif end > first:
            log_product = 0.0
            for entry in range(first, end):
                log_product += children.values[entry] * log(max(chances[children.columns[entry]], TINY))
            shares[edge] *= exp(log_product)
        chances[parents[edge]] += shares[edge]
    for node in range(nodes):
        chances[node] = max(chances[node], TINY)
    for edge in range(len(parents)):
        shares[edge] /= chances[parents[edge]]
    return chances, shares


@compiled
def along_paths(
    parents: Indices, children: SparseRows, shares: Vector, gains: Matrix, nodes: int
) -> tuple[Matrix, Matrix]:
    """For sums of the edges' `gains` along a path: their mean from each node on, and by how much each edge raises that
    mean. It overwrites `gains`."""
    kinds = gains.shape[1]
    means = np.zeros((nodes, kinds))
    for edge in range(len(parents)):
        for entry in range(children.starts[edge], children.starts[edge + 1]):
            child, times = children.columns[entry], children.values[entry]
            for j in range(kinds):
                gains[edge, j] += times * means[child, j]
        parent, share = parents[edge], shares[edge]
        for j in range(kinds):
            means[parent, j] += share * gains[edge, j]
    for edge in range(len(parents)):
        parent = parents[edge]
        for j in range(kinds):
            gains[edge, j] -= means[parent, j]
    return means, gains


@compiled
def flow_from(
    parents: Indices, children: SparseRows, shares: Vector, at_nodes: Matrix, on_edges: Matrix
) -> tuple[Matrix, Matrix]:
    """What passes through each node and along each edge, if this much enters at each. It overwrites both."""
    kinds = at_nodes.shape[1]
    for edge in range(len(parents) - 1, -1, -1):
        parent, share = parents[edge], shares[edge]
        for j in range(kinds):
            on_edges[edge, j] += share * at_nodes[parent, j]
        for entry in range(children.starts[edge], children.starts[edge + 1]):
            child, times = children.columns[entry], children.values[entry]
            for j in range(kinds):
                at_nodes[child, j] += times * on_edges[edge, j]
    return at_nodes, on_edges
