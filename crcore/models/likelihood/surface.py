"""The log-likelihood of a graph of paths, with its exact gradient and Hessian.

The nodes' values x solve the triangular system x = 1 + Wx, where W holds the edges' probabilities. Its transpose
gives the expected number of animals on each edge. The gradient is then the expected score of a path, and the
Hessian its expected curvature plus the variance of its score, which is a sum over the choices made at each node.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from crcore.models.likelihood.design import MOST_NUMBERS, TOO_LARGE, Design, Unfit
from crcore.models.likelihood.duals import Dual
from crcore.models.likelihood.links import Link
from crcore.models.likelihood.paths import Graph
from crcore.models.statistics import Counts, Floats

TINY = 1e-300


class Surface:
    """One model on one graph."""

    def __init__(self, graph: Graph, links: Mapping[str, Link], designs: Mapping[str, Design]) -> None:
        self.graph, self.links = graph, links
        self.precision = np.concatenate([designs[parameter].precision for parameter in links])
        self.coefficients: dict[str, slice] = {}
        self.events: dict[str, slice] = {}
        self.merged = np.zeros(len(graph.happened), dtype=np.int64)
        """For each event of the graph, that of the links. Many of the first may be one of the second."""
        self.size = total = 0
        for parameter, link in links.items():
            number, cell, outcome = graph.events[parameter].T
            self.merged[number] = total + designs[parameter].row[cell] * link.outcomes + outcome
            self.coefficients[parameter] = slice(self.size, self.size + link.matrix.shape[-1])
            self.events[parameter] = slice(total, total + len(link.matrix) * link.outcomes)
            self.size, total = self.coefficients[parameter].stop, self.events[parameter].stop
        edges, nodes, powers = len(graph.parent), len(graph.observed), graph.powers
        if (edges + total) * self.size > MOST_NUMBERS:
            raise Unfit(TOO_LARGE)
        self.powers = csr_array((powers.data, self.merged[powers.indices], powers.indptr), (edges, total), copy=True)
        self.powers.sum_duplicates()
        self.by_event = self.powers.T.tocsr()
        self.happened = np.bincount(self.merged, graph.happened, total)
        self.by_node = csr_array((np.ones(edges), (graph.parent, np.arange(edges))), (nodes, edges))
        places = np.concatenate([graph.child * nodes + graph.parent, np.arange(nodes) * (nodes + 1)])
        places, self._place = np.unique(places, return_inverse=True)
        starts = np.searchsorted(places, np.arange(nodes + 1) * nodes)
        self._system = csc_array((np.ones(len(places)), (places % nodes).astype(np.intc), starts.astype(np.intc)))
        self._diagonal = np.ones(nodes)

    def system(self, weights: Floats) -> csc_array:
        """I - W."""
        self._system.data = np.bincount(self._place, np.concatenate([-weights, self._diagonal]))
        return self._system

    @cached_property
    def prior(self) -> Floats:
        """For each event, the animals that a weak prior adds: about one for each coefficient, evenly spread."""
        prior = np.zeros(len(self.happened))
        for parameter, link in self.links.items():
            fixed = (self.precision[self.coefficients[parameter]] == 0).sum()
            prior[self.events[parameter]] = min(0.5, fixed / (len(link.matrix) * link.outcomes))
        return prior


class Point:
    """The surface at the coefficients `theta`."""

    def __init__(self, surface: Surface, theta: Floats) -> None:
        self.surface, self.theta, graph = surface, theta, surface.graph
        self._links = {name: link(theta[surface.coefficients[name]]) for name, link in surface.links.items()}
        self.logs = np.concatenate([logs.value for logs in self._links.values()])
        self._slopes = np.zeros((len(self.logs), surface.size))
        for name, logs in self._links.items():
            self._slopes[surface.events[name], surface.coefficients[name]] = logs.slope
        weights = np.fmax(np.exp(surface.powers @ self.logs), 0)
        self._solver = splu(surface.system(weights), "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)
        self._x = np.maximum(self._solver.solve(np.eye(1, len(graph.observed))[0]), TINY)
        self._edge_values = weights * self._x[graph.child]
        # Leaving out the animals never caught acts as if as many as expected had been seen, with empty records.
        self._unseen = graph.excluded.nonzero()[0]
        self._seen = 1 - self._x[self._unseen]
        missed = graph.excluded[self._unseen] * self._x[self._unseen] / self._seen
        animals = graph.observed.copy()
        animals[self._unseen] += missed
        flow = self._solver.solve(animals / self._x, "T")[graph.parent] * self._edge_values
        self._flow, self._spread = flow, np.sqrt(np.concatenate([flow, missed / self._seen]))[:, None]
        self._scores, self._choices = self._expect(surface.powers @ self._slopes)

    def climb(self, prior: Floats | float = 0.0) -> tuple[float, Floats, Floats]:
        """The log-likelihood less any random effects' penalty, with its gradient and Hessian.

        The `prior`'s animals are added to the events.
        """
        surface, graph = self.surface, self.surface.graph
        known = surface.happened + prior
        value = known @ self.logs + graph.observed @ np.log(self._x) - graph.excluded[self._unseen] @ np.log(self._seen)
        counts = known + surface.by_event @ self._flow
        hessian = self._choices.T @ self._choices
        for name, logs in self._links.items():
            hessian[surface.coefficients[name], surface.coefficients[name]] += logs.curvature(
                counts[surface.events[name]]
            )
        pull = surface.precision * self.theta
        hessian.flat[:: surface.size + 1] -= surface.precision
        return float(value - pull @ self.theta / 2), counts @ self._slopes - pull, hessian

    def unit_information(self) -> Floats:
        """The information in the prior's few animals. Like that in the data, it fades towards a boundary."""
        animals = self.surface.prior.copy()
        for name, link in self.surface.links.items():
            animals[self.surface.events[name]] *= link.outcomes
        information = (self._slopes.T * (animals * np.exp(self.logs))) @ self._slopes
        return np.asarray(information + np.diag(self.surface.precision))

    def probability(self, events: Counts) -> Dual:
        merged = self.surface.merged[events]
        value = np.exp(self.logs[merged])
        return Dual(value, self._slopes[merged] * value[:, None])

    def total(self, nodes: Counts) -> Dual:
        return Dual(self._x[nodes], self._scores[nodes] * self._x[nodes, None])

    def expected(self, events: Counts) -> Dual:
        """How many animals each event happened to, given the data. The chance errors are what those leave open."""
        graph = self.surface.graph
        powers = graph.powers[:, events]
        choices = self._expect(powers.toarray())[1].T
        return Dual(graph.happened[events] + self._flow @ powers, np.hstack([choices @ self._choices, choices]))

    def _expect(self, gains: Floats) -> tuple[Floats, Floats]:
        """For sums of `gains` along a path: their mean from each node on, and the independent parts of their spread."""
        graph = self.surface.graph
        means = self._solver.solve(self.surface.by_node @ (gains * self._edge_values[:, None]))
        means = np.ascontiguousarray(means) / self._x[:, None]
        gains += means[graph.child]
        gains -= means[graph.parent]
        return means, np.concatenate([gains, means[self._unseen]]) * self._spread
