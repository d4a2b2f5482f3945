"""The log-likelihood of a batch of populations, with its exact first, second and third derivatives.

Given the data, the animals flow through the graph of paths: from each node, a share of them takes each edge. The
gradient is the score of each edge times its flow. The higher derivatives follow from how that flow changes.
"""

from functools import cached_property
from math import exp, expm1, log, log1p

import numpy as np
from scipy.sparse import csr_array

from crcore.models.compiling import Matrix, Vector, compiled
from crcore.models.likelihood.flow import TINY
from crcore.models.pooled.batches import Batch
from crcore.models.pooled.passes import along_paths, chances_and_shares, flow_from
from crcore.models.statistics import Floats


@compiled
def logs_of_outcomes(logit: Vector, lengths: Vector) -> Matrix:
    """[derivative, outcome]: the log probabilities of "yes" and "no" in each row, and their first three derivatives.

    "Yes" over an interval of length L has the probability expit(logit) ** L.
    """
    found = np.zeros((4, 2 * len(logit)))
    for row in range(len(logit)):
        odds_of_rarer, length = exp(-abs(logit[row])), lengths[row]
        likelier, rarer = 1 / (1 + odds_of_rarer), odds_of_rarer / (1 + odds_of_rarer)
        p, q = (likelier, rarer) if logit[row] > 0 else (rarer, likelier)
        log_of_yes = length * (min(logit[row], 0) - log1p(odds_of_rarer))
        first, second, third = length * q, -length * p * q, -length * p * q * (q - p)
        chance_of_no = max(-expm1(log_of_yes), TINY)
        odds = exp(log_of_yes) / chance_of_no
        rise = odds * first

        yes, no = 2 * row, 2 * row + 1
        found[0, yes], found[1, yes], found[2, yes], found[3, yes] = log_of_yes, first, second, third
        found[0, no], found[1, no] = log(chance_of_no), -rise
        found[2, no] = -odds * second - rise * first / chance_of_no
        found[3, no] = -odds * third - (3 * rise * second + rise * (first + 2 * rise) * first) / chance_of_no
    return found


class Evaluation:
    """A batch at some coefficients, which are [population, column]."""

    def __init__(self, batch: Batch, coefficients: Floats) -> None:
        self.batch = batch
        self.logs = logs_of_outcomes(batch.design @ coefficients.ravel(), batch.lengths)
        weights = np.fmax(np.exp(batch.powers @ self.logs[0]), 0) * batch.constants
        self.chance, self.share = chances_and_shares(batch.parent, batch.children, weights, len(batch.observed))
        # Leaving out the animals never caught acts as if as many as expected had been seen, with empty records.
        missed = np.where(batch.excluded > 0, self.chance, 0)
        self.odds_of_missing = missed / (1 - missed)
        self.uncaught = batch.excluded * self.odds_of_missing
        self.flow = self._flow_from((batch.observed + self.uncaught)[:, None], np.zeros((len(weights), 1)))[1][:, 0]
        """[edge]: the animals that take it."""
        self.counts = batch.happened + batch.outcomes @ self.flow
        """[outcome]: the animals to which it happened."""
        self.loglik = float(
            batch.happened @ self.logs[0] + batch.observed @ np.log(self.chance) - batch.excluded @ np.log1p(-missed)
        )
        self.gradient = batch.transposed @ self._by_row(1)

    def information(self) -> Floats:
        """[population, column, column]: minus the Hessian."""
        batch = self.batch
        directions = batch.overlaid.toarray()
        change_of_flow = self._changes(directions)[3]
        change_of_score = self._edge_slopes.T @ change_of_flow + self._by_row(2)[:, None] * directions
        return np.asarray(-(batch.transposed @ change_of_score)).reshape(-1, batch.width, batch.width)

    def skew(self, roots: Floats) -> Floats:
        """The gradient of trace(covariance x Hessian), where each population's covariance is its root x root'.

        That is the second derivative of the gradient along each column of the root, summed over the columns.
        """
        batch = self.batch
        directions = batch.design @ roots.reshape(-1, batch.width)
        variance = _squares(directions)
        of_chance, of_share, of_animals, of_flow = self._changes(directions)

        curves = self._by_edge(2)
        own_bend = curves @ variance + _squares(of_share)
        bend_of_chance, bend_of_share = (part[:, 0] for part in self._along_paths(own_bend[:, None]))
        odds = self.odds_of_missing
        bend_of_uncaught = self.uncaught * (1 + odds) * (bend_of_chance + (1 + 2 * odds) * _squares(of_chance))
        added = self.flow * bend_of_share + 2 * self.share * np.einsum("ij,ij->i", of_animals[batch.parent], of_share)
        bend_of_flow = self._flow_from(bend_of_uncaught[:, None], added[:, None])[1][:, 0]

        by_row = bend_of_flow @ self._edge_slopes + variance * self._by_row(3)
        by_row += 2 * np.einsum("ij,ij->i", directions, curves.T @ of_flow)
        return np.asarray(batch.transposed @ by_row)

    def _changes(self, directions: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """As the rows' logits move along each direction, the rates of change of the nodes' log chances, of the edges'
        log shares, of the animals at each node, and of the flow along each edge."""
        of_chance, of_share = self._along_paths(self._edge_slopes @ directions)
        of_uncaught = (self.uncaught * (1 + self.odds_of_missing))[:, None] * of_chance
        of_animals, of_flow = self._flow_from(of_uncaught, self.flow[:, None] * of_share)
        return of_chance, of_share, of_animals, of_flow

    def _along_paths(self, gains: Floats) -> tuple[Floats, Floats]:
        return along_paths(self.batch.parent, self.batch.children, self.share, gains, len(self.chance))

    def _flow_from(self, at_nodes: Floats, on_edges: Floats) -> tuple[Floats, Floats]:
        return flow_from(self.batch.parent, self.batch.children, self.share, at_nodes, on_edges)

    def _by_row(self, derivative: int) -> Floats:
        by_outcome = self.counts * self.logs[derivative]
        return np.asarray(by_outcome[::2] + by_outcome[1::2])

    def _by_edge(self, derivative: int) -> csr_array:
        """[edge, row]: that derivative of the edge's log probability."""
        powers = self.batch.powers
        values = powers.data * self.logs[derivative][powers.indices]
        return csr_array((values, powers.indices // 2, powers.indptr), shape=(powers.shape[0], powers.shape[1] // 2))

    @cached_property
    def _edge_slopes(self) -> csr_array:
        return self._by_edge(1)


def _squares(matrix: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", matrix, matrix))
