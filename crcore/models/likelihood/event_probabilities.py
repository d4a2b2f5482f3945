"""The log probabilities of all a model's events, with their derivatives by the coefficients.

An event's score is the gradient of its log probability. In a row with two outcomes, both scores are multiples of the
row of the design matrix. In a multinomial row, each is the outcome's row less the mean row of all the outcomes.
"""

from collections.abc import Iterable
from functools import cached_property
from math import exp, expm1, log, log1p
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from crcore.models.compiling import Indices, Matrix, Vector, compiled
from crcore.models.likelihood.links import Link, Log, Logit, Multinomial
from crcore.models.likelihood.sparse_rows import SparseRows, from_dense
from crcore.models.statistics import Floats

LOGIT, LOG, MULTINOMIAL = 0, 1, 2
NO_SLOPE = 1e-150


class Rows(NamedTuple):
    """The rows of several links, end to end. Where a row has two events, YES comes first, and has the predictor."""

    link: Indices
    first_event: Indices
    """[row], and then the number of events."""
    power: Vector
    """[row]"""
    log_factor: Vector
    """[row]"""
    offset: Vector
    """[event]"""
    design: SparseRows
    """[event, coefficient]"""


class EventProbabilities:
    def __init__(self, rows: Rows, coefficients: Floats) -> None:
        self._rows = rows
        self._size = len(coefficients)
        self.logs, self._slopes, self._bends = _log_probabilities(rows, coefficients)

    @cached_property
    def scores(self) -> Floats:
        """[event, coefficient]"""
        return _scores(self._rows, self.logs, self._slopes, self._size)

    def curvature(self, counts: Floats, changes: Floats) -> Floats:
        """Returns the derivative of counts @ scores by the coefficients. `changes` is that of the counts."""
        weights = _weights_of_curvature(self._rows.link, self._rows.first_event, self._bends, counts)
        return _sum_of_products(self._rows, self.logs, self._slopes, self.scores, weights, changes)

    def information(self, trials: Floats) -> Floats:
        """Returns the expected information. `trials` has, for each event, the number of animals in its row."""
        weights, no_changes = trials * np.exp(self.logs), np.zeros_like(self.scores)
        return _sum_of_products(self._rows, self.logs, self._slopes, self.scores, weights, no_changes)


def rows_of(links: Iterable[Link]) -> Rows:
    """The coefficients are those of the links, in their order."""
    parts, first_events, starts, columns = [], [], [], []
    events = entries = coefficients = 0
    for link in links:
        if link not in _ROWS:
            _ROWS[link] = _rows_of_one(link)
        own = _ROWS[link]
        parts.append((own.link, own.power, own.log_factor, own.offset, own.design.values))
        first_events.append(events + own.first_event[:-1])
        starts.append(entries + own.design.starts[:-1])
        columns.append(coefficients + own.design.columns)
        events += len(own.offset)
        entries += len(own.design.values)
        coefficients += link.matrix.shape[-1]
    kind, power, log_factor, offset, values = map(np.concatenate, zip(*parts, strict=True))
    design = SparseRows(np.concatenate([*starts, [entries]]), np.concatenate(columns), values)
    return Rows(kind, np.concatenate([*first_events, [events]]), power, log_factor, offset, design)


_ROWS: WeakKeyDictionary[Link, Rows] = WeakKeyDictionary()
"""Many models share a link."""


def _rows_of_one(link: Link) -> Rows:
    rows = len(link.matrix)
    first_event = np.arange(rows + 1) * link.outcomes
    offset = np.zeros((rows, link.outcomes))
    if isinstance(link, Multinomial):
        offset += link.offset if link.fixed is None else link.offset + link.fixed
        design = from_dense(link.matrix.reshape(offset.size, link.matrix.shape[-1]))
        return Rows(np.full(rows, MULTINOMIAL), first_event, np.ones(rows), np.zeros(rows), offset.ravel(), design)

    if link.fixed is not None:
        offset[:, 0] = link.fixed
    design = from_dense(link.matrix)
    design = design._replace(starts=np.repeat(design.starts, 2)[1:])  # each NO has an empty row
    if isinstance(link, Logit):
        return Rows(np.full(rows, LOGIT), first_event, link.lengths, np.zeros(rows), offset.ravel(), design)
    assert isinstance(link, Log)
    return Rows(np.full(rows, LOG), first_event, link.power, np.log(link.factor), offset.ravel(), design)


