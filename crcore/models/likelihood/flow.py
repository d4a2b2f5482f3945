"""The passes over a graph's edges, from which the likelihood and all its derivatives follow.

Given the data, the animals flow through the graph: of those at a node, each edge takes its share of the node's value.
The edges come in the order of their parents, and each parent comes after its children. So the values of the nodes are
found in one pass forwards, and the flow in one pass backwards.

A `gain` is something that is added up along an animal's path, such as the score of its events. Each edge has some
`marks`, such as its events, and each mark brings its gains.
"""

from math import exp, log
from typing import NamedTuple

import numpy as np

from crcore.models.compiling import Indices, Matrix, Vector, compiled
from crcore.models.likelihood.sparse_rows import SparseRows

TINY, SELDOM = 1e-300, 1e-4


class Edges(NamedTuple):
    parent: Indices
    child: Indices


@compiled
def values_and_shares(
    edges: Edges, powers: SparseRows, constants: Vector, log_probabilities: Vector, nodes: int
) -> tuple[Vector, Vector]:
    """Returns the value of each node, and each edge's share of its parent's value.

    A sum below 0, as of Pradel's unmarked animals if growth is far below survival, lies outside the model. It is given
    as NaN, so that the search steps back.
    """
    parent, child = edges
    values, shares = np.zeros(nodes), np.zeros(len(parent))
    values[0] = 1.0
    for edge in range(len(parent)):
        log_probability = 0.0
        for entry in range(powers.starts[edge], powers.starts[edge + 1]):
            log_probability += powers.values[entry] * log_probabilities[powers.columns[entry]]
        probability = exp(log_probability)
        if probability > 0:  # which NaN is not
            shares[edge] = probability * constants[edge] * max(values[child[edge]], TINY)
            values[parent[edge]] += shares[edge]
    for node in range(nodes):
        values[node] = max(values[node], TINY) if values[node] >= 0 else np.nan
    for edge in range(len(parent)):
        shares[edge] /= values[parent[edge]]
    return values, shares


@compiled
def records_at_nodes(values: Vector, observed: Vector, excluded: Vector) -> tuple[float, float, Vector, Vector]:
    """Returns the nodes' part of the log-likelihood; how many times that magnifies the rounding of their values; and
    for each node the animals that are expected never to be caught, with the variance of their number."""
    loglik, magnifying = 0.0, 0.0
    never_caught, variance = np.zeros(len(values)), np.zeros(len(values))
    for node in range(len(values)):
        if observed[node]:
            loglik += observed[node] * log(values[node])
        if excluded[node]:
            ever_caught = 1 - values[node]
            loglik -= excluded[node] * np.log(ever_caught)
            never_caught[node] = excluded[node] * values[node] / ever_caught
            variance[node] = never_caught[node] / ever_caught
            if ever_caught < SELDOM:
                magnifying += abs(excluded[node] / ever_caught)
    return loglik, magnifying, never_caught, variance


@compiled
def flow(edges: Edges, shares: Vector, entering: Vector, marks: SparseRows, count: int) -> tuple[Vector, Vector]:
    """Takes the animals that enter at each node. Returns those on each edge, and at each of `count` marks."""
    parent, child = edges
    from_above, on_edges, at_marks = np.zeros(len(entering)), np.zeros(len(parent)), np.zeros(count)
    for edge in range(len(parent) - 1, -1, -1):
        animals = shares[edge] * (entering[parent[edge]] + from_above[parent[edge]])
        on_edges[edge] = animals
        from_above[child[edge]] += animals
        for entry in range(marks.starts[edge], marks.starts[edge + 1]):
            at_marks[marks.columns[entry]] += marks.values[entry] * animals
    return on_edges, at_marks


@compiled
def mean_gains(edges: Edges, shares: Vector, marks: SparseRows, gains: Matrix, nodes: int) -> Matrix:
    """Takes `gains` as [mark, kind]. Returns [node, kind]: their mean sum along the paths from each node on."""
    parents, children = edges
    kinds = gains.shape[1]
    means = np.zeros((nodes, kinds))
    for edge in range(len(parents)):
        parent, child, share = parents[edge], children[edge], shares[edge]
        if child:
            for j in range(kinds):
                means[parent, j] += share * means[child, j]
        for entry in range(marks.starts[edge], marks.starts[edge + 1]):
            mark, weight = marks.columns[entry], share * marks.values[entry]
            for j in range(kinds):
                means[parent, j] += weight * gains[mark, j]
    return means


@compiled
def change_of_flow(
    edges: Edges,
    shares: Vector,
    on_edges: Vector,
    marks: SparseRows,
    gains: Matrix,
    means: Matrix,
    at_nodes: Matrix,
    variance_of_never_caught: Vector,
    counted: SparseRows,
    count: int,
) -> Matrix:
    """Returns [counted mark, kind]: the covariance of the animals at the mark with their sum of each kind of gain.

    That is how fast their number changes as the gain is added to the log probabilities. `at_nodes` comes with the same
    for the recorded animals that enter at each node, and is overwritten.
    """
    parents, children = edges
    kinds, last = gains.shape[1], len(parents) - 1
    at_marks, change = np.zeros((count, kinds)), np.zeros(kinds)
    for node in range(len(means)):
        variance = variance_of_never_caught[node]
        if variance != 0:
            for j in range(kinds):
                at_nodes[node, j] += variance * means[node, j]

    for edge in range(last, -1, -1):
        parent, child, share, animals = parents[edge], children[edge], shares[edge], on_edges[edge]
        is_a_choice = (edge > 0 and parents[edge - 1] == parent) or (edge < last and parents[edge + 1] == parent)
        if is_a_choice:  # the edge wins animals from the others, by as much as its gains are above their mean
            for j in range(kinds):
                change[j] = share * at_nodes[parent, j] + animals * (means[child, j] - means[parent, j])
            for entry in range(marks.starts[edge], marks.starts[edge + 1]):
                mark, weight = marks.columns[entry], animals * marks.values[entry]
                for j in range(kinds):
                    change[j] += weight * gains[mark, j]
        else:
            for j in range(kinds):
                change[j] = share * at_nodes[parent, j]

        if child:
            for j in range(kinds):
                at_nodes[child, j] += change[j]
        for entry in range(counted.starts[edge], counted.starts[edge + 1]):
            mark, times = counted.columns[entry], counted.values[entry]
            for j in range(kinds):
                at_marks[mark, j] += times * change[j]
    return at_marks
