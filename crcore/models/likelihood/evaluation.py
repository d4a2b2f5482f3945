"""Evaluates the log-likelihood of a graph of paths, with its exact gradient and Hessian.

The gradient is the expected score of the animals' paths, given the data. The Hessian is the expected curvature plus
the variance of the score. Both follow from how the animals flow through the graph (flow.py).
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from crcore.models.likelihood import local_errors
from crcore.models.likelihood.count_errors import banded_errors, independent_errors
from crcore.models.likelihood.duals import Dual
from crcore.models.likelihood.event_probabilities import EventProbabilities, Rows, rows_of
from crcore.models.likelihood.flow import Edges, change_of_flow, flow, mean_gains, records_at_nodes, values_and_shares
from crcore.models.likelihood.lifetimes import ClassesGivenHistories
from crcore.models.likelihood.links import IMPOSSIBLE_LOG, Link
from crcore.models.likelihood.paths import Graph
from crcore.models.likelihood.sparse_rows import SparseRows, column_sums, from_csr, merged_columns
from crcore.models.likelihood.unfit import MOST_NUMBERS, TOO_LARGE, Unfit
from crcore.models.statistics import Counts, Floats

COSTLY = 1_000_000
NUMBERS_A_PASS, FEWEST_GAINS_A_PASS = 200_000, 32
"""A large graph takes its gains in several passes, so that those of its nodes stay in the processor's cache."""


class LogLikelihood:
    """The log-likelihood of one model as a function of its coefficients, which are in the order of `links`.

    Many events of the graph may have the same row of a design matrix, and so the same probability. They are merged
    here into one event of the links, and `powers` and `happened` are about those.
    """

    def __init__(self, graph: Graph, links: Mapping[str, Link], precision: Floats) -> None:
        self.graph = graph
        self.links = links
        self.precision = precision
        """For each coefficient, the precision of its random effect, or 0 for a fixed effect."""
        self.size = len(precision)
        self.coefficients_of = _consecutive({name: link.matrix.shape[-1] for name, link in links.items()})
        event_counts = {name: len(link.matrix) * link.outcomes for name, link in links.items()}
        self.events_of = _consecutive(event_counts)
        edges, events = len(graph.parent), sum(event_counts.values())
        histories = graph.lifetimes.powers.shape[0] if graph.lifetimes else 0
        if (edges + events + histories) * self.size > MOST_NUMBERS:
            raise Unfit(TOO_LARGE)
        self.is_costly = bool(histories) and (edges + histories) * self.size > COSTLY
        """Whether it has lasting classes, and its Hessian takes long enough for the fitter to spare it."""

        self.merged = np.zeros(len(graph.happened), dtype=np.int64)
        """For each event of the graph, its event of the links."""
        for name, link in links.items():
            number, situation, outcome = graph.events[name].T
            self.merged[number] = self.events_of[name].start + link.row[situation] * link.outcomes + outcome
        self.happened = np.bincount(self.merged, graph.happened, events)

        self.edges = Edges(graph.parent, graph.child)

    def at(self, coefficients: Floats) -> "Evaluation":
        return Evaluation(self, coefficients)

    @cached_property
    def rows(self) -> Rows:
        return rows_of(self.links.values())

    @cached_property
    def powers(self) -> SparseRows:
        """[edge, event]"""
        return merged_columns(self.graph.rows_of_powers, self.merged, len(self.happened))

    @cached_property
    def ruled_out(self) -> NDArray[np.bool_]:
        """Whether each event is one that a fixed value makes impossible."""
        if all(link.fixed is None for link in self.links.values()):
            return np.zeros(len(self.happened), dtype=bool)
        return np.asarray(EventProbabilities(self.rows, np.zeros(self.size)).logs < IMPOSSIBLE_LOG)

    @cached_property
    def weak_prior(self) -> Floats:
        """For each event, the animals that a weak prior adds: about one for each coefficient, evenly spread."""
        animals = np.zeros(len(self.happened))
        for name, link in self.links.items():
            fixed_effects = (self.precision[self.coefficients_of[name]] == 0).sum()
            animals[self.events_of[name]] = min(0.5, fixed_effects / (len(link.matrix) * link.outcomes))
        return np.asarray(animals * ~self.ruled_out)


