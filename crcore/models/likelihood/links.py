"""From one parameter's coefficients to the log probabilities of its events.

An event is an outcome in a row of the design. Events are ordered by row, and then by outcome.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from crcore.models.statistics import Floats

YES, NO = 0, 1


class Logs(NamedTuple):
    value: Floats
    slope: Floats
    """[event, coefficient]"""
    curvature: Callable[[Floats], Floats]
    """The Hessian of the sum of the logs, given how often each event happened."""


@dataclass(frozen=True)
class Logit:
    """Yes or no. The logit is that of an interval of length 1, and a longer one is so many of those in a row."""

    matrix: Floats
    lengths: Floats
    outcomes: ClassVar[int] = 2

    def __call__(self, beta: Floats) -> Logs:
        logit = self.matrix @ beta
        yes = self.lengths * log_expit(logit)
        no, rise = -np.expm1(yes), self.lengths * expit(-logit)
        odds = np.exp(yes) / no
        value, slope = np.empty((2, len(logit), 2))
        value[:, YES], value[:, NO], slope[:, YES], slope[:, NO] = yes, np.log(no), rise, -odds * rise

        def curvature(counts: Floats) -> Floats:
            weight = (counts[NO::2] * odds - counts[YES::2]) * expit(logit) - counts[NO::2] * odds * rise / no
            return np.asarray((self.matrix.T * (weight * rise)) @ self.matrix)

        return Logs(value.ravel(), (slope[:, :, None] * self.matrix[:, None]).reshape(value.size, -1), curvature)


@dataclass(frozen=True)
class Multinomial:
    """One of several outcomes."""

    matrix: Floats
    """[row, outcome, coefficient]. It is 0 for the outcome against which the others are measured."""
    offset: Floats | float = 0.0

    @property
    def outcomes(self) -> int:
        return int(self.matrix.shape[1])

    def __call__(self, beta: Floats) -> Logs:
        logit = self.matrix @ beta + self.offset
        value = logit - np.logaddexp.reduce(logit, axis=1, keepdims=True)
        chance = np.exp(value)
        slope = (self.matrix - chance[:, None] @ self.matrix).reshape(value.size, -1)

        def curvature(counts: Floats) -> Floats:
            expected = counts.reshape(chance.shape).sum(axis=1, keepdims=True) * chance
            return np.asarray(-(slope.T * expected.ravel()) @ slope)

        return Logs(value.ravel(), slope, curvature)


Link = Logit | Multinomial
