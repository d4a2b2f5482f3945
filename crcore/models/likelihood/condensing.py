"""Shrinks a graph, for fitting alone, by merging the sums that a model's formulas make equal.

A graph keeps the periods apart, as some formulas do. Under `p~mixture`, though, the history 01100 has the same
probability in every period, and one node can stand for all of them.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from crcore.models.likelihood.distinct_rows import distinct
from crcore.models.likelihood.evaluation import LogLikelihood
from crcore.models.statistics import Counts

FEWEST_SAVED, LEAST_SHARE_SAVED = 200, 0.1
"""The edges that must go for it to be worth the work."""


def condensed(likelihood: LogLikelihood) -> LogLikelihood:
    """Returns the same function of the coefficients. Its nodes and edges have other numbers, so no quantity can be read
    from it."""
    graph = likelihood.graph
    if len(graph.parent) < 2 * FEWEST_SAVED:
        return likelihood
    first_alike = _first_alike(likelihood)
    is_kept = first_alike == np.arange(len(first_alike))
    edges = np.flatnonzero(is_kept[graph.parent])
    if len(graph.parent) - len(edges) < max(FEWEST_SAVED, LEAST_SHARE_SAVED * len(graph.parent)):
        return likelihood

    number, nodes = (np.cumsum(is_kept) - 1)[first_alike], int(is_kept.sum())
    lifetimes = graph.lifetimes
    if lifetimes:
        pieces = lifetimes.powers
        merged = csr_array((pieces.data, number[pieces.indices], pieces.indptr), (pieces.shape[0], nodes), copy=True)
        merged.sum_duplicates()
        lifetimes = replace(lifetimes, powers=merged)
    smaller = replace(
        graph,
        parent=number[graph.parent[edges]],
        child=number[graph.child[edges]],
        powers=graph.powers[edges],
        constants=graph.constants[edges],
        observed=np.bincount(number, graph.observed, nodes).astype(float),
        excluded=np.bincount(number, graph.excluded, nodes).astype(float),
        lifetimes=lifetimes,
    )
    return LogLikelihood(smaller, likelihood.links, likelihood.precision)


def _first_alike(likelihood: LogLikelihood) -> Counts:
    """For each node, the first that is the same sum. Only nodes that rest on no other are compared.

    Two such sums are taken as the same if they agree to the last digit at three arbitrary values of the events.
    """
    graph, nodes = likelihood.graph, len(likelihood.graph.observed)
    arbitrary_logs = np.random.default_rng(0).uniform(-0.05, 0.05, (len(likelihood.happened), 3))
    starts, columns, powers = likelihood.powers
    merged = csr_array((powers, columns, starts), (len(graph.parent), len(arbitrary_logs)), copy=True)
    merged.sort_indices()
    edge_values = np.exp(merged @ arbitrary_logs) * graph.constants[:, None]
    values = [np.bincount(graph.parent, column, nodes) for column in edge_values.T]

    stands_alone = np.bincount(graph.parent, graph.child, nodes) > 0
    stands_alone[0] = True
    examples, kind = distinct([np.where(stands_alone, np.arange(nodes), -1), *values])
    return np.asarray(examples[kind])