class Evaluation:
    """A log-likelihood at one set of coefficients, and all that can be read from it there."""

    def __init__(self, likelihood: LogLikelihood, coefficients: Floats) -> None:
        self.likelihood = likelihood
        self.coefficients = coefficients
        self._shrinkage = likelihood.precision * coefficients
        self._events = EventProbabilities(likelihood.rows, coefficients)
        self.log_probabilities = self._events.logs
        graph = likelihood.graph
        self._node_values, self._shares = values_and_shares(
            likelihood.edges, likelihood.powers, graph.constants, self.log_probabilities, len(graph.observed)
        )
        self._classes = ClassesGivenHistories(graph.lifetimes, self._node_values) if graph.lifetimes else None
        self._share_out_animals()
        self.chance_errors: dict[str, Floats | csr_array] = {}
        """Those of the expected counts. They are slow to find, so they may be taken over from a point nearby."""

    def _share_out_animals(self) -> None:
        """Finds the expected number of animals on each edge, given the data.

        Conditioning on capture acts as if the animals never caught had been recorded too, as many as are expected.
        """
        graph = self.likelihood.graph
        self._loglik_of_nodes, magnifying, self._never_caught, self._variance_of_never_caught = records_at_nodes(
            self._node_values, graph.observed, graph.excluded
        )
        self.rounding_near_certainty = 1e-15 * (graph.periods + 10) * magnifying
        """The error of the log-likelihood from taking the chance of being caught as 1 less that of never being caught.
        It matters on a ridge that leads to ever more animals that are ever harder to catch."""
        animals = graph.observed + self._never_caught
        if self._classes:
            animals += self._classes.at_nodes(self._classes.animals)
        self._animals_on_edges, on_paths = self._flow(animals)
        self._animals_at_events = self.likelihood.happened + on_paths

    def _flow(self, entering: Floats) -> tuple[Floats, Floats]:
        likelihood = self.likelihood
        return flow(likelihood.edges, self._shares, entering, likelihood.powers, len(likelihood.happened))

    def _mean_gains(self, marks: SparseRows, gains: Floats) -> Floats:
        return mean_gains(self.likelihood.edges, self._shares, marks, gains, len(self._node_values))

    def _covariances(
        self, counted: SparseRows, count: int, marks: SparseRows, gains: Floats, variance_of_never_caught: Floats
    ) -> Floats:
        """Returns [counted mark, kind]: the covariance of the animals at each mark with their sum of each kind of gain.

        It comes from not knowing which edges they took, how many were never caught, and which class each is in.
        """
        at_a_time = max(NUMBERS_A_PASS // len(self._node_values), FEWEST_GAINS_A_PASS)
        if gains.shape[1] > at_a_time:
            found = np.empty((count, gains.shape[1]))
            for start in range(0, gains.shape[1], at_a_time):
                some = slice(start, start + at_a_time)
                own = gains[:, some].copy()
                found[:, some] = self._covariances(counted, count, marks, own, variance_of_never_caught)
            return found

        means = self._mean_gains(marks, gains)
        at_nodes = self._classes.change_at_nodes(means) if self._classes else np.zeros(means.shape)
        flowing = self.likelihood.edges, self._shares, self._animals_on_edges
        return change_of_flow(*flowing, marks, gains, means, at_nodes, variance_of_never_caught, counted, count)

    def _change_of_counts(self, counted: SparseRows, count: int) -> Floats:
        """[counted mark, coefficient]. The derivative of an expected count is its covariance with the score."""
        powers, scores = self.likelihood.powers, self._events.scores
        return self._covariances(counted, count, powers, scores, self._variance_of_never_caught)

    @cached_property
    def _change_of_animals_at_events(self) -> Floats:
        return self._change_of_counts(self.likelihood.powers, len(self.log_probabilities))

    def log_likelihood(self, prior: Floats | float = 0.0) -> float:
        """Returns it less the penalty of any random effects. `prior` is a number of animals to add to each event."""
        likelihood = self.likelihood
        value = (likelihood.happened + prior) @ self.log_probabilities + self._loglik_of_nodes
        if self._classes:
            value += self._classes.loglik
        return float(value - self._shrinkage @ self.coefficients / 2)

    def gradient(self, prior: Floats | float = 0.0) -> Floats:
        return np.asarray((self._animals_at_events + prior) @ self._events.scores - self._shrinkage)

    def hessian(self, prior: Floats | float = 0.0) -> Floats:
        hessian = self._events.curvature(self._animals_at_events + prior, self._change_of_animals_at_events)
        hessian.ravel()[:: len(hessian) + 1] -= self.likelihood.precision
        return hessian

    def log_likelihood_with_derivatives(self, prior: Floats | float = 0.0) -> tuple[float, Floats, Floats]:
        return self.log_likelihood(prior), self.gradient(prior), self.hessian(prior)

    def animals_at(self, events: NDArray[np.bool_]) -> float:
        """Returns how often the chosen events of the links are expected to have happened, given the data."""
        return float(self._animals_at_events[events].sum())

    def unit_information(self) -> Floats:
        """Returns the information in the weak prior's few animals. Like that in the data, it fades at a boundary."""
        likelihood = self.likelihood
        trials = likelihood.weak_prior.copy()
        for name, link in likelihood.links.items():
            trials[likelihood.events_of[name]] *= link.outcomes
        information = self._events.information(trials)
        information.flat[:: len(information) + 1] += likelihood.precision
        return information

    def event_probabilities(self, events: Counts) -> Dual:
        merged = self.likelihood.merged[events]
        value = np.exp(self.log_probabilities[merged])
        return Dual(value, self._events.scores[merged] * value[:, None])

    @cached_property
    def _node_scores(self) -> Floats:
        return self._mean_gains(self.likelihood.powers, self._events.scores)

    def node_values(self, nodes: Counts) -> Dual:
        return Dual(self._node_values[nodes], self._node_scores[nodes] * self._node_values[nodes, None])

    def expected_counts(self, sums: csr_array) -> Dual:
        """Returns how many animals some events happened to, given the data, with the chance errors that remain.

        `sums` is [count, event of the graph], and has a 1 for each event that the count takes in.
        """
        graph = self.likelihood.graph
        return self._expected("events", from_csr(csr_array(graph.powers @ sums.T)), sums @ graph.happened)

    def expected_missed(self, away: bool = False) -> Dual:
        """Returns how many marked animals were alive and present in each period but not caught, given the data.

        With `away`, it counts the temporary emigrants instead. The chance errors are those of `expected_counts`.
        """
        misses = self.likelihood.graph.misses
        is_counted = misses.code % 2 == away
        starts = np.searchsorted(misses.edge[is_counted], np.arange(len(self._shares) + 1))
        counted = SparseRows(starts, misses.code[is_counted] // 2, np.ones(starts[-1]))
        return self._expected("away" if away else "missed", counted, misses.known[int(away) :: 2])

    def _expected(self, name: str, counted: SparseRows, known: Floats) -> Dual:
        """`counted` is [edge, count]."""
        value = known + column_sums(counted, self._animals_on_edges, len(known))
        slope = self._change_of_counts(counted, len(known))
        if name not in self.chance_errors:
            self.chance_errors[name] = self._chance_errors(counted, len(known))
        errors = self.chance_errors[name]
        return Dual(value, slope, errors) if isinstance(errors, csr_array) else Dual(value, np.hstack([slope, errors]))

    def _chance_errors(self, counted: SparseRows, counts: int) -> Floats | csr_array:
        def covariances(sums: Floats, variance_of_never_caught: Floats) -> Floats:
            return np.nan_to_num(self._covariances(counted, counts, counted, sums, variance_of_never_caught))

        periods = self.likelihood.graph.periods
        if periods <= local_errors.LONG_SERIES:
            return independent_errors(covariances(np.eye(counts), self._variance_of_never_caught))

        # Were the number never caught a Poisson count, far periods would be independent. Its further variance is an
        # error of its own, which all the periods share.
        nearby = banded_errors(lambda sums: covariances(sums, self._never_caught), counts, periods)
        further = np.sqrt(np.maximum(self._variance_of_never_caught - self._never_caught, 0))
        counted_from = self._mean_gains(counted, np.ones((counts, 1)))
        shared = [
            csr_array(column_sums(counted, self._edges_taken_from(node), counts)[:, None] * further[node])
            for node in np.flatnonzero(self.likelihood.graph.excluded).tolist()
            if counted_from[node, 0]
        ]
        return local_errors.side_by_side([nearby, *shared])

    def _edges_taken_from(self, node: int) -> Floats:
        """[edge]: the chance that an animal which is at the node takes the edge."""
        one_animal = np.zeros(len(self._node_values))
        one_animal[node] = 1
        return self._flow(one_animal)[0]


def _consecutive(sizes: Mapping[str, int]) -> dict[str, slice]:
    """Lays blocks of these sizes end to end, and returns where each lies."""
    blocks, start = {}, 0
    for name, size in sizes.items():
        blocks[name] = slice(start, start + size)
        start += size
    return blocks