@compiled
def _log_probabilities(rows: Rows, coefficients: Vector) -> tuple[Vector, Vector, Vector]:
    """Returns for each event its log probability, the slope of that by the predictor, and its bend: the multiple of
    its score's square that each animal adds to the Hessian."""
    starts, columns, values = rows.design
    events = len(rows.offset)
    logs, slopes, bends = np.zeros(events), np.zeros(events), np.zeros(events)
    for event in range(events):
        predictor = 0.0
        for entry in range(starts[event], starts[event + 1]):
            predictor += values[entry] * coefficients[columns[entry]]
        logs[event] = predictor + rows.offset[event]

    for row in range(len(rows.link)):
        first, end = rows.first_event[row], rows.first_event[row + 1]
        if rows.link[row] == MULTINOMIAL:
            largest = first
            for event in range(first, end):
                if logs[event] > logs[largest]:
                    largest = event
            top, others = logs[largest], 0.0
            for event in range(first, end):
                if event != largest:
                    others += exp(logs[event] - top)
            for event in range(first, end):
                logs[event] = logs[event] - top - log1p(others)
                slopes[event], bends[event] = 1.0, -exp(logs[event])
            continue

        # p = expit(predictor) and q = 1 - p, each to its last digit however small it is.
        yes, no, predictor, power = first, first + 1, logs[first], rows.power[row]
        odds_of_rarer = exp(-abs(predictor))
        log_of_likelier, likelier = -log1p(odds_of_rarer), 1 / (1 + odds_of_rarer)
        if predictor > 0:
            p, q, log_p, log_q = likelier, likelier * odds_of_rarer, log_of_likelier, log_of_likelier - predictor
        else:
            p, q, log_p, log_q = likelier * odds_of_rarer, likelier, log_of_likelier + predictor, log_of_likelier

        if rows.link[row] == LOG:
            logs[yes], slopes[yes], second_of_yes = power * predictor + rows.log_factor[row], power, 0.0
            logs[no], slopes[no] = 2 * power * log_q, -2 * power * p
            second_of_no = slopes[no] * q
        elif power == 1:
            logs[yes], slopes[yes], second_of_yes = log_p, q, -p * q
            logs[no], slopes[no], second_of_no = log_q, -p, -p * q
        else:
            logs[yes], slopes[yes], second_of_yes = power * log_p, power * q, -power * p * q
            chance_of_no = -expm1(logs[yes])
            logs[no], slopes[no] = log(chance_of_no), -exp(logs[yes]) / chance_of_no * slopes[yes]
            second_of_no = slopes[no] * (slopes[yes] / chance_of_no - p)
        if abs(slopes[yes]) > NO_SLOPE:
            bends[yes] = second_of_yes / slopes[yes] ** 2
        if abs(slopes[no]) > NO_SLOPE:
            bends[no] = second_of_no / slopes[no] ** 2
    return logs, slopes, bends


@compiled
def _scores(rows: Rows, logs: Vector, slopes: Vector, size: int) -> Matrix:
    starts, columns, values = rows.design
    scores = np.zeros((len(logs), size))
    for row in range(len(rows.link)):
        first, end = rows.first_event[row], rows.first_event[row + 1]
        if rows.link[row] != MULTINOMIAL:
            for entry in range(starts[first], starts[first + 1]):
                scores[first, columns[entry]] = slopes[first] * values[entry]
                scores[first + 1, columns[entry]] = slopes[first + 1] * values[entry]
            continue
        mean = np.zeros(size)
        for event in range(first, end):
            probability = exp(logs[event])
            for entry in range(starts[event], starts[event + 1]):
                scores[event, columns[entry]] = values[entry]
                mean[columns[entry]] += probability * values[entry]
        for event in range(first, end):
            for j in range(size):
                scores[event, j] -= mean[j]
    return scores


@compiled
def _weights_of_curvature(link: Indices, first_event: Indices, bends: Vector, counts: Vector) -> Vector:
    """The bend of a multinomial outcome counts for every animal in its row."""
    weights = np.zeros(len(bends))
    for row in range(len(link)):
        in_row = 0.0
        for event in range(first_event[row], first_event[row + 1]):
            in_row += counts[event]
        for event in range(first_event[row], first_event[row + 1]):
            weights[event] = bends[event] * (in_row if link[row] == MULTINOMIAL else counts[event])
    return weights


@compiled
def _sum_of_products(
    rows: Rows, logs: Vector, slopes: Vector, scores: Matrix, weights: Vector, changes: Matrix
) -> Matrix:
    """Returns scores' @ (changes + weights x scores), by way of the few entries of the design matrix."""
    starts, columns, values = rows.design
    size = scores.shape[1]
    total, of_row = np.zeros((size, size)), np.zeros(size)
    for row in range(len(rows.link)):
        first, end = rows.first_event[row], rows.first_event[row + 1]
        for j in range(size):
            of_row[j] = 0.0
        for event in range(first, end):
            slope, weight = slopes[event], weights[event]
            for j in range(size):
                of_row[j] += slope * (changes[event, j] + weight * scores[event, j])

        if rows.link[row] != MULTINOMIAL:
            for entry in range(starts[first], starts[first + 1]):
                column, value = columns[entry], values[entry]
                for j in range(size):
                    total[column, j] += value * of_row[j]
            continue
        for event in range(first, end):
            probability, weight = exp(logs[event]), weights[event]
            for entry in range(starts[event], starts[event + 1]):
                column, value = columns[entry], values[entry]
                for j in range(size):
                    own = changes[event, j] + weight * scores[event, j]
                    total[column, j] += value * (own - probability * of_row[j])
    return total
